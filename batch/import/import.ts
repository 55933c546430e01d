// Imports files into the warehouse. It stages and checks every file's rows, drops repeats and erased users, and
// then commits the rest.
import { createHash } from 'node:crypto';
import { createReadStream } from 'node:fs';
import { withoutErasedText } from '../../shared/erasure/mentions.js';
import { hasTombstones, type Tombstones } from '../../shared/erasure/tombstones.js';
import { KindredError } from '../../shared/errors.js';
import type { Files } from '../../shared/ports/files.js';
import {
  TABLES_BESIDE_EVENTS,
  type WarehouseChange,
  type WarehouseSession,
} from '../../shared/ports/warehouse.js';
import { withLock } from '../../shared/runtime/lock.js';
import type { OnProgress } from '../../shared/runtime/progress.js';
import { literal } from '../../shared/sql/quote.js';
import type { Tenant, TenantOf } from '../../shared/tenant/tenant.js';
import { IdentityImport } from '../identities/import.js';
import { alignIds } from './align-ids.js';
import { importClientEvents, otherClients } from './clients.js';
import { REJECTS_FOLDER, withoutErasedRejects, withoutErasedUsers } from './erased-rows.js';
import { TableFiller, type FromEvents } from './from-events.js';
import { openInputs, type InputOptions, type Inputs, type Table } from './inputs.js';
import type { FileMapping } from './mapping/describe.js';
import { previewFiles } from './preview.js';
import { Staging, type Reject, type RowCounts } from './staging.js';
import { mergeEvents, withoutFormerEvents } from './tables/events.js';
import { mergeItems } from './tables/items.js';
import { mergeKeywords } from './tables/keywords.js';
import { findNewLinks, withoutIdentifyRows } from './tables/links.js';
import { mergePersona } from './tables/persona.js';

export interface ImportOptions extends InputOptions {
  /** Refuses a file whose `client` column names another client. By default, such rows are imported for that client. */
  ownClientOnly?: boolean;
  onProgress?: OnProgress;
}

export type { FileMapping, RowCounts };

export interface ImportResult extends RowCounts {
  tables: Partial<Record<Table | 'identities', RowCounts>>;
  /** The events that a `client` column sent to other clients. They are part of the totals. */
  clients: Record<string, RowCounts>;
  /** What was taken for what, in each event file. */
  mappings: FileMapping[];
  /** The rows that the events added to, or completed in, other tables. They are not part of the totals. */
  fromEvents: FromEvents;
  /** The rows of erased users. They count as rejected, and are kept nowhere. */
  erased: number;
  /** The new links between an anonymous id and an account. Left out when there are none. */
  links?: number;
  /** JSON Lines of every rejected row, with its file, line, reason and text. */
  rejectsFile: string | null;
  firstRejects: Reject[];
  warnings: string[];
}

const MERGES = { events: mergeEvents, persona: mergePersona, keywords: mergeKeywords, items: mergeItems };

/** The share of an import's progress that reading the files stands for. */
const READING_SHARE = 0.6;

/** Loads files into the warehouse. If any file is refused, none is loaded. */
export async function importFiles(tenantOf: TenantOf, options: ImportOptions): Promise<ImportResult> {
  const tenant = await tenantOf();
  const { settings, store, warehouse } = tenant;
  const work = async (session: WarehouseSession): Promise<ImportResult> => {
    const inputs = await openInputs(options, settings, session.scratch);
    return options.preview
      ? preview(tenant, session, inputs)
      : importSources({ tenant, tenantOf }, session, inputs, options);
  };
  const tables = options.preview ? [] : TABLES_BESIDE_EVENTS;
  const run = (): Promise<ImportResult> => warehouse.withSession(settings.didBuckets, work, { tables });
  return options.preview ? run() : withLock(store, { name: 'import' }, run);
}

async function preview(tenant: Tenant, session: WarehouseSession, inputs: Inputs): Promise<ImportResult> {
  const previewed = await previewFiles(session, tenant.settings, inputs.events);
  const counts = { read: 0, new: 0, repeated: 0, rejected: 0, erased: 0 };
  const fromEvents = { items: 0, identities: 0, consent: 0 };
  const { warnings } = inputs;
  return { ...counts, tables: {}, clients: {}, fromEvents, rejectsFile: null, warnings, ...previewed };
}

