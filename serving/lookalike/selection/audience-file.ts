// Formats an audience's members as lines of CSV.
import { UserIndex } from '../../../shared/profiles/users.js';
import { csvCell } from '../../../shared/text/csv.js';
import type { Ranking } from './choose.js';

/** A goal's scores are written in full, as a chance may be tiny and an amount large. */
export function audienceLines({
  parts,
  scores,
  isExact,
  users,
}: Ranking & { isExact?: boolean; users: Uint32Array }): Uint8Array {
  const index = new UserIndex(parts);
  let text = '';
  for (const user of users)
    text += `${csvCell(index.idOf(user))},${isExact ? scores[user] : scores[user].toFixed(7)}\n`;
  return Buffer.from(text);
}
audienceLines.moduleUrl = import.meta.url;
