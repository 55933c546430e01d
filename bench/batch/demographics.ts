// The age and gender regressions beside scikit-learn's, on the same features, scored on a held-out quarter.
import { mkdir, rm, writeFile } from 'node:fs/promises';
import { basename, join } from 'node:path';
import { openSystem } from '../../app/wiring/system.js';
import { fitByCrossValidation, GRID, SEARCH_USERS } from '../../batch/demographics/fit.js';
import { probabilitiesOf } from '../../batch/demographics/guess.js';
import { classesOf, readExamples } from '../../batch/demographics/infer.js';
import { aucByClass, confusionOf, f1ByClass, mean } from '../../batch/demographics/metrics.js';
import { OTHER_CLASS, pickExamples, type Examples } from '../../batch/demographics/regression.js';
import { importFiles, type ImportOptions } from '../../batch/import/import.js';
import { Buckets } from '../../batch/rebuild/buckets.js';
import { cleanPersona } from '../../batch/rebuild/steps/clean.js';
import { readEvents, unifyTallies } from '../../batch/rebuild/steps/read-events.js';
import { writeTrainReady } from '../../batch/rebuild/steps/train-ready.js';
import { TARGETS } from '../../shared/demographics/report.js';
import { GenerationFolder } from '../../shared/generation/folder.js';
import { bytesOf, range, sum } from '../../shared/math/arrays.js';
import { formatCount } from '../../shared/runtime/progress.js';
import { loadSettings } from '../../shared/settings/load.js';
import type { Tenant } from '../../shared/tenant/tenant.js';
import { logFiles, ratio, seconds, setFiles, show, simulatedLogs, type Bench } from '../measure.js';
import { runPeer } from '../python.js';

const TRAINING_SHARE = 0.75;
const PROMISE = 0.8;
/** A filter that fewer users pass is not named as the worst. */
const MIN_JUDGED = 10;

interface Outcome {
  f1: number;
  auc: number;
  seconds: number;
}

export async function benchDemographics(bench: Bench): Promise<void> {
  const sources: [string, ImportOptions][] = bench.sets.map((set) => [basename(set), setFiles(set)]);
  sources.push(['simulated', logFiles(await simulatedLogs(bench, 38_000, 4_600_000))]);
  for (const [name, files] of sources) {
    const data = join(bench.dir, 'demographics');
    await rm(data, { recursive: true, force: true });
    const system = openSystem(loadSettings(undefined, { data, threads: bench.threads }));
    const tenant = await system.tenant();
    await importFiles(system.tenant, files);
    for (const [target, examples] of await examplesOf(tenant)) {
      console.log(
        `${name}, ${target}: ${formatCount(examples.labels.length)} users, ${formatCount(examples.width)} features`,
      );
      await compare(bench, tenant, examples);
    }
    await system.close();
  }
}

function examplesOf(tenant: Tenant): Promise<[string, Examples][]> {
  const { settings, files, warehouse } = tenant;
  return warehouse.withEngine(settings.didBuckets, async (sql) => {
    await cleanPersona(sql);
    const buckets = await Buckets.open(tenant, new GenerationFolder(files, 'bench'), settings.didBuckets);
    const [window, plan] = [{ from: null, to: null }, { reuse: 'It is the only run.' }];
    const read = await readEvents(sql, buckets, { settings, window, plan });
    await unifyTallies(sql, buckets, settings, read);
    const { catalog } = await writeTrainReady(sql, buckets, { settings, linked: read.linked });
    const context = { tenant, sql, buckets, catalog };
    const targets = (await Promise.all(TARGETS.map((target) => classesOf(context, target)))).filter(
      (classes) => typeof classes !== 'string',
    );
    const { examples } = await readExamples(context, targets);
    return examples.map((own, at) => [
      targets[at].target,
      pickExamples(
        own,
        range(own.labels.length).filter((row) => own.labels[row] !== OTHER_CLASS),
      ),
    ]);
  });
}

/** Tries each class as a filter, and each run of the first or last classes, such as "under 35". */
function keptPromises({ labels, classCount }: Examples, probabilities: Float32Array): string {
  const outcomes: { users: number; right: number }[] = [];
  for (let from = 0; from < classCount; from++) {
    for (let to = from + 1; to <= classCount; to++) {
      const isRun = (from === 0) !== (to === classCount);
      if (!isRun && to > from + 1) continue;
      const passed = labels.filter(
        (_, row) => sum(probabilities.subarray(row * classCount + from, row * classCount + to)) >= PROMISE,
      );
      outcomes.push({
        users: passed.length,
        right: passed.filter((label) => label >= from && label < to).length,
      });
    }
  }
  const overall = sum(outcomes.map(({ right }) => right)) / sum(outcomes.map(({ users }) => users));
  const judged = outcomes.filter(({ users }) => users >= MIN_JUDGED);
  const [worst] = judged.sort((a, b) => a.right / a.users - b.right / b.users);
  const ofWorst = worst === undefined ? '' : `, and ${worst.right} of ${worst.users} for the worst filter`;
  return `${(100 * overall).toFixed(1)}%${ofWorst}`;
}

async function compare(bench: Bench, { threads, settings }: Tenant, examples: Examples): Promise<void> {
  const rows = range(examples.labels.length);
  const split = Math.round(TRAINING_SHARE * rows.length);
  const [training, heldOut] = [rows.subarray(0, split), rows.subarray(split)].map((part) =>
    pickExamples(examples, part),
  );
  const started = performance.now();
  const fitted = await fitByCrossValidation(threads, training, settings.demographics.minUsersPerFeature);
  const time = (performance.now() - started) / 1000;
  const { balanced, calibrated } = probabilitiesOf(fitted, heldOut.rows, heldOut.classCount);
  const predictions = { ...heldOut, probabilities: balanced };
  const own = {
    f1: mean(f1ByClass(confusionOf(predictions))),
    auc: mean(aucByClass(predictions)),
    seconds: time,
  };

  const folder = join(bench.dir, 'demographics', 'peer');
  await mkdir(folder, { recursive: true });
  for (const [name, array] of Object.entries({ ...examples.rows, labels: examples.labels })) {
    await writeFile(join(folder, name), bytesOf(array));
  }
  const task = {
    ...GRID,
    width: examples.width,
    training: split,
    searched: SEARCH_USERS,
    threads: bench.threads,
  };
  const peers = runPeer<Record<string, Outcome>>(
    bench,
    'sklearn_demographics.py',
    ['scikit-learn', 'pandas'],
    [folder, JSON.stringify(task)],
  );
  const describe = (outcome: Outcome): string =>
    `F1 ${outcome.f1.toFixed(3)}, AUC ${outcome.auc.toFixed(3)}, ${seconds(outcome.seconds)}`;
  show('Kindred', `${describe(own)}, with ${JSON.stringify(fitted.chosen)}`);
  show('  true of those who pass at 80%', keptPromises(heldOut, calibrated));
  show('  the same without calibration', keptPromises(heldOut, balanced));
  for (const [name, peer] of Object.entries(peers)) {
    show(`scikit-learn, ${name}`, `${describe(peer)}, ${ratio(peer.seconds / own.seconds)} Kindred's time`);
  }
}
