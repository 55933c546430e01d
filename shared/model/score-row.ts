import type { Catalog } from '../profiles/catalog.js';
import { KeywordCounter } from '../profiles/keyword-counts.js';
import type { Profiles } from '../profiles/profiles.js';
import { userCount } from '../profiles/users.js';
import { History } from './history.js';
import { createPredict, type PreparedPredictor } from './inference.js';
import type { Normalisation } from './model.js';

const NETWORK_WEIGHT = 0.3;

/** What is known of one user's taste for each keyword. The arrays are reused by the next call. */
type ReadEvidence = (profiles: Profiles, user: number) => { logits: Float32Array; clicks: Float64Array };

function evidenceReader(predictor: PreparedPredictor, catalog: Catalog): ReadEvidence {
  const history = new History(predictor.vocabulary, catalog);
  const predict = createPredict(predictor);
  const counter = new KeywordCounter(catalog, predictor.vocabulary.keywords);
  const clicks = new Float64Array(predictor.vocabulary.keywords.length);
  return (profiles, user) => {
    const { activity } = profiles;
    history.read(profiles, user);
    counter.clear();
    counter.add(activity, activity.offsets[user], activity.offsets[user + 1]);
    clicks.fill(0);
    for (const keyword of counter.keywords())
      clicks[keyword] = Math.log1p(counter.clicks[keyword] + 0.5 * counter.shows[keyword]);
    return { logits: predict(history), clicks };
  };
}

export function fitNormalisation(
  predictor: PreparedPredictor,
  catalog: Catalog,
  sample: Profiles,
): Normalisation {
  const read = evidenceReader(predictor, catalog);
  const width = predictor.vocabulary.keywords.length;
  const [logits, clicks] = [new Moments(width), new Moments(width)];
  for (let user = 0; user < userCount(sample.users); user++) {
    const evidence = read(sample, user);
    logits.add(evidence.logits);
    clicks.add(evidence.clicks);
  }
  return {
    logitMeans: logits.means(),
    logitSpreads: logits.spreads(),
    clickMeans: clicks.means(),
    clickSpreads: clicks.spreads(),
  };
}

/** Writes a user's row of the score table, which has unit length, into `table` from `start` on. */
export type WriteScoreRow = (profiles: Profiles, user: number, table: Float32Array, start: number) => void;

export function scoreRowWriter(
  predictor: PreparedPredictor,
  normalisation: Normalisation,
  catalog: Catalog,
): WriteScoreRow {
  const read = evidenceReader(predictor, catalog);
  const { logitMeans, logitSpreads, clickMeans, clickSpreads } = normalisation;
  const row = new Float64Array(logitMeans.length);
  return (profiles, user, table, start) => {
    const { logits, clicks } = read(profiles, user);
    let squares = 0;
    for (let keyword = 0; keyword < row.length; keyword++) {
      const predicted = (logits[keyword] - logitMeans[keyword]) / (logitSpreads[keyword] + 1e-3);
      const observed = (clicks[keyword] - clickMeans[keyword]) / (clickSpreads[keyword] + 0.1);
      row[keyword] = NETWORK_WEIGHT * predicted + observed;
      squares += row[keyword] ** 2;
    }
    const length = Math.sqrt(squares);
    for (let keyword = 0; keyword < row.length; keyword++) {
      table[start + keyword] = length > 1e-9 ? row[keyword] / length : 1 / Math.sqrt(row.length);
    }
  };
}

class Moments {
  private count = 0;
  private readonly sums: Float64Array;
  private readonly squares: Float64Array;

  constructor(width: number) {
    this.sums = new Float64Array(width);
    this.squares = new Float64Array(width);
  }

  add(values: ArrayLike<number>): void {
    this.count++;
    for (let column = 0; column < this.sums.length; column++) {
      this.sums[column] += values[column];
      this.squares[column] += values[column] ** 2;
    }
  }

  means(): number[] {
    return Array.from(this.sums, (total) => total / this.count);
  }

  spreads(): number[] {
    return this.means().map((mean, column) =>
      Math.sqrt(Math.max(0, this.squares[column] / this.count - mean ** 2)),
    );
  }
}
