// The part of the SavedModel's graph that turns train-ready rows into the model's inputs. It computes what `History`
// in shared/model/history.ts does, and a test holds the two equal.
import { MIN_COUNT } from '../../../shared/model/history.js';
import { HALVINGS, KEYWORD_HALVINGS, UNTIMED } from '../../../shared/model/model.js';
import type { Horizon, Vocabulary } from '../../../shared/model/model.js';
import { COUNTS_PATTERN } from '../../../shared/model/signatures.js';
import type { Graph, Tensor } from './graph.js';

/** Above every keyword index, so that a search always ends on an entry. */
const LAST_INDEX = 2 ** 31 - 1;

/** The `index:count` pairs of all users, as parallel lists. */
interface Counts {
  /** The position in the flattened [user][interval] matrix. */
  cell: Tensor;
  index: Tensor;
  count: Tensor;
  /** [user][interval], over all keywords. */
  totals: Tensor;
  /** [user][interval], 1 or 0. */
  hasPairs: Tensor;
}

/** How much each interval counts, and the activity totals as one column each. */
interface Weighting {
  weights: Tensor;
  activity: (clicked: Tensor) => Tensor[];
}

/** All are [user][interval]. `isPresent` is 1 where an interval has any pair, and 0 for padding. */
type Intervals = Record<'starts' | 'clicks' | 'shows' | 'isPresent', Tensor>;

export interface HistoryTensors {
  /** [user][keyword], decayed. */
  clicks: Tensor;
  /** [user][input] */
  inputs: Tensor;
}

/** `indexes` has the index of each of the vocabulary's keywords, or null if the generation lacks the keyword. */
export function historyGraph(
  graph: Graph,
  given: Record<string, Tensor>,
  vocabulary: Vocabulary,
  indexes: (number | null)[],
): HistoryTensors {
  const starts = graph.cast(given.interval_starting_time, 'DT_DOUBLE');
  const [clickCounts, showCounts] = [given.kwi_click_counts, given.kwi_show_counts].map((texts) =>
    parseCounts(graph, texts, starts),
  );
  const isPresent = graph.apply('Maximum', clickCounts.hasPairs, showCounts.hasPairs);
  const intervals = { starts, clicks: clickCounts.totals, shows: showCounts.totals, isPresent };
  const { horizon } = vocabulary;
  const { weights, activity } = horizon ? byAge(graph, intervals, horizon) : byPosition(graph, intervals);

  const [clicks, shows] = [clickCounts, showCounts].map((counts) =>
    byKeyword(graph, counts, weights, indexes),
  );
  const logCounts = graph.apply('Log1p', graph.concat([clicks, shows, ...activity(clicks)]));
  const oneHot = (values: Tensor, known: string[]): Tensor =>
    graph.cast(graph.compare('Equal', graph.column(values), graph.texts(known)), 'DT_DOUBLE');
  const inputs = [logCounts, oneHot(given.age, vocabulary.ages), oneHot(given.gender, vocabulary.genders)];
  return { clicks, inputs: graph.concat(inputs) };
}

function parseCounts(graph: Graph, given: Tensor, starts: Tensor): Counts {
  const shape = graph.shape(starts);
  const aligned = graph.checked(
    given,
    graph.compare('Equal', graph.shape(given), shape),
    `${given.name} needs one entry for each interval_starting_time. Pad it with "".`,
  );
  const texts = graph.reshape(
    graph.checked(aligned, graph.matches(given, COUNTS_PATTERN), `${given.name}: use the form "1:2,7:1".`),
    [-1],
  );
  const { values, sources } = graph.integersIn(texts, ',:');
  const pairs = graph.reshape(values, [-1, 2]);
  const cell = graph.gather(graph.reshape(sources, [-1, 2]), 0, 1);
  const count = graph.cast(graph.gather(pairs, 1, 1), 'DT_DOUBLE');
  const totals = graph.reshape(graph.segmentSums(count, cell, graph.size(texts, 0)), shape);
  const hasPairs = graph.cast(graph.matches(aligned, '.+'), 'DT_DOUBLE');
  return { cell, index: graph.gather(pairs, 0, 1), count, totals, hasPairs };
}

