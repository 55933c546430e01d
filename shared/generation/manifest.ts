// The types of a generation's manifest.json: what it was built from, how its model scored, and how long each
// step took.
import type { Settings } from '../../config/schema.js';
import type { DemographicsReport } from '../demographics/report.js';
import type { BackendReport } from '../model/backend.js';
import type { Predictor } from '../model/model.js';
import type { Offsets } from '../ports/log.js';
import type { Reading } from './reading.js';

export interface Metrics {
  auc: number;
  logLoss: number;
}

export interface Training {
  /**
   * Which keywords were negative examples. `all` is every keyword without a click. Format 1 used those `shown`
   * without a click, or `sampled` ones.
   */
  negatives: 'all' | 'shown' | 'sampled';
  /** How far ahead the network predicts. Format 1 has none. */
  windowSeconds?: number;
  trainingSamples: number;
  heldOutSamples: number;
  /** The first held-out day. */
  heldOutFrom: string;
  steps: number;
  /** The step whose weights were kept. */
  bestStep: number;
  model: Metrics;
  /** Keyword popularity alone, on the same samples. */
  baseline: Metrics;
  backend: BackendReport;
}

export interface Comparison {
  outcome: 'deployed' | 'kept' | 'rolled back';
  reason: string;
  /** The model that was deployed before, on this rebuild's held-out samples. */
  previous: Metrics | null;
}

export interface Step {
  name: string;
  rows: number;
  seconds: number;
  /** In `demographics`, the part of those seconds that went to fitting the regressions. */
  fittingSeconds?: number;
}

/** What a generation is and how it came about. Times are ISO 8601. */
export interface Manifest {
  formatVersion: number;
  id: string;
  createdAt: string;
  /** The newest event that was not in the future. */
  anchorTime: string;
  window: { from: string | null; to: string | null };
  settings: Pick<
    Settings,
    'intervalSeconds' | 'didBuckets' | 'slots' | 'negativeEvents' | 'timezone' | 'randomSeed' | 'training'
  >;
  /** The generation includes the log's events before these offsets. */
  offsets: Offsets;
  users: number;
  events: number;
  /** How many anonymous ids have joined an account. Left out when the warehouse had no links. */
  links?: number;
  /** Left out after a rollback, and in format 1. */
  reading?: Reading;
  /** The model behind the score table. */
  model: { id: string; kind: Predictor['kind']; keywords: number };
  /** Null when there was too little history to train, and after a rollback. */
  training: Training | null;
  comparison: Comparison;
  demographics: DemographicsReport;
  steps: Step[];
  warnings: string[];
}
