// What an extension runs on worker threads.
import type { ColumnMap } from '../../shared/events/fields.js';
import { topMean, type Matrix } from '../../shared/kernels/top-mean.js';
import { audienceLines } from './audience-file.js';
import type { ListFile } from './id-list.js';
import { matchList, type MatchedList } from './seed-reader.js';
import { indexOf, scoreRowsOf, type Table } from './table.js';

export { chooseAudiences } from './choose.js';

export function match(input: { table: Table; files: ListFile[]; columns: ColumnMap }): Promise<MatchedList> {
  return matchList(input.files, indexOf(input.table), input.columns);
}

export function fit(input: { table: Table; seeds: Uint32Array }): Matrix {
  const rows = scoreRowsOf(input.table, input.seeds);
  const values = new Float32Array(rows.width);
  rows.values.forEach((value, at) => (values[at % rows.width] += value / rows.rows));
  return { values, rows: 1, width: rows.width };
}

export function scan(input: {
  table: Table;
  shard: number;
  centres: Matrix;
  topN: number;
  scores: Float32Array;
}): void {
  const { table, shard } = input;
  const matrix = {
    values: table.shards[shard].scores,
    rows: table.shards[shard].users.hashes.length,
    width: table.keywords.length,
  };
  topMean(matrix, input.centres, input.topN, input.scores.subarray(indexOf(table).startOf(shard)));
}

export function formatAudience(input: {
  table: Table;
  users: Uint32Array;
  scores: Float32Array;
}): Uint8Array {
  return audienceLines(indexOf(input.table), input.users, input.scores);
}
