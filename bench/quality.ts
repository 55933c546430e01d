// Mean lift in the top 10% on evaluation sets, beside scikit-learn.
import { readFileSync } from 'node:fs';
import { rm } from 'node:fs/promises';
import { basename, join } from 'node:path';
import { openKindred } from '../app/index.js';
import { METHODS } from '../config/schema.js';
import { sum } from '../shared/arrays.js';
import { ratio, seconds, secondsOf, setFiles, show, type Bench } from './measure.js';
import { runPeer } from './python.js';

interface Task {
  seeds: string[];
  holdout: Set<string>;
}

export async function benchQuality(bench: Bench): Promise<void> {
  if (bench.sets.length === 0) throw new Error('Name the folders of one or more evaluation sets.');
  for (const set of bench.sets) {
    console.log(basename(set));
    const lifts = await kindredLifts(bench, set);
    const peers = runPeer<Record<string, number>>(
      bench,
      'sklearn_lift.py',
      ['scikit-learn', 'pandas'],
      [set],
    );
    for (const [name, lift] of Object.entries(peers)) show(`scikit-learn, ${name}`, lift.toFixed(2));
    show("auto over scikit-learn's best", ratio(lifts.auto / Math.max(...Object.values(peers))));
  }
}

async function kindredLifts(bench: Bench, set: string): Promise<Record<string, number>> {
  const data = join(bench.dir, 'quality');
  await rm(data, { recursive: true, force: true });
  const kindred = openKindred({ data, settings: { threads: bench.threads } });
  await kindred.import(setFiles(set));
  show('rebuild', seconds(await secondsOf(() => kindred.rebuild())));
  const [{ users, training }] = await kindred.generations();
  show(
    'held-out AUC, and that of keyword popularity',
    `${training?.model.auc.toFixed(3)}, ${training?.baseline.auc.toFixed(3)}`,
  );

  const lifts: Record<string, number> = {};
  for (const method of METHODS) {
    const found: number[] = [];
    const reported: number[] = [];
    for (const { seeds, holdout } of readTasks(set)) {
      const pool = users - seeds.length;
      const size = Math.floor(pool / 10);
      const { audiences, report } = await kindred.extend({ seeds, size, method });
      const hits = [...audiences[0].members()].filter(({ did }) => holdout.has(did)).length;
      found.push(hits / size / (holdout.size / pool));
      reported.push(report.lift.find(({ percent }) => percent === 10)?.lift ?? NaN);
    }
    lifts[method] = sum(found) / found.length;
    show(
      `Kindred, ${method}`,
      `${lifts[method].toFixed(2)} (its reports said ${(sum(reported) / found.length).toFixed(2)})`,
    );
  }
  await kindred.close();
  return lifts;
}

function readTasks(set: string): Task[] {
  const tasks = new Map<string, Task>();
  for (const line of readFileSync(join(set, 'tasks.csv'), 'utf8').trim().split(/\r?\n/).slice(1)) {
    const [name, did, role] = line.split(',');
    const task = tasks.get(name) ?? { seeds: [], holdout: new Set<string>() };
    if (role === 'seed') task.seeds.push(did);
    else task.holdout.add(did);
    tasks.set(name, task);
  }
  return [...tasks.values()];
}
