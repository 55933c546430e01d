import { bytesOf } from '../../shared/arrays.js';
import { csvCell } from '../../shared/csv.js';
import type { UserIndex } from '../../shared/profiles/users.js';

export const AUDIENCE_HEADER = 'did,score\n';

export function audienceLines(index: UserIndex, users: Uint32Array, scores: Float32Array): Uint8Array {
  let text = '';
  for (const user of users)
    text += `${csvCell(bytesOf(index.idBytes(user)).toString())},${scores[user].toFixed(7)}\n`;
  return Buffer.from(text);
}
