// Fits the lookalike classifier's feature space on a sample of users: the time span, the event types' weights, the
// item embedding and each feature's scale.
import { intervalStart } from '../../shared/events/rules.js';
import { RawFeatures } from '../../shared/features/raw.js';
import { ACTIVITY_FEATURES, COUNT_BLOCKS, DENSE_WIDTH, EMBEDDING_RANK } from '../../shared/features/space.js';
import type { Clock, FeatureSpace } from '../../shared/features/space.js';
import { ArrayBuilder, sum } from '../../shared/math/arrays.js';
import type { Catalog } from '../../shared/profiles/catalog.js';
import type { Profiles } from '../../shared/profiles/profiles.js';
import { stringCount } from '../../shared/profiles/strings.js';
import { userCount } from '../../shared/profiles/users.js';
import { fitEmbedding, type ItemMatrix } from './embedding.js';
import { fitTypeScales, fitTypeWeights } from './event-types.js';

/** This share of the oldest entries is left out of the log's span, so that one mistyped year does not lengthen it. */
const OUTLIER_SHARE = 0.002;
const MIN_STD_DEV = 0.01;

export interface FeatureFitInput {
  catalog: Catalog;
  sample: Profiles;
  /** Epoch milliseconds. */
  anchor: number;
  intervalSeconds: number;
  randomSeed: number;
}

export function fitFeatureSpace(input: FeatureFitInput): FeatureSpace {
  const { catalog, sample } = input;
  const clock = clockOf(input);
  const weights = fitTypeWeights(sample.activity, stringCount(catalog.eventTypes));
  const withoutEmbedding = new RawFeatures(catalog, clock, weights);
  const eventTypes = fitTypeScales(withoutEmbedding, sample, weights);
  const blocks = fitBlocks(withoutEmbedding, sample);
  const matrix = itemMatrix(withoutEmbedding, sample, blocks.items.softness);
  const embedding = fitEmbedding(matrix, stringCount(catalog.items), input.randomSeed);
  const dense = fitDense(new RawFeatures(catalog, clock, weights, embedding), sample);
  return { clock, blocks, embedding, eventTypes, ...dense };
}
fitFeatureSpace.moduleUrl = import.meta.url;

function clockOf({ sample, anchor, intervalSeconds }: FeatureFitInput): Clock {
  const starts = sample.activity.interval.slice().sort();
  const oldest = starts[Math.floor(OUTLIER_SHARE * starts.length)];
  const newest = intervalStart(anchor, intervalSeconds);
  return { anchor: newest, intervalSeconds, span: 1 + Math.max(0, newest - oldest) / intervalSeconds };
}

/**
 * Fits the scaling of each block of counts. A row is divided by `sqrt(its squares + softness)`, so that a long
 * history still counts for more than a short one. `scale` then brings the mean square to 1.
 */
function fitBlocks(raw: RawFeatures, sample: Profiles): FeatureSpace['blocks'] {
  const users = userCount(sample.users);
  const squares = COUNT_BLOCKS.map(() => new Float64Array(users));
  for (let user = 0; user < users; user++) {
    raw.readItems(sample.activity, user);
    raw.readKeywords(sample.activity, user);
    COUNT_BLOCKS.forEach((name, block) => (squares[block][user] = raw.blocks[name].squares));
  }
  const [items, keywordClicks, keywordShows] = squares.map((byUser) => {
    const softness = sum(byUser) / users || 1;
    const meanSquare = sum(byUser.map((own) => own / (own + softness))) / users || 1;
    return { softness, scale: 1 / Math.sqrt(meanSquare) };
  });
  return { items, keywordClicks, keywordShows };
}

function itemMatrix(raw: RawFeatures, sample: Profiles, softness: number): ItemMatrix {
  const offsets = new Uint32Array(userCount(sample.users) + 1);
  const items = new ArrayBuilder<Uint32Array>(Uint32Array);
  const values = new ArrayBuilder<Float32Array>(Float32Array);
  const block = raw.blocks.items;
  for (let user = 0; user + 1 < offsets.length; user++) {
    raw.readItems(sample.activity, user);
    for (let index = 0; index < block.count; index++) {
      items.push(block.positions[index]);
      values.push(block.values[index] / Math.sqrt(block.squares + softness));
    }
    offsets[user + 1] = items.length;
  }
  return { offsets, items: items.finish(), values: values.finish() };
}

/**
 * Fits each dense feature's mean and standard deviation. The embedding's axes share one deviation, which preserves
 * angles.
 */
function fitDense(raw: RawFeatures, sample: Profiles): Pick<FeatureSpace, 'denseMeans' | 'denseSpreads'> {
  const users = userCount(sample.users);
  const sums = new Float64Array(DENSE_WIDTH);
  const squares = new Float64Array(DENSE_WIDTH);
  for (let user = 0; user < users; user++) {
    raw.readDense(sample.activity, user);
    for (let feature = 0; feature < DENSE_WIDTH; feature++) {
      sums[feature] += raw.dense[feature];
      squares[feature] += raw.dense[feature] ** 2;
    }
  }
  const denseMeans = Array.from(sums, (total) => total / users);
  const variances = denseMeans.map((mean, feature) => Math.max(0, squares[feature] / users - mean ** 2));
  const axisVariance = sum(variances.slice(ACTIVITY_FEATURES.length)) / EMBEDDING_RANK;
  const denseSpreads = variances.map((variance, feature) =>
    Math.max(MIN_STD_DEV, Math.sqrt(feature < ACTIVITY_FEATURES.length ? variance : axisVariance)),
  );
  return { denseMeans, denseSpreads };
}
