// The library's facade. `openKindred` returns one method for each operation, and the command line calls these too.
import { importFiles, type ImportOptions, type ImportResult } from '../batch/import/import.js';
import type { RebuildOptions } from '../batch/rebuild/rebuild.js';
import type { StepListeners } from '../batch/rebuild/step-log.js';
import type { SettingsInput } from '../config/schema.js';
import type { AccessReport, NamedPerson } from '../serving/access-requests/request.js';
import { readDemographics } from '../serving/demographics/read.js';
import type { SyncRun } from '../serving/delivery/schema.js';
import { eraseListed, type Erasure } from '../serving/erasure/erase.js';
import type { FormCounts } from '../serving/identities/upload-form.js';
import { deleteJob, listJobs } from '../serving/jobs/job-folder.js';
import type { JobReport, JobSummary, StatusOf } from '../serving/jobs/job.js';
import { readJobStatus } from '../serving/jobs/results.js';
import type { Report } from '../serving/lookalike/report/schema.js';
import type { Measurement } from '../shared/measure/schema.js';
import type { Finding } from '../serving/status/findings.js';
import { lookUpUser, type User } from '../serving/users/lookup.js';
import { unlink } from '../serving/users/unlink.js';
import type { DemographicsReport } from '../shared/demographics/report.js';
import type { Receipt } from '../shared/events/receipt.js';
import { listGenerations, type ListedGeneration } from '../shared/generation/list.js';
import type { Form } from '../shared/identities/kinds.js';
import { changeSettings } from '../shared/settings/change.js';
import { loadSettings, mergeLayers } from '../shared/settings/load.js';
import { runtimePart, type RuntimeSettings } from '../shared/settings/runtime.js';
import { readAudit, type AuditEntry } from '../shared/tenant/audit.js';
import { audiencesOf, type Audiences } from './operations/audiences.js';
import { backUp, type Backup, type BackupOptions } from './operations/backup/backup.js';
import { restore, type RestoreOptions } from './operations/backup/restore.js';
import { demo, type Demo } from './operations/demo.js';
import { doctor } from './operations/doctor/doctor.js';
import type { DoctorOptions } from './operations/doctor/storage.js';
import { downloadJob, exportFile, writeExport } from './operations/export.js';
import type { ExportKind, ExportResult } from './operations/exports/write.js';
import type { ExportOptions } from '../shared/offline/exports.js';
import {
  extendAudience,
  readSource,
  type ExtendOptions,
  type ExtendResult,
  type IdSource,
} from './operations/extend.js';
import { keysOf, type ApiKeys } from './operations/keys.js';
import { measure, type MeasureOptions } from './operations/measure.js';
import { modelsOf, type Models } from './operations/models.js';
import { moveFolder, type Moved } from './operations/move/move.js';
import { predictAudience, type PredictOptions, type PredictResult } from './operations/predict.js';
import { accessRequest } from './operations/privacy/access-request.js';
import { publishingOf, republish, type Publishing } from './operations/bidders.js';
import { rebuildAndRefresh, rollbackAndRefresh, type Published } from './operations/publishing.js';
import { prepareShowcase } from './operations/showcase.js';
import { syncAudience, syncsOf, type SyncOptions, type Syncs } from './operations/syncs.js';
import { validate, type ValidateOptions, type Validation } from './operations/validate.js';
import type { ServeOptions, Server } from './server/serve.js';
import { archiveLog, createIngest, unprocessedLinks } from './wiring/streaming.js';
import { openSystem } from './wiring/system.js';

export interface OpenOptions {
  /** The data folder. */
  data?: string;
  client?: string;
  /** A YAML or JSON file of settings. */
  config?: string;
  /** These settings override the file and the environment. */
  settings?: SettingsInput;
}

