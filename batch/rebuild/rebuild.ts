// The rebuild, step by step: it turns the warehouse's events into profiles, trains a model, scores every user, and
// publishes the result as a generation.
import type { DemographicsReport } from '../../shared/demographics/report.js';
import { GenerationFolder, readModel } from '../../shared/generation/folder.js';
import type { Comparison, Manifest } from '../../shared/generation/manifest.js';
import type { Reading } from '../../shared/generation/reading.js';
import { lastPublishedGeneration } from '../../shared/generation/registry.js';
import { KindredError } from '../../shared/errors.js';
import type { InputFile } from '../../shared/input/open.js';
import type { Model } from '../../shared/model/model.js';
import type { Offsets } from '../../shared/ports/log.js';
import type { Engine } from '../../shared/ports/warehouse.js';
import { FORMAT_VERSION } from '../../shared/storage/format.js';
import type { Tenant } from '../../shared/tenant/tenant.js';
import { inferDemographics } from '../demographics/infer.js';
import { dropWarnings } from '../demographics/report.js';
import { evaluateTask } from '../training/metrics.js';
import { train, type Trained, type TrainingData } from '../training/train.js';
import { Buckets, type Workers } from './buckets.js';
import { compareModels } from './compare-models.js';
import { finishCache, planReading } from './events/cache.js';
import { publishGeneration, summaryOf } from './publish.js';
import { StepLog, type NamedStep, type StepListeners } from './step-log.js';
import { cleanPersona } from './steps/clean.js';
import { writeFeatures } from './steps/features.js';
import { writeLinks } from './steps/links.js';
import { readEvents, unifyTallies } from './steps/read-events.js';
import { fitScoreNormalisation, writeScoreTable } from './steps/score-table.js';
import { writeTrainReady, type TrainReady } from './steps/train-ready.js';
import { readWindow, type Time, type Window } from './window.js';

const STEP_COUNT = 10;

export interface RebuildOptions extends StepListeners {
  /** Events before this time are left out. */
  from?: Time;
  /** Events at or after this time are left out. */
  to?: Time;
  /** Reads every day from the warehouse. By default, days that have not changed come from the last rebuild. */
  full?: boolean;
  /** TFRecords of train-ready rows: files, folders, globs or `s3://` prefixes. The network trains on them. */
  trainOn?: string | string[];
}

/**
 * Steps that the caller adds, such as archiving the log or filling audiences. A temporary rebuild, as in
 * `validate`, has none.
 */
export interface ExtraSteps {
  first: NamedStep[];
  /** They run just before publishing. */
  last: NamedStep[];
  /** They share the work on the buckets. */
  workers?: Workers;
  /** The local files of `trainOn`. */
  records?: InputFile[];
}

interface Prepared extends TrainReady {
  window: Window;
  offsets: Offsets;
  events: number;
  links?: number;
  reading: Reading;
  anchor: number;
  demographics: DemographicsReport;
}

interface Candidate {
  trained: Trained;
  /** What its samples refer to. */
  data: TrainingData;
}

/** Runs the batch layer over the warehouse, and publishes the result as the active generation. */
export async function rebuild(
  tenant: Tenant,
  options: RebuildOptions = {},
  { first, last, workers, records }: ExtraSteps = { first: [], last: [] },
): Promise<Manifest> {
  const { settings, threads } = tenant;
  const linkSteps = (await tenant.warehouse.hasLinks()) ? 1 : 0;
  const log = new StepLog(STEP_COUNT + linkSteps + first.length + last.length, options);
  return publishGeneration(tenant, log, async (folder, { models, generations }) => {
    const buckets = await Buckets.open(tenant, folder, settings.didBuckets, {
      workers,
      signal: options.signal,
    });
    for (const { name, work } of first) await log.run(name, work);
    const prepared = await prepareProfiles(tenant, buckets, log, { ...options, generations });
    const candidate = await log.run('train', () => trainCandidate(tenant, prepared, records));
    const { model, comparison } = await log.run('compare', () =>
      chooseModel(tenant, prepared, candidate, { folder, deployedId: models.at(-1) }),
    );
    const { window } = prepared;
    await log.run('score table', (onProgress) => writeScoreTable(threads, buckets, model, onProgress));

    await log.run('features', (onProgress) => writeFeatures(tenant, buckets, prepared, onProgress));
    for (const { name, work } of last) await log.run(name, work);

    const { intervalSeconds, didBuckets, slots, negativeEvents, timezone, randomSeed, training } = settings;
    const iso = (time: number | null): string | null => (time === null ? null : new Date(time).toISOString());
    const manifest = {
      id: folder.id,
      createdAt: new Date().toISOString(),
      anchorTime: new Date(prepared.anchor).toISOString(),
      window: { from: iso(window.from), to: iso(window.to) },
      settings: { intervalSeconds, didBuckets, slots, negativeEvents, timezone, randomSeed, training },
      offsets: prepared.offsets,
      users: prepared.rows,
      events: prepared.events,
      links: prepared.links,
      reading: prepared.reading,
      model: summaryOf(model),
      training: candidate.trained.training,
      comparison,
      demographics: prepared.demographics,
    };
    return { manifest, models: comparison.outcome === 'deployed' ? [...models, model.id] : models };
  });
}

