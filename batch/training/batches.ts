import { range } from '../../shared/arrays.js';
import { History } from '../../shared/model/history.js';
import { contextSize, type CHANNELS, type Vocabulary } from '../../shared/model/model.js';
import { shuffle, type Random } from '../../shared/random.js';
import type { Dataset } from './metrics.js';
import type { Samples } from './samples.js';

const BATCH_SIZE = 512;
/** Attention costs one row for each pair of a candidate and a keyword, so a batch has only this many. */
const PAIRS_PER_BATCH = 2048;

type ByChannel = Record<(typeof CHANNELS)[number], Float32Array>;

export interface Batch {
  size: number;
  /** The distinct keywords asked about. */
  candidates: number[];
  /** For each sample, its place in `candidates`. */
  candidateOfSample: Uint32Array;
  /** [sample][keyword] */
  history: ByChannel;
  /** The history of the sample's own keyword. */
  own: ByChannel;
  context: Float32Array;
  labels: Float32Array;
}

/** Passes over the chosen samples for ever, as batches that each ask about a few keywords. */
export function* shuffledBatches(samples: Samples, chosen: Uint32Array, random: Random): Generator<number[]> {
  const keywords = range(samples.keywords.length);
  const groupCount = Math.ceil(keywords.length / Math.max(2, Math.floor(PAIRS_PER_BATCH / keywords.length)));
  for (;;) {
    shuffle(keywords, random);
    const groups = Array.from({ length: groupCount }, (): number[] => []);
    for (const sample of chosen) groups[keywords[samples.keyword[sample]] % groupCount].push(sample);
    const batches = groups.flatMap((group) => {
      shuffle(group, random);
      const count = Math.ceil(group.length / BATCH_SIZE);
      const edge = (batch: number): number => Math.floor((batch * group.length) / count);
      return Array.from({ length: count }, (_, batch) => group.slice(edge(batch), edge(batch + 1)));
    });
    shuffle(batches, random);
    yield* batches;
  }
}

export function batchMaker(
  vocabulary: Vocabulary,
  { catalog, profiles, samples }: Dataset,
): (chosen: number[]) => Batch {
  const history = new History(vocabulary, catalog);
  const keywords = vocabulary.keywords.length;
  const contextWidth = contextSize(vocabulary);
  return (chosen) => {
    const size = chosen.length;
    const candidates = [...new Set(chosen.map((sample) => samples.keyword[sample]))];
    const click = new Float32Array(size * keywords);
    const show = new Float32Array(size * keywords);
    const context = new Float32Array(size * contextWidth);
    chosen.forEach((sample, row) => {
      history.read(profiles, samples.user[sample], samples.historyFrom[sample]);
      for (let index = 0; index < history.count; index++) {
        const input = history.inputs[index];
        if (input < keywords) click[row * keywords + input] = history.weights[index];
        else if (input < 2 * keywords) show[row * keywords + input - keywords] = history.weights[index];
        else context[row * contextWidth + input - 2 * keywords] = history.weights[index];
      }
    });
    const ownOf = (counts: Float32Array): Float32Array =>
      Float32Array.from(chosen, (sample, row) => counts[row * keywords + samples.keyword[sample]]);
    return {
      size,
      candidates,
      candidateOfSample: Uint32Array.from(chosen, (sample) => candidates.indexOf(samples.keyword[sample])),
      history: { click, show },
      own: { click: ownOf(click), show: ownOf(show) },
      context,
      labels: Float32Array.from(chosen, (sample) => samples.label[sample]),
    };
  };
}
