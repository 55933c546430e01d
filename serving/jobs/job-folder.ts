// A job's files, under jobs/<id>/. They are the source of truth: the queue only hands out work.
import { randomBytes } from 'node:crypto';
import type { Readable } from 'node:stream';
import { ifDamaged, KindredError } from '../../shared/errors.js';
import { pack, readPacked } from '../../shared/generation/pack.js';
import type { GoalScorer } from '../../shared/goals/scorer.js';
import { readJson, writeJson, type Content, type Files } from '../../shared/ports/files.js';
import { parseOrExplain } from '../../shared/settings/parse.js';
import { DamagedFile } from '../../shared/storage/damage.js';
import { checkFormat, FORMAT_VERSION } from '../../shared/storage/format.js';
import type { Tenant } from '../../shared/tenant/tenant.js';
import { parsePrediction } from '../goals/request.js';
import { noteGoalsChanged } from '../goals/revision.js';
import { LIST_ROLES, requireSeeds, type ListRole, type Lists } from '../lookalike/request.js';
import { jobOptionsSchema } from './job.js';
import type { JobDetails, JobKind, JobRequest, JobStatus, JobSummary, StoredList } from './job.js';

const JOBS_FOLDER = 'jobs';
/** The time in milliseconds as 12 hex digits, so that ids sort by age, then 128 random bits. */
const JOB_ID = /^[0-9a-f]{44}$/;

/** One job's request, lists, status and audiences. */
export class JobFolder {
  private readonly key: string;
  private readonly lists: StoredList[] = [];

  constructor(
    private readonly files: Files,
    readonly id = Date.now().toString(16).padStart(12, '0') + randomBytes(16).toString('hex'),
  ) {
    if (!JOB_ID.test(id)) throw unknownJob(id);
    this.key = `${JOBS_FOLDER}/${id}`;
  }

  /** Newest first. Some may be uploads that never became jobs. */
  static async all(files: Files): Promise<JobFolder[]> {
    const ids = (await files.list(JOBS_FOLDER)).filter((name) => JOB_ID.test(name));
    return ids.reverse().map((id) => new JobFolder(files, id));
  }

  get startedAt(): number {
    return parseInt(this.id.slice(0, 12), 16);
  }

  async addList(role: ListRole, name: string, content: Content): Promise<void> {
    await this.files.write(`${this.key}/lists/${this.lists.length}`, content);
    this.lists.push({ role, name });
  }

  async addLists(lists: Lists): Promise<void> {
    for (const role of LIST_ROLES) {
      for (const { name, bytes } of lists[role]) await this.addList(role, name, [bytes]);
    }
  }

  /** Turns the lists added so far into a job. */
  async create(given: unknown, kind: JobKind = 'lookalike'): Promise<JobRequest> {
    const { goal, options } = kind === 'goal' ? parsePrediction(given) : { goal: undefined, options: given };
    const {
      name = null,
      refresh = false,
      holdout,
      ...choices
    } = parseOrExplain(jobOptionsSchema, options, 'INVALID_ARGUMENT');
    if (goal === undefined)
      requireSeeds(this.lists.filter((list) => list.role === 'seeds').length, choices.seedsFrom);
    else if (this.lists.some(({ role }) => role !== 'exclude'))
      throw new KindredError('INVALID_ARGUMENT', 'A goal takes no seeds. Its only list is "exclude".');
    const createdAt = new Date(this.startedAt).toISOString();
    const request = {
      formatVersion: FORMAT_VERSION,
      createdAt,
      name,
      refresh,
      ...(holdout && { holdout }),
      goal,
      choices,
      lists: this.lists,
    };
    await writeJson(this.files, `${this.key}/request.json`, request);
    return request;
  }

  request(): Promise<JobRequest | undefined> {
    return readJson(this.files, `${this.key}/request.json`);
  }

  async existingRequest(): Promise<JobRequest> {
    const request = await this.request();
    if (request === undefined) throw unknownJob(this.id);
    return request;
  }

  async readLists(request: JobRequest): Promise<Lists> {
    const lists: Lists = { seeds: [], negative: [], exclude: [] };
    for (const [position, { role, name }] of request.lists.entries()) {
      const key = `${this.key}/lists/${position}`;
      const bytes = await this.files.read(key);
      if (bytes === undefined) throw new DamagedFile(this.files.locate(key));
      lists[role].push({ name, bytes });
    }
    return lists;
  }

  writeScorer(scorer: GoalScorer): Promise<void> {
    return this.files.write(`${this.key}/scorer.bin`, pack({ ...scorer, formatVersion: FORMAT_VERSION }));
  }

  /** A finished goal's scorer, for `bindScorer`. A lookalike has none. */
  async readScorer(): Promise<GoalScorer | undefined> {
    const key = `${this.key}/scorer.bin`;
    const scorer = await readPacked<GoalScorer>(this.files, key);
    checkFormat(scorer, this.files.locate(key));
    return scorer;
  }

  async status(): Promise<JobStatus> {
    // The files of a job that is being deleted may look lost, so that error comes first.
    const status = await readJson<JobStatus>(this.files, `${this.key}/status.json`).finally(() =>
      this.existingRequest(),
    );
    return status ?? { status: 'Running', stage: 'queued', progress: 0 };
  }

  /** Throws once the job has been deleted, which is how a running one learns that it is cancelled. */
  async setStatus(status: JobStatus): Promise<void> {
    await writeJson(this.files, `${this.key}/status.json`, status);
    await this.throwIfCancelled();
  }

  /** Also removes whatever was written since the job was deleted. */
  async throwIfCancelled(): Promise<void> {
    if ((await this.request()) !== undefined) return;
    await this.remove();
    throw new KindredError('CANCELLED', `Job ${this.id} was cancelled.`);
  }