/** `generations` are the kept ones, oldest first. */
function prepareProfiles(
  tenant: Tenant,
  buckets: Buckets,
  log: StepLog,
  options: RebuildOptions & { generations: string[] },
): Promise<Prepared> {
  const { settings, warehouse } = tenant;
  const { folder } = buckets;
  const prepare = async (sql: Engine): Promise<Prepared> => {
    const window = await readWindow(sql.local, options, settings);
    const plan = await planReading(tenant, options.generations, {
      snapshot: sql.snapshot,
      window,
      full: options.full,
    });
    await log.run('clean persona', () => cleanPersona(sql));
    const read = await log.run('clean logs', (onProgress) =>
      readEvents(sql, buckets, { settings, window, plan, onProgress }),
    );
    await log.run('unify', () => unifyTallies(sql, buckets, settings, read));
    const trainReady = await log.run('train-ready', (onProgress) =>
      writeTrainReady(sql, buckets, { settings, linked: read.linked, onProgress }),
    );
    await finishCache(folder, plan);
    const links = sql.hasLinks
      ? await log.run('links', () => writeLinks(sql, folder, settings.didBuckets))
      : undefined;
    const { report: demographics } = await log.run('demographics', async () => {
      const inferred = await inferDemographics({ tenant, sql, buckets, catalog: trainReady.catalog });
      return { ...inferred, warnings: dropWarnings(await lastDemographics(tenant), inferred.report) };
    });
    const { rows: events, anchor, reading } = read;
    return {
      ...trainReady,
      window,
      events,
      links: links?.rows,
      reading,
      anchor,
      demographics,
      offsets: sql.offsets,
    };
  };
  return warehouse.withEngine(settings.didBuckets, prepare, { withoutEvents: true });
}

/**
 * Returns the active generation's demographics report. If that generation is damaged, the rebuild goes on without
 * comparing the new report with it.
 */
async function lastDemographics({ files, store }: Tenant): Promise<DemographicsReport | undefined> {
  const id = await lastPublishedGeneration(store);
  const manifest = id && (await new GenerationFolder(files, id).readManifest().catch(() => undefined));
  return manifest ? manifest.demographics : undefined;
}

async function trainCandidate(
  tenant: Tenant,
  { catalog, sample, anchor }: Prepared,
  records?: InputFile[],
): Promise<Candidate & { rows: number; warnings: string[] }> {
  const { settings, threads } = tenant;
  let data: TrainingData = { catalog, profiles: sample, anchor: anchor / 1000 };
  if (records !== undefined) {
    const { readTrainingRecords } = await import('../training/records.js');
    data = await threads.run(readTrainingRecords, {
      files: records,
      catalog,
      settings,
      erased: await tenant.erased(),
    });
  }
  const trained = await threads.run(train, { ...data, settings });
  if (trained.training !== null)
    return { trained, data, rows: trained.training.trainingSamples, warnings: [] };
  const shortage = `too little history to train a network: ${trained.shortage}.`;
  if (records !== undefined) throw new KindredError('EMPTY_MODEL', `The TFRecords have ${shortage}`);
  return { trained, data, rows: 0, warnings: [`There is ${shortage}`] };
}

async function chooseModel(
  { files, threads }: Tenant,
  { catalog, sample }: Prepared,
  { trained, data }: Candidate,
  { folder, deployedId }: { folder: GenerationFolder; deployedId?: string },
): Promise<{ model: Model; comparison: Comparison; rows: number; warnings: string[] }> {
  const deployed = deployedId === undefined ? undefined : await readModel(files, deployedId);
  let measured = null;
  if (deployed !== undefined && trained.training !== null) {
    const dataset = { ...data, samples: trained.samples };
    const previous = await threads.run(evaluateTask, {
      predictor: deployed.predictor,
      dataset,
      chosen: trained.heldOut,
    });
    measured = { candidate: trained.training.model, previous };
  }
  const comparison = compareModels(deployed, measured);

  let model = deployed;
  if (model === undefined || comparison.outcome === 'deployed') {
    const { predictor } = trained;
    const normalisation = await threads.run(fitScoreNormalisation, { predictor, catalog, sample });
    model = { formatVersion: FORMAT_VERSION, id: folder.id, predictor, normalisation };
    await folder.writeModel(model);
  }
  const warnings = model.predictor.kind === 'shares' ? ['Scores come from smoothed keyword shares.'] : [];
  return { model, comparison, warnings, rows: trained.training?.heldOutSamples ?? 0 };
}
