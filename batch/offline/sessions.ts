import type { ModelSettings } from '../../config/offline.js';
import { ArrayBuilder, range } from '../../shared/arrays.js';
import { stringCount } from '../../shared/profiles/strings.js';
import type { Actions } from './actions.js';

/** Session `s` has the words from `offsets[s]` up to `offsets[s + 1]`, and at least two. */
export interface Sessions {
  offsets: Uint32Array;
  tokens: Uint32Array;
  /** The item behind each word, the commonest first. */
  words: Uint32Array;
  counts: Uint32Array;
}

export function sessionsOf(
  { offsets, item, time, items }: Actions,
  settings: ModelSettings<'word2vec'>,
): Sessions {
  const { minActionsPerUser, maxActionsPerUser, minWordCount, maxIntraSessionGapSecs } = settings;
  const users = range(offsets.length - 1).filter((user) => {
    const count = offsets[user + 1] - offsets[user];
    return count >= minActionsPerUser && count <= maxActionsPerUser;
  });
  const itemCounts = new Uint32Array(stringCount(items));
  for (const user of users) for (let at = offsets[user]; at < offsets[user + 1]; at++) itemCounts[item[at]]++;
  const words = range(itemCounts.length)
    .filter((own) => itemCounts[own] >= minWordCount)
    .sort((a, b) => itemCounts[b] - itemCounts[a] || a - b);
  const wordOfItem = new Int32Array(itemCounts.length).fill(-1);
  words.forEach((own, word) => (wordOfItem[own] = word));

  const [ends, tokens] = [
    new ArrayBuilder<Uint32Array>(Uint32Array),
    new ArrayBuilder<Uint32Array>(Uint32Array),
  ];
  let start = 0;
  const endSession = (): void => {
    if (tokens.length - start < 2) tokens.length = start;
    else ends.push((start = tokens.length));
  };
  ends.push(0);
  for (const user of users) {
    for (let at = offsets[user]; at < offsets[user + 1]; at++) {
      if (at > offsets[user] && time[at] - time[at - 1] > (maxIntraSessionGapSecs ?? Infinity)) endSession();
      if (wordOfItem[item[at]] >= 0) tokens.push(wordOfItem[item[at]]);
    }
    endSession();
  }
  return {
    offsets: ends.finish(),
    tokens: tokens.finish(),
    words,
    counts: words.map((own) => itemCounts[own]),
  };
}
