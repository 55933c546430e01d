// Keeps erased users' data out of an import, both from the accepted rows and from the rejects file. It also
// finds one person's rows in the rejects files.
import { basename } from 'node:path';
import { createInterface } from 'node:readline';
import type { Readable } from 'node:stream';
import { findErasedUsers } from '../../shared/adapters/duckdb/erasure.js';
import {
  editedEventsSql,
  findEventEdits,
  findPersonaEdits,
  isEditedSql,
} from '../../shared/adapters/duckdb/mentions.js';
import { withoutErasedText, type ErasedNames } from '../../shared/erasure/mentions.js';
import { ownUnreadRow, type HeldData, type Subject } from '../../shared/erasure/subject.js';
import { hasTombstones, type Tombstones } from '../../shared/erasure/tombstones.js';
import { IDENTITY_HASH_SQL } from '../../shared/events/rules.js';
import { countRows, type WarehouseSession } from '../../shared/ports/warehouse.js';
import type { Tenant } from '../../shared/tenant/tenant.js';
import type { Reject } from './staging.js';
import { storedOnDaysOf } from './tables/events.js';

export const REJECTS_FOLDER = 'rejects';
const BLOCK_CHARACTERS = 1 << 18;
const WITHOUT_MENTIONS = { events: editedEvents, persona: editedPersona };

/**
 * Filters erased users out of staged rows, and their ids out of the other rows. Call it under the import lock or in an
 * exclusive session, so that no purge runs between this and the commit.
 */
export async function withoutErasedUsers(
  tenant: Tenant,
  session: WarehouseSession,
  staged: string,
  table: keyof typeof WITHOUT_MENTIONS = 'events',
): Promise<{ kept: string; erased: number }> {
  const tombstones = await tenant.erased();
  if (!hasTombstones(tombstones)) return { kept: staged, erased: 0 };
  const users = await findErasedUsers(session, tombstones, [staged]);
  const hasErased = (await countRows(session, users)) > 0;
  const others = hasErased ? `(SELECT * FROM ${staged} ANTI JOIN ${users} USING (did))` : staged;
  return {
    kept: await WITHOUT_MENTIONS[table](session, tombstones, others),
    erased: hasErased ? await countRows(session, `${staged} SEMI JOIN ${users} USING (did)`) : 0,
  };
}

/** Edits events as a purge does, so that one that is imported again is still a repeat of its stored form. */
async function editedEvents(session: WarehouseSession, erased: Tombstones, staged: string): Promise<string> {
  const edits = await findEventEdits(session, erased, staged);
  if (edits === undefined) return staged;
  const affected = `(FROM ${staged} WHERE ${isEditedSql(edits)})`;
  const stored = await storedOnDaysOf(session, affected);
  // Until the next purge, the stored form is the unedited one.
  await session.run(`
    CREATE TABLE ${edits}_made AS SELECT * REPLACE (${IDENTITY_HASH_SQL} AS identity_hash) FROM (
      SELECT ${editedEventsSql(edits)} FROM ${affected}
      ANTI JOIN (SELECT did, time, ${IDENTITY_HASH_SQL} AS identity_hash FROM ${stored}) USING (did, time, identity_hash)
    )`);
  return `(FROM ${staged} WHERE NOT ${isEditedSql(edits)} UNION ALL FROM ${edits}_made)`;
}

async function editedPersona(session: WarehouseSession, erased: Tombstones, staged: string): Promise<string> {
  const pairs = `(SELECT unnest(attributes, recursive := true) FROM ${staged})`;
  const edits = await findPersonaEdits(session, erased, pairs);
  if (edits === undefined) return staged;
  const value = 'CASE WHEN NOT list_contains(mentions, pair) THEN pair.value END';
  return `(
    SELECT * EXCLUDE (mentions)
      REPLACE (list_transform(attributes, lambda pair: {attribute: pair.attribute, value: ${value}}) AS attributes)
    FROM ${staged}, (SELECT list({attribute: field, value: original}) AS mentions FROM ${edits}))`;
}

export async function* withoutErasedRejects(erased: ErasedNames, rejects: Readable): AsyncGenerator<string> {
  let block = '';
  for await (const line of createInterface({ input: rejects })) {
    block += `${JSON.stringify(withoutErasedText(erased, JSON.parse(line) as Reject))}\n`;
    if (block.length < BLOCK_CHARACTERS) continue;
    yield block;
    block = '';
  }
  yield block;
}

export async function describeRejects(subject: Subject): Promise<HeldData> {
  const { files } = subject.tenant;
  const rejects: object[] = [];
  for (const name of await files.list(REJECTS_FOLDER)) {
    const input = await files.stream(`${REJECTS_FOLDER}/${name}`);
    for await (const stored of input ? createInterface({ input }) : []) {
      const reject = JSON.parse(stored) as Reject;
      const own = ownUnreadRow(subject, reject);
      if (own !== undefined)
        rejects.push({ keptIn: name, file: basename(reject.file), line: reject.line, ...own });
    }
  }
  return { rejects };
}