  /** Counts one more start, and returns how many there have been. */
  async countStart(): Promise<number> {
    const key = `${this.key}/starts.json`;
    // Format 1 stored the bare number.
    const stored = await readJson<number | { starts: number }>(this.files, key).catch(ifDamaged);
    const starts = (typeof stored === 'object' ? stored.starts : (stored ?? 0)) + 1;
    await writeJson(this.files, key, { starts });
    return starts;
  }

  async summary(): Promise<JobSummary | undefined> {
    const status = await this.status().catch(ifUnknownJob);
    const request = await this.request();
    if (status === undefined || request === undefined) return undefined;
    const { name, createdAt, refresh, holdout, goal } = request;
    const summary = {
      'job-id': this.id,
      status: status.status,
      name,
      createdAt,
      refresh,
      ...(holdout && { holdout }),
      ...(goal && { goal }),
    };
    if (status.status !== 'Finished') return summary;
    return {
      ...summary,
      url: status.url,
      size: status.report.audiences[0].size,
      generation: status.report.generation,
      finishedAt: status.finishedAt,
    };
  }

  async details(): Promise<JobDetails> {
    const summary = await this.summary();
    if (summary === undefined) throw unknownJob(this.id);
    const { choices, lists } = await this.existingRequest();
    return { ...summary, choices, lists };
  }

  /**
   * Returns the file keys of the uploaded lists, even of an interrupted upload, and of every generation's
   * audiences.
   */
  async storedKeys(): Promise<{ lists: string[]; audiences: string[] }> {
    const under = async (folder: string): Promise<string[]> =>
      (await this.files.list(folder)).map((name) => `${folder}/${name}`);
    const audiences = await Promise.all((await under(`${this.key}/audiences`)).map(under));
    return { lists: await under(`${this.key}/lists`), audiences: audiences.flat() };
  }

  /** The folder in which workers exchange files when they share the job's buckets. */
  get flowsKey(): string {
    return `${this.key}/flows`;
  }

  get holdoutKey(): string {
    return `${this.key}/holdout.json`;
  }

  get thresholdKey(): string {
    return `${this.key}/threshold.bin`;
  }

  get thresholdCopyKey(): string {
    return `${this.key}/threshold-copy.bin`;
  }

  get entriesFolder(): string {
    return `${this.key}/entries`;
  }

  /** Who has entered the job's first size, its second, and so on. */
  entriesKey(position: number): string {
    return `${this.entriesFolder}/${position}.bin`;
  }

  /** The members who are held out have a file of their own, which no download opens. */
  heldOutKey(generation: string, name: string): string {
    return this.audienceKey(generation, `${name}.held-out`);
  }

  /** Each generation's audiences have a folder of their own, so that a refresh switches all at once. */
  audienceKey(generation: string, name: string): string {
    return `${this.key}/audiences/${generation}/${name}.csv`;
  }

  async result(): Promise<Extract<JobStatus, { status: 'Finished' }>> {
    const status = await this.status();
    if (status.status !== 'Finished') {
      throw new KindredError(
        'JOB_NOT_FINISHED',
        `Job ${this.id} has no audience, because its status is ${status.status}.`,
      );
    }
    return status;
  }

  /** The named audience, or the first. */
  async openAudience(wanted?: string): Promise<Readable> {
    const status = await this.result();
    const names = status.report.audiences.map((audience) => audience.name);
    const name = wanted ?? names[0];
    if (!names.includes(name))
      throw new KindredError('NOT_FOUND', `Job ${this.id} has these audiences: ${names.join(', ')}.`);
    return this.openRequired(this.audienceKey(status.report.generation, name));
  }

  /** Throws NOT_FOUND if the job was deleted meanwhile. */
  async openRequired(key: string): Promise<Readable> {
    const stream = await this.files.stream(key);
    if (stream === undefined) {
      await this.existingRequest();
      throw new DamagedFile(this.files.locate(key));
    }
    return stream;
  }

  /** Keeps the newest two generations' audiences, because a download may have begun just before a refresh. */
  async removeOldAudiences(): Promise<void> {
    const generations = await this.files.list(`${this.key}/audiences`);
    for (const generation of generations.slice(0, -2))
      await this.files.remove(`${this.key}/audiences/${generation}`);
  }

  async remove(): Promise<void> {
    await this.files.remove(`${this.key}/request.json`);
    await this.files.remove(this.key);
  }
}

export async function listJobs(files: Files): Promise<JobSummary[]> {
  const summaries: JobSummary[] = [];
  for (const job of await JobFolder.all(files)) {
    const summary = await job.summary();
    if (summary !== undefined) summaries.push(summary);
  }
  return summaries;
}

/** Cancels a job if it is running, and removes all that it stored. */
export async function deleteJob(tenant: Tenant, id: string): Promise<void> {
  const job = new JobFolder(tenant.files, id);
  await job.existingRequest().catch(ifDamaged);
  await removeJob(tenant, job);
}

/** Removes a job that may have finished, so that lookups also drop its scorer. */
export async function removeJob({ store }: Tenant, job: JobFolder): Promise<void> {
  const request = await job.request().catch((error) => ifDamaged(error) ?? null);
  await job.remove();
  if (request === null || request?.goal !== undefined) await noteGoalsChanged(store);
}

function unknownJob(id: string): KindredError {
  return new KindredError('NOT_FOUND', `There is no job "${id.slice(0, 80)}".`);
}

/** For `.catch`: turns the error of a missing or deleted job into undefined, and rethrows any other. */
export function ifUnknownJob(error: unknown): undefined {
  if (error instanceof KindredError && (error.code === 'NOT_FOUND' || error.code === 'CANCELLED'))
    return undefined;
  throw error;
}
