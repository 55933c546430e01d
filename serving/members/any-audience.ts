// Finds and lists audiences of every kind, for the features that are the same however the members were chosen.
import { audienceName, parseSizes } from '../../config/size.js';
import { readCatalog, type RuleAudience } from '../../shared/audiences/catalog.js';
import type { Holdout } from '../../shared/audiences/holdout.js';
import { isErased } from '../../shared/erasure/tombstones.js';
import { KindredError } from '../../shared/errors.js';
import { digestOf } from '../../shared/events/rules.js';
import { stringAt } from '../../shared/profiles/strings.js';
import type { Tenant } from '../../shared/tenant/tenant.js';
import { membersOf } from '../audiences/members.js';
import { JobFolder, listJobs } from '../jobs/job-folder.js';
import type { JobSummary } from '../jobs/job.js';
import { audienceWithout, openDownload } from '../jobs/results.js';
import { idsIn } from './audience-rows.js';
import { readJobHoldout } from './job-holdout.js';
import { holdsOut } from './rule-holdout.js';

const IDS_AT_A_TIME = 2000;
const FILE_PREFIX = 'extended-audience-';
/** `Buyers:1-5%` names one of a job's sizes. */
const WITH_SIZE = /^(.+):([^:]+)$/s;
const KEY_WITH_SIZE = /^(job-[0-9a-f]{44})-(.+)$/;

export interface AnyAudience {
  /** Never changes, is safe in a file key and a URL, and is itself a reference that is never ambiguous. */
  key: string;
  kind: 'lookalike' | 'goal' | 'rule';
  /** The job's or the rule's id. */
  id: string;
  /** For people to read. */
  name: string;
  /** Which of a job's audiences it is, such as `extended-audience-1p`. Null for a rule. */
  file: string | null;
  /** Its place among the job's audiences. 0 for a rule. */
  position: number;
  /** The number of members when it was last built, with any who are held out. Null for a rule that has not been filled yet. */
  size: number | null;
  /** Set while it keeps members back. `isHeldOut` tells whether it does so with a newcomer. */
  holdout?: Holdout;
  /**
   * The ids of those who may be delivered now, in blocks. `withHeldOut` is only for keeping them all out of another
   * audience.
   */
  members(options?: { withHeldOut?: boolean }): AsyncIterable<string[]>;
}

/**
 * `reference` is a job's id or name, a rule audience's id, or a key. A job with several sizes means its first, and
 * `NAME:5%` or `NAME:1-5%` another.
 */
export async function findAnyAudience(tenant: Tenant, reference: string): Promise<AnyAudience> {
  const rules = (await readCatalog(tenant.files)).audiences;
  const keyed = rules.find(({ id }) => ruleKey(id) === reference);
  if (keyed !== undefined) return ruleAudience(tenant, keyed);

  const rule = rules.find(({ id }) => id === reference);
  const { jobs, size } = jobsMeant(await listJobs(tenant.files), reference);
  const keys = [...(rule ? [ruleKey(rule.id)] : []), ...jobs.map((job) => job['job-id'])];
  const shown = reference.slice(0, 80);
  if (keys.length > 1) {
    throw new KindredError(
      'INVALID_ARGUMENT',
      `${keys.length} audiences are called "${shown}". Name one of them: ${keys.slice(0, 10).join(', ')}.`,
    );
  }
  if (rule !== undefined) return ruleAudience(tenant, rule);
  if (jobs.length === 0) {
    throw new KindredError(
      'NOT_FOUND',
      `There is no audience "${shown}". Give a job's id or name, or a rule audience's id. "kindred jobs" and "kindred audiences" list them.`,
    );
  }
  return ofSize(await jobAudiences(tenant, jobs[0]), size);
}

