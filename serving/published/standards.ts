// Loads what decides whether a person is in each published audience.
import type { RuleAudience } from '../../shared/audiences/catalog.js';
import type { Holdout } from '../../shared/audiences/holdout.js';
import { damageOf } from '../../shared/errors.js';
import { GenerationFolder } from '../../shared/generation/folder.js';
import type { BaseModel } from '../../shared/live/base.js';
import { Lazy } from '../../shared/runtime/waiting.js';
import type { Tenant } from '../../shared/tenant/tenant.js';
import { JobFolder } from '../jobs/job-folder.js';
import { mergeEntries, readEntries, type Entries } from '../members/entries.js';
import { readJobHoldout } from '../members/job-holdout.js';
import { holdsOut } from '../members/rule-holdout.js';
import { readThreshold, type Threshold } from '../members/threshold.js';
import type { PublishedAudience } from './catalog.js';
import { LiveRow, rowScorer, type ScoreRow } from './thresholds.js';

export interface JobStandard {
  audience: PublishedAudience;
  holdout?: Holdout;
  /** Of all the job's sizes. They are read only for a person with several ids. */
  entries: Lazy<Entries>;
  /** Left out if live events can take no one into the audience. */
  live?: { threshold: Threshold; scoreRow: ScoreRow };
}

export interface Standards {
  rules: PublishedAudience[];
  jobs: JobStandard[];
  /** Left out if no job scores live events. */
  row?: LiveRow;
}

/** Changes whenever the rule stands for other people. A job's basis is the time at which it was last built. */
export function basisOfRule(audience: RuleAudience): string {
  return holdsOut(audience) ? `${audience.version} ${audience.holdout.salt}` : String(audience.version);
}

/** The threshold by which live events join the audience as it was written, if they can under this generation. */
export async function liveThreshold(
  { files }: Tenant,
  { source, written }: PublishedAudience,
  generation: string | undefined,
): Promise<Threshold | undefined> {
  const job = new JobFolder(files, source);
  const summary = await job.summary();
  if (summary === undefined || summary.finishedAt !== written?.basis || summary.generation !== generation)
    return undefined;
  const threshold = await readThreshold(files, job);
  return threshold?.generation === generation ? threshold : undefined;
}

/** Reads what the stream always needs of an audience's job, and returns the error's message if that is damaged. */
export function findJobDamage(
  tenant: Tenant,
  audience: PublishedAudience,
  generation: string | undefined,
): Promise<string | undefined> {
  return damageOf(async () => {
    if (audience.kind === 'rule') return;
    await loadJob(tenant, audience);
    await liveThreshold(tenant, audience, generation);
  });
}

/** `readBase` is called only if some job scores live events. */
export async function loadStandards(
  tenant: Tenant,
  audiences: PublishedAudience[],
  generation: string | undefined,
  readBase: (generation: string) => Promise<BaseModel>,
): Promise<Standards> {
  const inForce = audiences.filter(({ written, isStopping }) => written !== null && !isStopping);
  const rules = inForce.filter(({ kind }) => kind === 'rule');
  const jobs: JobStandard[] = [];
  let base: BaseModel | undefined;
  for (const audience of inForce.filter(({ kind }) => kind !== 'rule')) {
    const job = await loadJob(tenant, audience);
    const threshold = await liveThreshold(tenant, audience, generation);
    if (threshold !== undefined) {
      base ??= await readBase(threshold.generation);
      for (const hashes of [...threshold.barred.hashes, ...(threshold.within?.hashes ?? [])]) hashes.sort();
      job.live = { threshold, scoreRow: rowScorer(threshold, base) };
    }
    jobs.push(job);
  }
  if (base === undefined) return { rules, jobs };
  const needsFeatures = jobs.some(({ live }) => live?.threshold.scorer.kind === 'linear');
  const folder = new GenerationFolder(tenant.files, base.manifest.id);
  return {
    rules,
    jobs,
    row: new LiveRow(base, needsFeatures ? await folder.read('feature-space') : undefined),
  };
}

async function loadJob(tenant: Tenant, audience: PublishedAudience): Promise<JobStandard> {
  const { files } = tenant;
  const job = new JobFolder(files, audience.source);
  const entries = new Lazy(async () => {
    const names = await files.list(job.entriesFolder);
    const sizes = await Promise.all(names.map((name) => readEntries(files, `${job.entriesFolder}/${name}`)));
    return sizes.length === 1 ? sizes[0] : mergeEntries(tenant, sizes);
  });
  const holdout = (await job.request())?.holdout === undefined ? undefined : await readJobHoldout(files, job);
  return { audience, holdout, entries };
}