async function importSources(
  { tenant, tenantOf }: { tenant: Tenant; tenantOf: TenantOf },
  session: WarehouseSession,
  inputs: Inputs,
  { onProgress, ownClientOnly }: ImportOptions,
): Promise<ImportResult> {
  const { settings, files } = tenant;
  const sources = [...inputs.tables, ...inputs.events];
  const staging = new Staging(session, settings);
  const tables = new Map<Table, RowCounts>();
  for (const [position, { table, reader, file }] of sources.entries()) {
    const { read, rejected } = await staging.addFile(table, reader, file, (done) =>
      onProgress?.(`reading ${file.name}`, (READING_SHARE * (position + done)) / sources.length),
    );
    tables.set(table, addCounts({ read, rejected, new: 0, repeated: 0 }, tables.get(table)));
  }
  const identities = new IdentityImport(tenant, session, staging);
  for (const file of inputs.identities)
    await identities.addFile(file, (done) => onProgress?.(`reading ${file.name}`, READING_SHARE * done));

  onProgress?.('finding repeats', READING_SHARE);
  const events = staging.relation('events');
  const others = tables.has('events') ? await otherClients(session, events, settings.client) : [];
  if (ownClientOnly && others.length > 0) {
    throw new KindredError(
      'FORBIDDEN',
      `The column "client" names ${others[0].client}, and only rows of ${settings.client} may be imported. Nothing was.`,
    );
  }
  const ownEvents = `(SELECT * FROM ${events} WHERE coalesce(client = ${literal(settings.client)}, true))`;
  const aligned = await alignIds(
    session,
    Object.fromEntries([...tables.keys()].map((table) => [table, staging.relation(table)])),
  );
  const change: WarehouseChange = {};
  const filler = new TableFiller(staging, new Set(inputs.events.flatMap(({ reader }) => [...reader.extras])));
  let erasedRows = 0;
  let keptEvents = events;
  let newLinks = 0;
  for (const [table, counts] of tables) {
    const staged = table === 'events' && others.length > 0 ? ownEvents : (aligned.relations[table] ?? events);
    const hasUsers = table === 'events' || table === 'persona';
    const { kept, erased } = hasUsers
      ? await withoutErasedUsers(tenant, session, staged, table)
      : { kept: staged, erased: 0 };
    if (table === 'events') keptEvents = kept;
    const unseen =
      table === 'events' && filler.extras.has('former') ? await withoutFormerEvents(session, kept) : kept;
    const merged = table === 'events' ? await withoutIdentifyRows(session, unseen) : unseen;
    const { newRows, query } = await MERGES[table](session, merged, settings.didBuckets, {
      users: aligned.users,
    });
    erasedRows += erased;
    counts.rejected += erased;
    counts.new = newRows;
    if (newRows > 0) change[table === 'items' ? 'item_details' : table] = query;
    if (table === 'events') {
      const links = await findNewLinks(tenant, session, kept);
      newLinks = links.pairs;
      counts.new += links.identifyRows;
      if (links.query !== undefined) change.links = links.query;
    }
  }

  onProgress?.('writing', 0.75);
  await filler.fill(tenant, session, keptEvents, change);
  const tombstones = await tenant.erased();
  const rejectsFile =
    staging.firstRejects.length > 0 ? await keepRejects(files, staging.rejectsPath, tombstones) : null;
  if (Object.keys(change).length > 0) await session.commit(change);
  const clients = new Map<string, RowCounts>();
  for (const { client, rows } of others) {
    const { added, erased } = await importClientEvents(await tenantOf(client), events, filler);
    clients.set(client, { read: rows, new: added, repeated: rows - added - erased, rejected: erased });
    erasedRows += erased;
    tables.set(
      'events',
      addCounts({ read: 0, new: added, repeated: 0, rejected: erased }, tables.get('events')),
    );
  }

  for (const counts of tables.values()) counts.repeated = counts.read - counts.rejected - counts.new;
  const counted = new Map<Table | 'identities', RowCounts>(tables);
  if (inputs.identities.length > 0) counted.set('identities', await identities.commit());
  return {
    ...[...counted.values()].reduce((sum, counts) => addCounts(sum, counts)),
    tables: Object.fromEntries(counted),
    mappings: inputs.events.flatMap(({ reader }) => reader.description ?? []),
    fromEvents: filler.counts,
    warnings: [...inputs.warnings, ...aligned.warnings, ...identities.warnings, ...filler.warnings],
    clients: Object.fromEntries(clients),
    erased: erasedRows + identities.erased,
    ...(newLinks > 0 && { links: newLinks }),
    rejectsFile,
    firstRejects: staging.firstRejects.map((reject) => withoutErasedText(tombstones, reject)),
  };
}

function addCounts(a: RowCounts, b?: RowCounts): RowCounts {
  const total = (key: keyof RowCounts): number => a[key] + (b?.[key] ?? 0);
  return { read: total('read'), new: total('new'), repeated: total('repeated'), rejected: total('rejected') };
}

/** Stores the rejects file under a hash of its content, so that repeating an import adds no second file. */
async function keepRejects(files: Files, path: string, erased: Tombstones): Promise<string> {
  const digest = createHash('sha256');
  for await (const block of createReadStream(path)) digest.update(block as Buffer);
  const key = `${REJECTS_FOLDER}/${digest.digest('hex').slice(0, 16)}.jsonl`;
  const rejects = createReadStream(path);
  await files.write(key, hasTombstones(erased) ? withoutErasedRejects(erased, rejects) : rejects);
  return files.locate(key);
}
