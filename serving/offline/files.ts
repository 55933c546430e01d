// Formats offline models for download: a cluster's members as CSV, and word2vec vectors as text.
import { toFloatDigits } from '../../shared/math/arrays.js';
import type { Trained } from '../../shared/offline/model.js';
import { stringAt } from '../../shared/profiles/strings.js';
import { csvCell } from '../../shared/text/csv.js';
import type { clusterMembers } from './clusters.js';

export function* clusterLines({ ids, shares }: ReturnType<typeof clusterMembers>): Generator<string> {
  yield 'did,share\n';
  for (let at = 0; at < shares.length; at++)
    yield `${csvCell(stringAt(ids, at))},${toFloatDigits(shares[at])}\n`;
}

/** The word2vec text format separates words by white space, so white space and `%` in an item are percent-encoded. */
export function* wordLines({
  data,
  settings: { vectorSize },
  fitted: { words, vectors, width },
}: Trained<'word2vec'>): Generator<string> {
  yield `${words.length} ${vectorSize}\n`;
  for (const [row, item] of words.entries()) {
    const word = stringAt(data.items, item).replace(/[\s%\p{Cc}]/gu, encodeURIComponent);
    yield `${word} ${Array.from(vectors.subarray(row * width, row * width + vectorSize), toFloatDigits).join(' ')}\n`;
  }
}