/** Each size of each finished job, newest first, and then the rule audiences. */
export async function listAudiences(tenant: Tenant): Promise<AnyAudience[]> {
  const audiences: AnyAudience[] = [];
  for (const job of await listJobs(tenant.files)) {
    if (job.status === 'Finished') audiences.push(...(await jobAudiences(tenant, job)));
  }
  const { audiences: rules } = await readCatalog(tenant.files);
  return [...audiences, ...rules.map((rule) => ruleAudience(tenant, rule))];
}

function jobsMeant(all: JobSummary[], reference: string): { jobs: JobSummary[]; size?: string } {
  const called = (name: string): JobSummary[] => {
    const jobs = all.filter((job) => [job['job-id'], `job-${job['job-id']}`, job.name].includes(name));
    // A failed attempt does not make the name of a later job ambiguous.
    const unfailed = jobs.filter(({ status }) => status !== 'Failed');
    return unfailed.length > 0 ? unfailed : jobs.slice(0, 1);
  };
  const jobs = called(reference);
  const parts = WITH_SIZE.exec(reference) ?? KEY_WITH_SIZE.exec(reference);
  return jobs.length > 0 || parts === null ? { jobs } : { jobs: called(parts[1]), size: parts[2] };
}

function ofSize(audiences: AnyAudience[], size: string | undefined): AnyAudience {
  if (size === undefined) return audiences[0];
  const files = [size, FILE_PREFIX + size, ...(parseSizes(size) ?? []).map(audienceName)];
  const found = audiences.find(({ file }) => file !== null && files.includes(file));
  if (found !== undefined) return found;
  const sizes = audiences.map(({ file }) => sizeText(file ?? '')).join(', ');
  throw new KindredError('NOT_FOUND', `Job ${audiences[0].id} has these sizes: ${sizes}.`);
}

const sizeText = (file: string): string => file.replace(FILE_PREFIX, '').replace(/p$/, '%');

async function jobAudiences(tenant: Tenant, job: JobSummary): Promise<AnyAudience[]> {
  const id = job['job-id'];
  const folder = new JobFolder(tenant.files, id);
  const { audiences } = (await folder.result()).report;
  const holdout = job.holdout === undefined ? undefined : await readJobHoldout(tenant.files, folder);
  return audiences.map(({ name: file, size }, at) => ({
    // The first size may come from the settings, and so change in a refresh.
    key: at === 0 ? `job-${id}` : `job-${id}-${file.replace(FILE_PREFIX, '')}`,
    kind: job.goal ? 'goal' : 'lookalike',
    id,
    name: (job.name ?? id) + (audiences.length > 1 ? `:${sizeText(file)}` : ''),
    file,
    position: at,
    size,
    holdout,
    async *members({ withHeldOut = false } = {}) {
      yield* idsIn(await openDownload(tenant, id, at === 0 ? undefined : file));
      if (!withHeldOut || holdout === undefined) return;
      const { report } = await folder.result();
      const heldOut = await folder.openRequired(
        folder.heldOutKey(report.generation, report.audiences[at].name),
      );
      yield* idsIn(audienceWithout(await tenant.erased(), heldOut));
    },
  }));
}

/** The hash keeps apart ids that differ only in case, which some file systems do not. */
function ruleKey(id: string): string {
  return `rule-${id}-${digestOf(id).slice(0, 8)}`;
}

function ruleAudience(tenant: Tenant, audience: RuleAudience): AnyAudience {
  const { id, rule, filled } = audience;
  return {
    key: ruleKey(id),
    kind: 'rule',
    id,
    name: rule.name,
    file: null,
    position: 0,
    size: filled?.size ?? null,
    holdout: holdsOut(audience) ? audience.holdout : undefined,
    async *members(options) {
      const { ids, since } = await membersOf(tenant, id, options);
      const erased = await tenant.erased();
      for (let start = 0; start < since.length; start += IDS_AT_A_TIME) {
        const length = Math.min(IDS_AT_A_TIME, since.length - start);
        const block = Array.from({ length }, (_, at) => stringAt(ids, start + at));
        yield block.filter((did) => !isErased(erased, did));
      }
    },
  };
}
