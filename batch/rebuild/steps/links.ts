// The rebuild's `links` step. It writes each bucket's links. With those, and the part of each profile that came from
// a linked id, a link that is made or undone after the rebuild counts at once.
import { bucketSql, userHashSql } from '../../../shared/events/rules.js';
import type { GenerationFolder } from '../../../shared/generation/folder.js';
import { ArrayBuilder } from '../../../shared/math/arrays.js';
import { LINK_FLAGS, type BucketLinks } from '../../../shared/people/bucket-links.js';
import { countRows, type Engine } from '../../../shared/ports/warehouse.js';
import { StringsBuilder } from '../../../shared/profiles/strings.js';
import { formatCount } from '../../../shared/runtime/progress.js';
import type { StepResult } from './clean.js';

/** Its `rows` are the anonymous ids that have joined an account. */
export async function writeLinks(
  sql: Engine,
  folder: GenerationFolder,
  buckets: number,
): Promise<StepResult> {
  await createLinkRows(sql, buckets);
  for (let bucket = 0; bucket < buckets; bucket++)
    await folder.writeBucket(bucket, 'links', await readLinks(sql, bucket));
  return { rows: await countRows(sql, 'joined_ids'), warnings: await warnOfSharedIds(sql) };
}

function createLinkRows(sql: Engine, buckets: number): Promise<void> {
  const { dialect } = sql;
  const { isAccountRow, isUndone, isJoined } = LINK_FLAGS;
  return sql.table(
    'link_rows',
    `
    WITH flagged AS (
      SELECT anonymous_id, merged_links.did, time,
        is_undone::INTEGER * ${isUndone} + (account IS NOT NULL)::INTEGER * ${isJoined} AS flags
      FROM merged_links LEFT JOIN joined_ids ON joined_ids.did = anonymous_id AND account = merged_links.did
    ), sides AS (
      SELECT anonymous_id AS id, did AS other, time, flags FROM flagged
      UNION ALL SELECT did, anonymous_id, time, flags + ${isAccountRow} FROM flagged
    )
    SELECT id, other, time, flags, ${bucketSql('digest', buckets, dialect)} AS did_bucket, ${userHashSql('digest', dialect)} AS hash
    FROM (SELECT *, ${dialect.sha256('id')} AS digest FROM sides)`,
  );
}

async function readLinks(sql: Engine, bucket: number): Promise<BucketLinks> {
  const [ids, others] = [new StringsBuilder(), new StringsBuilder()];
  const hashes = new ArrayBuilder<Uint32Array>(Uint32Array);
  const times = new ArrayBuilder<Float64Array>(Float64Array);
  const flags = new ArrayBuilder<Uint8Array>(Uint8Array);
  const query = `SELECT id, other, hash::DOUBLE AS hash, time::DOUBLE AS epoch, flags
    FROM link_rows WHERE did_bucket = ${bucket} ORDER BY hash, id, other, flags`;
  for await (const columns of sql.columns<[string[], string[], ...Float64Array[]]>(query)) {
    const [idColumn, otherColumn, hashColumn, timeColumn, flagColumn] = columns;
    for (const id of idColumn) ids.push(id);
    for (const other of otherColumn) others.push(other);
    hashes.append(hashColumn);
    times.append(timeColumn);
    flags.append(flagColumn);
  }
  return {
    ids: ids.finish(),
    hashes: hashes.finish(),
    others: others.finish(),
    times: times.finish(),
    flags: flags.finish(),
  };
}

async function warnOfSharedIds(sql: Engine): Promise<string[]> {
  const shared = await countRows(
    sql,
    '(SELECT anonymous_id FROM merged_links WHERE NOT is_undone GROUP BY anonymous_id HAVING count(*) > 1)',
  );
  if (shared === 0) return [];
  return [
    `Anonymous ids that were seen with more than one account: ${formatCount(shared)}. ` +
      'Each belongs to the first, and the accounts stay apart.',
  ];
}