/** The operations of the command line, for one client. */
export interface Kindred extends Publishing {
  import(options: ImportOptions): Promise<ImportResult>;
  rebuild(options?: RebuildOptions): Promise<Published>;
  rollback(listeners?: StepListeners): Promise<Published>;
  generations(): Promise<ListedGeneration[]>;
  extend(options: ExtendOptions): Promise<ExtendResult>;
  predict(options: PredictOptions): Promise<PredictResult>;
  validate(options: ValidateOptions): Promise<Validation>;
  /** Compares an audience with its holdout, or the groups of an experiment run elsewhere. */
  measure(options: MeasureOptions): Promise<Measurement>;
  /** `path` may be an `s3://` URL. */
  export(kind: ExportKind, path: string, options?: ExportOptions): Promise<ExportResult>;
  /** The last rebuild's report. With `out`, every user's age and gender is written there, as CSV or `.xlsx`. */
  demographics(options?: { out?: string; probabilities?: boolean }): Promise<DemographicsReport>;
  jobs(): Promise<JobSummary[]>;
  /** For a goal's job, which has a `goal` in `jobs()`, call `job<GoalReport>(id)`. */
  job<R extends JobReport = Report>(id: string): Promise<StatusOf<R>>;
  /** Writes a finished job's audience to a file: the named one, or the first. */
  download(id: string, path: string, name?: string, form?: Form): Promise<FormCounts | undefined>;
  deleteJob(id: string): Promise<void>;
  settings(): Promise<RuntimeSettings>;
  /** Stores changes to the run-time settings. A null undoes one. */
  changeSettings(patch: Record<string, unknown>): Promise<RuntimeSettings>;
  /** Puts live events in the log. A server's `stream` role scores them, and the next rebuild takes them in. */
  ingest(events: object[]): Promise<Receipt>;
  /** Takes any of a person's ids. */
  user(did: string): Promise<User>;
  /** Undoes the link between an account and an anonymous id, for good. */
  unlink(did: string, anonymousId: string): Promise<void>;
  /** Erases people for good, by id, email or phone: from every answer at once, and from stored data at the next rebuild. */
  erase(users: IdSource, more?: IdSource): Promise<Erasure>;
  /** All that is held on one person, by any id, email or phone. */
  accessRequest(person: NamedPerson): Promise<AccessReport>;
  audiences: Audiences;
  /** Sends an audience's changes to a destination. A run that is blocked or fails says so in its result. */
  sync(options: SyncOptions): Promise<SyncRun>;
  syncs: Syncs;
  models: Models;
  keys: ApiKeys;
  /** The log of exports, erasures, undone links and key changes, newest first. */
  audit(query?: { limit?: number }): Promise<AuditEntry[]>;
  /** Checks the settings and backends, and with `verify` or `repair` all that is stored. Damage that remains is `failed`. */
  doctor(options?: DoctorOptions): Promise<Finding[]>;
  /** Copies the data folder, with all of its clients, to S3 and the other servers that the settings name. */
  move(listeners?: Pick<StepListeners, 'onProgress'>): Promise<Moved>;
  /** Copies all clients' data, while everything else goes on. */
  backup(options: BackupOptions): Promise<Backup>;
  /** Checks a backup, and puts its data in place. Running servers only take events meanwhile. */
  restore(path: string, options?: RestoreOptions): Promise<Backup>;
  /** With `showcase`, it also makes rule audiences, a saved lookalike and offline models, for the console. */
  demo(options?: StepListeners & { showcase?: boolean }): Promise<Demo>;
  serve(options?: ServeOptions): Promise<Server>;
  /** Also stops any server that `serve` started. */
  close(): Promise<void>;
}

export function openKindred({ data, client, config, settings = {} }: OpenOptions = {}): Kindred {
  const system = openSystem(loadSettings(config, mergeLayers(settings, { data, client })));
  const servers: Server[] = [];
  const ingest = createIngest(system);
  return {
    import: (options) => importFiles(system.tenant, options),
    rebuild: (options) => rebuildAndRefresh(system, options),
    rollback: (listeners) => rollbackAndRefresh(system, listeners),
    generations: async () => listGenerations(await system.tenant()),
    extend: (options) => extendAudience(system, options),
    predict: (options) => predictAudience(system, options),
    validate: async (options) => validate(await system.tenant(), options),
    measure: (options) => measure(system, options),
    export: (kind, path, options) => exportFile(system, kind, path, options),
    async demographics({ out, probabilities } = {}) {
      const demographics = await readDemographics(await system.tenant());
      if (out !== undefined)
        await writeExport(system, 'demographics', out, demographics.csv({ probabilities }));
      return demographics.report;
    },
    jobs: async () => listJobs((await system.tenant()).files),
    job: async <R extends JobReport>(id: string) =>
      (await readJobStatus(await system.tenant(), id)) as StatusOf<R>,
    download: (id, path, name, form) => downloadJob(system, { id, path, name, form }),
    async deleteJob(id) {
      const tenant = await system.tenant();
      await deleteJob(tenant, id);
      await republish(system, tenant);
    },
    ...publishingOf(system),
    settings: async () => runtimePart((await system.tenant()).settings),
    changeSettings: async (patch) => changeSettings(await system.tenant(), system.settings, patch),
    ingest: (events) => ingest(undefined, events),
    user: async (did) => lookUpUser(await system.tenant(), system, did),
    unlink: async (did, anonymousId) =>
      unlink(await system.tenant(), { did, anonymousId, archive: () => archiveLog(system) }),
    accessRequest: (person) => accessRequest({ system }, { person }),
    async erase(users, more) {
      const files = [...(await readSource('users', users)), ...(await readSource('users', more))];
      return eraseListed(
        await system.tenant(),
        files,
        await unprocessedLinks(system, system.settings.client),
      );
    },
    audiences: audiencesOf(system),
    sync: (options) => syncAudience(system, options),
    syncs: syncsOf(system),
    models: modelsOf(system),
    keys: keysOf(system),
    audit: async (query) => readAudit((await system.tenant()).files, query),
    doctor: (options) => doctor(system, options),
    move: (listeners) => moveFolder(system, listeners?.onProgress),
    backup: (options) => backUp(system, options),
    restore: (path, options) => restore(system, path, options),
    async demo({ showcase, ...listeners } = {}) {
      const made = await demo(system, listeners);
      if (showcase) await prepareShowcase(system, made, listeners.onProgress);
      return made;
    },
    async serve(options = {}) {
      // The HTTP and queue libraries take a second to load, which no other command should pay.
      const { serve } = await import('./server/serve.js');
      const server = await serve(system, options);
      servers.push(server);
      return server;
    },
    async close() {
      for (const server of servers.splice(0)) await server.close();
      await system.close();
    },
  };
}
