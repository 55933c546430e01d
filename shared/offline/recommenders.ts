// Recommendations and similar items from each kind of trained offline model. Evaluation and the API both use
// these.
import type { ModelName } from '../../config/offline.js';
import { range } from '../math/arrays.js';
import { factorSolver } from '../math/kernels/als.js';
import { addDenseProducts } from '../math/kernels/linear.js';
import { transpose } from '../math/sparse.js';
import { addScaled, unit } from '../math/vectors.js';
import { stringAt } from '../profiles/strings.js';
import { TopK, listOf } from './top-k.js';
import { cosineFinder } from './cosine.js';
import type { History, Interactions, Recommender, ScoredItem, Trained } from './model.js';
import { bestItems, bestUnseen, NO_SCORE, Votes } from './ranking.js';
import { Trends } from './trends.js';

const MAX_CONFIDENCE = 1e6;
/** word2vec recommends from this many of a user's most recent items. */
const RECENT_ITEMS = 10;

export const confidenceOf = (count: number, alpha: number): number =>
  Math.min(MAX_CONFIDENCE, 1 + alpha * count);

const RECOMMENDERS: { [Name in ModelName]: (model: Trained<Name>) => Recommender } = {
  'matrix-factorization': factorRecommender,
  'similar-items': itemRecommender,
  word2vec: wordRecommender,
  'cluster-by-dimension': (model) => new Trends(model),
  neighbours: neighbourRecommender,
};

export function recommenderOf<Name extends ModelName>(model: Trained<Name>): Recommender {
  return RECOMMENDERS[model.name](model);
}

/** Returns a function that folds a user in: it finds the factors that fit their items best. */
export function userFactorSolver({
  data,
  settings,
  fitted: { width, lambda, itemFactors },
}: Trained<'matrix-factorization'>): (entries: History['entries']) => Float32Array {
  const solve = factorSolver(itemFactors, { width, lambda }, { rows: 1, entries: data.popularity.length });
  return (entries) => {
    const row = {
      offsets: Uint32Array.of(0, entries.length),
      columns: Uint32Array.from(entries, ({ item }) => item),
      values: Float32Array.from(entries, ({ count }) => confidenceOf(count, settings.alpha)),
    };
    const factor = new Float32Array(width);
    solve(row, factor, settings.rank);
    return factor;
  };
}

/** Every user is folded in from their history as it is now, so one who is new needs nothing special. */
function factorRecommender(model: Trained<'matrix-factorization'>): Recommender {
  const { data } = model;
  const { width, itemFactors } = model.fitted;
  const items = range(data.popularity.length);
  const factorOf = userFactorSolver(model);
  const space = new ItemSpace(data, items, itemFactors, width);
  return {
    recommend(history, limit) {
      if (history.entries.length === 0) return [];
      const factor = factorOf(history.entries);
      const scores = new Float32Array(items.length);
      addDenseProducts(itemFactors, factor, scores);
      return bestUnseen(data, scores, history, limit);
    },
    similarItems: (item, limit) => space.nearest(item, limit),
  };
}

function wordRecommender({ data, fitted: { width, words, vectors } }: Trained<'word2vec'>): Recommender {
  const space = new ItemSpace(data, words, vectors, width);
  return {
    recommend(history, limit) {
      const newestFirst = history.entries.toSorted((a, b) => b.time - a.time || a.item - b.item);
      const recent = newestFirst.flatMap(({ item }) => space.directionOf(item) ?? []).slice(0, RECENT_ITEMS);
      if (recent.length === 0) return [];
      const sum = recent.reduce(
        (total, direction) => addScaled(total, direction, 1),
        new Float32Array(width),
      );
      return bestUnseen(data, space.cosines(Float32Array.from(unit(sum))), history, limit);
    },
    similarItems: (item, limit) => space.nearest(item, limit),
  };
}

/** Some items' vectors, compared by cosine. */
class ItemSpace {
  private readonly directions: Float32Array;
  private readonly rowOfItem: Int32Array;

  constructor(
    private readonly data: Interactions,
    private readonly items: Uint32Array,
    vectors: Float32Array,
    private readonly width: number,
  ) {
    this.directions = new Float32Array(vectors.length);
    this.rowOfItem = new Int32Array(data.popularity.length).fill(-1);
    items.forEach((item, row) => {
      this.directions.set(unit(vectors.subarray(row * width, (row + 1) * width)), row * width);
      this.rowOfItem[item] = row;
    });
  }

  directionOf(item: number): Float32Array | undefined {
    const start = this.rowOfItem[item] * this.width;
    return start < 0 ? undefined : this.directions.subarray(start, start + this.width);
  }

  /** By item. */
  cosines(direction: Float32Array): Float32Array {
    const byRow = new Float32Array(this.items.length);
    addDenseProducts(this.directions, direction, byRow);
    const scores = new Float32Array(this.rowOfItem.length).fill(NO_SCORE);
    this.items.forEach((item, row) => (scores[item] = Math.min(1, byRow[row])));
    return scores;
  }

  nearest(item: number, limit: number): ScoredItem[] | undefined {
    const direction = this.directionOf(item);
    return direction && bestItems(this.data, this.cosines(direction), [{ item }], limit);
  }
}

function itemRecommender({
  data,
  fitted: { lists, itemsOfUser, lengths },
}: Trained<'similar-items'>): Recommender {
  let findCosines: ReturnType<typeof cosineFinder> | undefined;
  return {
    recommend(history, limit) {
      const votes = new Votes(data);
      for (const { item } of history.entries)
        for (const { id, score } of listOf(lists, item)) votes.add(id, score);
      return bestUnseen(data, votes.scores, history, limit);
    },
    similarItems(item, limit) {
      if (lengths[item] === 0) return undefined;
      const found = listOf(lists, item).slice(0, limit);
      if (limit > lists.width && found.length === lists.width) {
        findCosines ??= cosineFinder({
          itemsOfUser,
          usersOfItem: transpose(itemsOfUser, lengths.length),
          lengths,
        });
        const best = new TopK(limit);
        findCosines(item, best);
        best.drain((rank, id, score) => (found[rank] = { id, score }));
      }
      return found.map(({ id, score }) => ({ item: stringAt(data.items, id), score }));
    },
  };
}

function neighbourRecommender({ data, fitted: { lists } }: Trained<'neighbours'>): Recommender {
  const { offsets, columns } = data.counts;
  return {
    recommend(history, limit) {
      const votes = new Votes(data);
      for (const { id, score } of history.user < 0 ? [] : listOf(lists, history.user)) {
        for (let at = offsets[id]; at < offsets[id + 1]; at++) votes.add(columns[at], score);
      }
      return bestUnseen(data, votes.scores, history, limit);
    },
  };
}
