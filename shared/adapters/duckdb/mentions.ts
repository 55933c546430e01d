// Finds erased ids inside other users' events and attributes. SQL narrows the search to the texts with a piece whose
// hash is a tombstone, and shared/erasure/other-users.ts decides what becomes of each.
import { randomBytes } from 'node:crypto';
import { appendFile } from 'node:fs/promises';
import { join } from 'node:path';
import { ID_WORDS, namesErasedUser, propertiesWithout, textWithout } from '../../erasure/other-users.js';
import type { Tombstones } from '../../erasure/tombstones.js';
import { countRows } from '../../ports/warehouse.js';
import { literal, pathLiteral } from '../../sql/quote.js';
import { findErasedUsers, type LocalSql } from './erasure.js';
import { FREE_TEXT_COLUMNS } from './events.js';

/** The name of a table of `field`, `original` and `edited`. Undefined when nothing has to change. */
export type Edits = string | undefined;

export function findEventEdits(session: LocalSql, erased: Tombstones, events: string): Promise<Edits> {
  const texts = `
    SELECT 'url' AS field, url AS original, url AS part FROM ${events} WHERE url IS NOT NULL
    UNION ALL SELECT 'properties', properties, unnest(json_extract_string(properties, '$.*'))
    FROM ${events} WHERE properties IS NOT NULL`;
  return findEdits(session, erased, texts, (field, text) =>
    field === 'url' ? textWithout(erased, text) : propertiesWithout(erased, text),
  );
}

/** An attribute that names an erased user becomes unknown. `persona` has `attribute` and `value`. */
export function findPersonaEdits(session: LocalSql, erased: Tombstones, persona: string): Promise<Edits> {
  const texts = `SELECT attribute AS field, value AS original, value AS part FROM ${persona} WHERE value IS NOT NULL`;
  return findEdits(session, erased, texts, (name, text) =>
    namesErasedUser(erased, name, text) ? null : text,
  );
}

async function findEdits(
  session: LocalSql,
  erased: Tombstones,
  texts: string,
  edit: (field: string, original: string) => string | null,
): Promise<Edits> {
  const words = ID_WORDS.map(({ source }) => `regexp_extract_all(part, ${literal(source)})`);
  const pieces = `(SELECT field, original, unnest(list_concat([part], ${words.join(', ')})) AS did FROM (${texts}))`;
  const mentioned = await findErasedUsers(session, erased, [pieces]);
  if ((await countRows(session, mentioned)) === 0) return undefined;

  const table = `edits_${randomBytes(8).toString('hex')}`;
  const path = join(session.scratch, `${table}.jsonl`);
  let count = 0;
  const candidates = `SELECT DISTINCT field, original FROM ${pieces} SEMI JOIN ${mentioned} USING (did)`;
  for await (const [fields, originals] of session.columns<[string[], string[]]>(candidates)) {
    const edits = originals
      .map((original, at) => ({ field: fields[at], original, edited: edit(fields[at], original) }))
      .filter(({ original, edited }) => edited !== original);
    count += edits.length;
    await appendFile(path, edits.map((one) => `${JSON.stringify(one)}\n`).join(''));
  }
  if (count === 0) return undefined;
  await session.run(`
    CREATE TABLE ${table} AS FROM read_ndjson(${pathLiteral(path)}, hive_partitioning = false,
      columns = {field: 'VARCHAR', original: 'VARCHAR', edited: 'VARCHAR'})`);
  return table;
}

/** Whether an event has a text to edit. `columns` are those of `FREE_TEXT_COLUMNS` that its relation has. */
export function isEditedSql(edits: string, columns = FREE_TEXT_COLUMNS): string {
  const tests = columns.map((name) => `${name} IN (SELECT original FROM ${edits} WHERE field = '${name}')`);
  return `coalesce(${tests.join(' OR ')}, false)`;
}

/** The SELECT list of events with their edits made. */
export function editedEventsSql(edits: string, columns = FREE_TEXT_COLUMNS): string {
  const replaced = columns.map(
    (name) => `CASE WHEN ${isEditedSql(edits, [name])}
      THEN (SELECT edited FROM ${edits} WHERE field = '${name}' AND original = ${name}) ELSE ${name} END AS ${name}`,
  );
  return `* REPLACE (${replaced.join(', ')})`;
}

/** The same for the persona table. */
export function editedPersonaSql(edits: string): string {
  return `* REPLACE (CASE WHEN NOT EXISTS (FROM ${edits} WHERE field = attribute AND original = value) THEN value END AS value)`;
}
