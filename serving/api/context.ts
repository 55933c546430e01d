// What the routes are given, and how a request names its client.
import type { FastifyRequest } from 'fastify';
import type { Settings } from '../../config/schema.js';
import type { RuleCache } from '../../shared/audiences/rule-cache.js';
import type { Receipt } from '../../shared/events/receipt.js';
import type { BaseCache } from '../../shared/live/base.js';
import type { DownloadKind, ExportOptions } from '../../shared/offline/exports.js';
import type { Link } from '../../shared/people/links.js';
import type { Queue } from '../../shared/ports/queue.js';
import type { Tenant } from '../../shared/tenant/tenant.js';
import type { AccessReport, NamedPerson } from '../access-requests/request.js';
import type { Keys } from '../access/keys.js';
import type { AudienceServices } from '../audiences/put.js';
import type { SyncRequest, SyncRun } from '../delivery/schema.js';
import type { TableCache } from '../lookalike/table/table-cache.js';
import type { ModelCache } from '../offline/model-cache.js';
import type { Pixels } from '../pixel/registered.js';
import type { ListedBackup, NewBackup } from '../backups/schema.js';
import type { DoctorRequest, Finding } from '../status/findings.js';
import type { RebuildKind, RunOptions, StartedRun } from '../status/rebuild-run.js';
import type { Installation } from '../status/status.js';
import type { Imported, ImportChoices, ImportFiles } from './import-schema.js';

export interface ExportRequest {
  kind: DownloadKind;
  path: string;
  options: ExportOptions;
}

/** What the routes need of the rest of the system. `apiContext`, in app/server/api-context.ts, implements it. */
export interface ApiContext extends AudienceServices {
  /** The start-up settings, without any client's run-time changes. */
  settings: Settings;
  keys: Keys;
  bases: BaseCache;
  rules: RuleCache;
  models: ModelCache;
  tables: TableCache;
  scratchRoot: string;
  tenant: (client?: string) => Promise<Tenant>;
  queue: Queue;
  /** Runs a route's work on stored data, which a restore waits for. It throws NOT_READY while one runs. */
  unlessRestoring<T>(work: () => T | Promise<T>): Promise<T>;
  /** Like `ingest`, it answers during an outage of the store and during a restore. */
  pixelsOf(client: string | undefined): Promise<Pixels>;
  /** Decodes a body of JSON, JSON lines or MessagePack. */
  eventsInBody(body: Buffer): unknown[];
  /** Appends events to the log, with `ingest` in stream/ingest.ts. The stream role's `runProcessor` then scores them. */
  ingest: (client: string | undefined, events: unknown[]) => Promise<Receipt>;
  /** The client's links that are in the log, and that no processor has stored yet. */
  unprocessedLinks(client: string): Promise<Link[]>;
  importFiles(
    client: string,
    files: ImportFiles & ImportChoices & { ownClientOnly: boolean },
  ): Promise<Imported>;
  exportFile(client: string, request: ExportRequest, cancelled: AbortSignal): Promise<{ generation: string }>;
  accessRequest(client: string, request: { person: NamedPerson; actor: string }): Promise<AccessReport>;
  /** A dry run. */
  previewSync(client: string, request: SyncRequest): Promise<SyncRun>;
  startRebuild(client: string, kind: RebuildKind, options?: RunOptions): Promise<StartedRun>;
  /** Of the stored data, it checks the installation's own and that client's. */
  doctor(client: string, request: DoctorRequest): Promise<Finding[]>;
  installation(client: string): Promise<Installation>;
  backups: { list(): Promise<ListedBackup[]>; make(actor: string): Promise<NewBackup> };
}

export function clientOf(request: FastifyRequest): string | undefined {
  return request.headers['x-client']?.toString();
}

export function tenantOf(context: ApiContext, request: FastifyRequest): Promise<Tenant> {
  return context.tenant(clientOf(request));
}
