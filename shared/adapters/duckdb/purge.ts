// Deletes rows from the warehouse: those of erased users, and events that repeat an `event_id`. A batch never
// changes, so one that holds such rows is replaced by a new batch, in which the affected files are rewritten and the
// others are hard links.
import { copyFile, link, mkdir } from 'node:fs/promises';
import { dirname, join, relative } from 'node:path';
import type { Tombstones } from '../../erasure/tombstones.js';
import { countRows, type WarehouseSession } from '../../ports/warehouse.js';
import { pathLiteral } from '../../sql/quote.js';
import { batchesWithLinks, batchesWithUncheckedIds, batchWithTable, parquetFilesUnder } from './batches.js';
import type { Batch, BatchRecord } from './batches.js';
import { commitRecord, newStagingFolder, type Writer } from './commit.js';
import { findStoredErasedUsers, linksWithout } from './erasure.js';
import { eventFilesSql, FREE_TEXT_COLUMNS, writeEvents } from './events.js';
import { editedEventsSql, editedPersonaSql, findEventEdits, findPersonaEdits } from './mentions.js';
import { isEditedSql, type Edits } from './mentions.js';
import { eventsSql } from './sources.js';
import { newStamps, sumOfStamps } from './stamps.js';

/** A session with all tables. It must be exclusive to delete rows. */
export interface Purge {
  session: WarehouseSession;
  writer: Writer;
  batches: Batch[];
}

/** The events to delete: those that equal a row of `table` in these columns. */
interface Matching {
  table: string;
  columns: string[];
  /** For erased users, whom a rebuild drops from its own copy without reading their days again. */
  keepsStamps?: boolean;
  /** Changes to the events that stay. */
  edits?: Edits;
}

/**
 * Returns how many rows were deleted. Each commit leaves a valid warehouse, and the last one marks the purge
 * as done.
 */
export async function purgeErased(purge: Purge, erased: Tombstones): Promise<number> {
  const { session, writer } = purge;
  const users = await findStoredErasedUsers(session, erased);
  let rows = await countRows(session, `persona SEMI JOIN ${users} USING (did)`);
  const others = (table: string): string => `(FROM ${table} ANTI JOIN ${users} USING (did))`;
  const personaEdits = await findPersonaEdits(session, erased, others('persona'));
  const edits = await findEventEdits(session, erased, others('events'));
  if ((personaEdits ?? edits) !== undefined || (await countRows(session, users)) > 0) {
    await commitTables(
      purge,
      `SELECT ${personaEdits ? editedPersonaSql(personaEdits) : '*'} FROM ${others('persona')}`,
      linksWithout('FROM links', users),
    );
    rows += await deleteEvents(purge, { table: users, columns: ['did'], keepsStamps: true, edits });
  }
  await mark(writer, { purgedOf: erased.version });
  return rows;
}

/**
 * Fills the table `repeated_ids`, and counts its rows. Events of one day never share an id, so the day tells them
 * apart. The event that is kept is the checked one, or else the earliest.
 */
export async function findRepeats({ session, writer, batches }: Purge): Promise<number> {
  const unchecked = batchesWithUncheckedIds(batches);
  const checked = batches.filter((batch) => !unchecked.includes(batch));
  await session.run(`
    CREATE TABLE repeated_ids AS
    WITH unchecked AS (SELECT event_id, day FROM (${await eventsSql(writer, unchecked)}) WHERE event_id IS NOT NULL)
    SELECT event_id, day FROM (
      SELECT event_id, day, true AS is_unchecked FROM unchecked
      UNION ALL SELECT event_id, day, false FROM (${await eventsSql(writer, checked)}) SEMI JOIN unchecked USING (event_id)
    ) QUALIFY day <> first_value(day) OVER (PARTITION BY event_id ORDER BY is_unchecked, day)`);
  return countRows(session, 'repeated_ids');
}

