// Settings for training the network.
import { z } from 'zod';

const TRAINING_BACKENDS = ['tfjs-node-gpu', 'tfjs-node', 'wasm'] as const;
export type TrainingBackend = (typeof TRAINING_BACKENDS)[number];

export const trainingSettings = z.strictObject({
  backend: z.enum(['auto', ...TRAINING_BACKENDS]).default('auto'),
  maxKeywords: z.int().min(1).max(1024).default(256),
  maxUsers: z.int().min(100).max(1e7).default(50_000),
  maxSamples: z.int().min(1000).max(1e8).default(400_000),
  /** 0 leaves the weights as they were initialised, which shows what training adds. */
  maxSteps: z.int().min(0).max(1e7).default(1000),
});