/** Sums the weighted counts into [user][keyword], without the keywords that the model lacks. */
function byKeyword(
  graph: Graph,
  { cell, index, count }: Counts,
  weights: Tensor,
  indexes: (number | null)[],
): Tensor {
  const known = indexes
    .flatMap((own, column) => (own === null ? [] : [{ index: own, column }]))
    .sort((a, b) => a.index - b.index)
    .concat({ index: LAST_INDEX, column: 0 });
  const [sorted, columns] = (['index', 'column'] as const).map((key) =>
    graph.numbers(
      'DT_INT32',
      known.map((entry) => entry[key]),
    ),
  );
  const place = graph.lowerBounds(sorted, index);
  const isKnown = graph.cast(graph.compare('Equal', graph.gather(sorted, place), index), 'DT_DOUBLE');
  const weight = graph.apply('Mul', isKnown, graph.gather(graph.reshape(weights, [-1]), cell));
  const user = graph.apply('FloorDiv', cell, graph.size(weights, 1));
  const segment = graph.apply('Add', graph.apply('Mul', user, indexes.length), graph.gather(columns, place));
  const segmentCount = graph.apply('Mul', graph.size(weights, 0), indexes.length);
  const sums = graph.segmentSums(graph.apply('Mul', count, weight), segment, segmentCount);
  return graph.reshape(sums, [-1, indexes.length]);
}

function byAge(graph: Graph, { starts, clicks, shows, isPresent }: Intervals, horizon: Horizon): Weighting {
  const span = horizon.spanSeconds / horizon.intervalSeconds;
  const ownNewest = graph.reduceRows('Max', graph.apply('Mul', starts, isPresent));
  const elapsed = graph.apply('Sub', graph.apply('Maximum', ownNewest, horizon.anchor), starts);
  // Padding may have any time, and a negative age would overflow.
  const age = graph.apply('Maximum', graph.apply('FloorDiv', elapsed, horizon.intervalSeconds), 0);
  const decay = (halvings: number): Tensor =>
    graph.apply('Exp', graph.apply('Mul', age, (-Math.LN2 * halvings) / span));

  const isActive = graph.apply('Sign', graph.apply('Add', clicks, shows));
  const totals = HALVINGS.map(decay).flatMap((weights) =>
    [clicks, shows, isActive, graph.apply('Sign', clicks)].map((counts) =>
      weightedSum(graph, counts, weights),
    ),
  );
  // An idle interval is 0 here, so it changes neither extreme.
  const ifActive = (values: Tensor): Tensor => graph.apply('Mul', values, isActive);
  const youngest = graph.reduceRows('Min', ifActive(graph.apply('Sub', age, span)));
  const idle = graph.apply('Add', graph.apply('Minimum', youngest, 0), span);
  const oldest = graph.reduceRows('Max', ifActive(graph.apply('Minimum', age, span)));
  const tenure = graph.apply('Maximum', oldest, 0);
  const keywordsIn = (clicked: Tensor): Tensor =>
    graph.reduceRows('Sum', graph.cast(graph.compare('Greater', clicked, MIN_COUNT), 'DT_DOUBLE'));
  return {
    weights: decay(KEYWORD_HALVINGS),
    activity: (clicked) => [...totals, idle, tenure, keywordsIn(clicked)],
  };
}

/** A model without a horizon reads the first intervals, whatever their times. */
function byPosition(graph: Graph, { clicks, shows, isPresent }: Intervals): Weighting {
  const position = graph.sumsBefore(graph.apply('OnesLike', isPresent));
  const isRecent = graph.cast(graph.compare('Less', position, UNTIMED.intervals), 'DT_DOUBLE');
  const isRead = graph.apply('Mul', isPresent, isRecent);
  const decay = graph.apply('Exp', graph.apply('Mul', graph.sumsBefore(isRead), Math.log(UNTIMED.decay)));
  const weights = graph.apply('Mul', isRead, decay);
  const totals = [clicks, shows].map((counts) => weightedSum(graph, counts, weights));
  return { weights, activity: () => [...totals, graph.reduceRows('Sum', isRead)] };
}

function weightedSum(graph: Graph, counts: Tensor, weights: Tensor): Tensor {
  return graph.reduceRows('Sum', graph.apply('Mul', counts, weights));
}
