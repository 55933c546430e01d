import { csvCell } from '../../../shared/csv.js';
import { indexOf, type Table } from '../table.js';

export function audienceLines({
  table,
  users,
  scores,
}: {
  table: Table;
  users: Uint32Array;
  scores: Float32Array;
}): Uint8Array {
  const index = indexOf(table);
  let text = '';
  for (const user of users) text += `${csvCell(index.idOf(user))},${scores[user].toFixed(7)}\n`;
  return Buffer.from(text);
}