/** Deletes what `findRepeats` has found, and counts it. */
export async function purgeRepeats(purge: Purge): Promise<number> {
  await commitTables(purge, 'FROM persona', 'FROM links');
  return deleteEvents(purge, { table: 'repeated_ids', columns: ['event_id', 'day'] });
}

/** Commits a batch that has only its record. */
export function mark(writer: Writer, record: Partial<BatchRecord>): Promise<void> {
  return writer.exclusively(async () => {
    await commitRecord(writer, await newStagingFolder(writer), record);
    await writer.reader.removeOutdated();
  });
}

/** This comes before events are deleted, because the batches that hold the other tables may then be replaced. */
function commitTables({ session, batches }: Purge, persona: string, links: string): Promise<void> {
  const ifStored = (table: string, query = `FROM ${table}`): string | undefined =>
    batchWithTable(batches, table) && query;
  return session.commit({
    persona: ifStored('persona', persona),
    keywords: ifStored('keywords'),
    item_details: ifStored('item_details'),
    links: batchesWithLinks(batches).length > 0 ? links : undefined,
    replacesLinks: true,
  });
}

async function deleteEvents(purge: Purge, matching: Matching): Promise<number> {
  let rows = 0;
  for (const batch of purge.batches) {
    if (batch.days.length > 0 && matching.columns.every((column) => batch.columns.includes(column)))
      rows += await deleteFromBatch(purge, batch, matching);
  }
  return rows;
}

async function deleteFromBatch(
  { session, writer, batches }: Purge,
  batch: Batch,
  { table, columns, keepsStamps, edits }: Matching,
): Promise<number> {
  const paths: string[] = [];
  for (const day of batch.days) paths.push(...(await parquetFilesUnder(day)));
  const keys = columns.join(', ');
  const hits = await session.rows<{ file: number; count: number }>(`
    SELECT file, count(*) AS count FROM (SELECT ${keys}, file_index::BIGINT AS file FROM ${relationOf(paths)})
    SEMI JOIN ${table} USING (${keys}) GROUP BY file`);
  const texts = FREE_TEXT_COLUMNS.filter((column) => batch.columns.includes(column));
  const hasEdits = edits !== undefined && texts.length > 0;
  const edited = hasEdits
    ? await session.rows<{ file: number }>(
        `SELECT DISTINCT file_index::BIGINT AS file FROM ${relationOf(paths)} WHERE ${isEditedSql(edits, texts)}`,
      )
    : [];
  if (hits.length + edited.length === 0) return 0;

  const staged = await newStagingFolder(writer);
  const affected = new Set([...hits, ...edited].map(({ file }) => paths[file]));
  const kept = `(FROM ${relationOf([...affected])} ANTI JOIN ${table} USING (${keys}))`;
  const query = `SELECT ${hasEdits ? editedEventsSql(edits, texts) : '*'} FROM ${kept}`;
  const written = await writeEvents(session, query, join(staged, 'events'));
  const untouched = paths.filter((path) => !affected.has(path));
  for (const [number, path] of untouched.entries()) {
    const target = join(staged, relative(batch.folder, dirname(path)), `kept_${number}.parquet`);
    await mkdir(dirname(target), { recursive: true });
    await link(path, target).catch(() => copyFile(path, target));
  }

  const removed = hits.reduce((total, { count }) => total + count, 0);
  const files = written.files + untouched.length;
  const changedDays = keepsStamps ? [] : [...affected].map((path) => dirname(dirname(path)));
  await commitRecord(writer, staged, {
    stamps: { ...(await sumOfStamps(writer.reader, [batch])), ...newStamps(changedDays) },
    didBuckets: batch.didBuckets,
    columns: batch.columns,
    tables: files > 0 ? ['events'] : [],
    rows: batch.rows - removed,
    files,
    replaces: [batch.number],
    hasUncheckedIds: batchesWithUncheckedIds(batches).includes(batch) || undefined,
  });
  await writer.reader.removeOutdated();
  return removed;
}

function relationOf(paths: string[]): string {
  return eventFilesSql(paths.map((path) => pathLiteral(path)));
}
