import { KindredError, messageOf } from '../errors.js';

export interface Health {
  /** What it is, such as `Redis 7.0.15`. */
  description: string;
  warnings?: string[];
}

/** Names the backend and the setting behind a driver's error. */
export function unavailable(backend: string, setting: string, cause: unknown): KindredError {
  if (cause instanceof KindredError) return cause;
  return new KindredError(
    'NOT_READY',
    `${backend} does not answer (${messageOf(cause)}). Check it, and ${setting}.`,
    { cause },
  );
}
