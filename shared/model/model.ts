export const EMBEDDING_SIZE = 16;
export const ATTENTION_UNITS = [80, 40] as const;
/** The inference kernel is written for this width. */
export const HIDDEN_UNITS = 32;
/** Totals of clicks, shows and intervals. */
export const ACTIVITY_INPUTS = 3;

/** What a model knows by name. Anything else in a profile is ignored. */
export interface Vocabulary {
  keywords: string[];
  ages: string[];
  genders: string[];
}

/** The inputs that are not about one keyword: activity, then one for each age and gender. */
export function contextSize({ ages, genders }: Vocabulary): number {
  return ACTIVITY_INPUTS + ages.length + genders.length;
}

/** A history's inputs: clicks by keyword, shows by keyword, then the context. */
export function inputSize(vocabulary: Vocabulary): number {
  return 2 * vocabulary.keywords.length + contextSize(vocabulary);
}

/** The rows and columns of each of the Deep Interest Network's matrices. */
export function weightShapes(vocabulary: Vocabulary) {
  const [first, second] = ATTENTION_UNITS;
  const keywords = vocabulary.keywords.length;
  const shape = (rows: number, columns: number): [number, number] => [rows, columns];
  return {
    embeddings: shape(keywords, EMBEDDING_SIZE),
    // The first attention layer, split by what it reads: query, key, their difference, their product.
    attentionQuery: shape(EMBEDDING_SIZE, first),
    attentionKey: shape(EMBEDDING_SIZE, first),
    attentionDifference: shape(EMBEDDING_SIZE, first),
    attentionProduct: shape(EMBEDDING_SIZE, first),
    attentionBias: shape(1, first),
    attentionSecond: shape(first, second),
    attentionSecondBias: shape(1, second),
    // Clicks and shows each get an attention weight, an interest vector and its match with the candidate.
    clickAttention: shape(second, 1),
    clickInterest: shape(EMBEDDING_SIZE, HIDDEN_UNITS),
    clickMatch: shape(EMBEDDING_SIZE, HIDDEN_UNITS),
    clickOwn: shape(1, HIDDEN_UNITS),
    showAttention: shape(second, 1),
    showInterest: shape(EMBEDDING_SIZE, HIDDEN_UNITS),
    showMatch: shape(EMBEDDING_SIZE, HIDDEN_UNITS),
    showOwn: shape(1, HIDDEN_UNITS),
    candidate: shape(EMBEDDING_SIZE, HIDDEN_UNITS),
    context: shape(contextSize(vocabulary), HIDDEN_UNITS),
    hiddenBias: shape(1, HIDDEN_UNITS),
    output: shape(HIDDEN_UNITS, 1),
    keywordBias: shape(keywords, 1),
  };
}

export type WeightName = keyof ReturnType<typeof weightShapes>;
export type Weights = Record<WeightName, number[]>;

/** The two kinds of history, in the order of their inputs. */
export const CHANNELS = ['click', 'show'] as const;

/** Predicts engagement with each keyword. */
export type Predictor =
  | { kind: 'din'; vocabulary: Vocabulary; weights: Weights }
  /** For logs too short to train on: each user's click shares, smoothed toward everyone's. */
  | { kind: 'shares'; vocabulary: Vocabulary; populationShares: number[] };

/** Per keyword, the population's mean and spread of what goes into a score row. */
export interface Normalisation {
  logitMeans: number[];
  logitSpreads: number[];
  clickMeans: number[];
  clickSpreads: number[];
}

export interface Model {
  formatVersion: number;
  /** The generation that trained it. */
  id: string;
  predictor: Predictor;
  normalisation: Normalisation;
}
