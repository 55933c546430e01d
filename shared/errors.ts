// The catalogue of error codes, the error class that carries them, and conversions from other errors.
/** Every error Kindred raises on purpose. A status under 500 is the user's to fix. */
export const ERRORS = {
  INVALID_ARGUMENT: { status: 400, title: 'Invalid argument' },
  INVALID_SETTING: { status: 400, title: 'Invalid setting' },
  INVALID_RULE: { status: 400, title: 'Invalid rule' },
  FILE_NOT_FOUND: { status: 400, title: 'File not found' },
  UNREADABLE_FILE: { status: 400, title: 'Unreadable file' },
  MISSING_COLUMN: { status: 400, title: 'Missing column' },
  AMBIGUOUS_COLUMN: { status: 400, title: 'Ambiguous column' },
  NO_USABLE_ROWS: { status: 400, title: 'No usable rows' },
  KEYWORD_INDEX_CONFLICT: { status: 400, title: 'Keyword indexes conflict' },
  UNKNOWN_KEYWORD: { status: 400, title: 'Unknown keyword' },
  NO_SEEDS: { status: 400, title: 'No seeds' },
  UNAUTHORIZED: { status: 401, title: 'Key needed' },
  FORBIDDEN: { status: 403, title: 'Forbidden' },
  NO_MATCHING_SEEDS: { status: 422, title: 'No matching seeds' },
  TOO_FEW_SEEDS: { status: 422, title: 'Too few seeds' },
  TOO_LITTLE_HISTORY: { status: 422, title: 'Too little history' },
  TOO_FEW_CASES: { status: 422, title: 'Too few cases' },
  EMPTY_MODEL: { status: 422, title: 'Empty model' },
  NOT_FOUND: { status: 404, title: 'Not found' },
  NO_EVENTS: { status: 409, title: 'No events' },
  NO_GENERATION: { status: 409, title: 'No generation yet' },
  NO_MODEL: { status: 409, title: 'No trained model' },
  NO_PREVIOUS_MODEL: { status: 409, title: 'No previous model' },
  NO_HOLDOUT: { status: 409, title: 'No holdout' },
  JOB_NOT_FINISHED: { status: 409, title: 'Job not finished' },
  CANCELLED: { status: 409, title: 'Cancelled' },
  BUSY: { status: 409, title: 'Already running' },
  SYNC_BLOCKED: { status: 409, title: 'Sync needs confirming' },
  ADDRESS_UNAVAILABLE: { status: 409, title: 'Address unavailable' },
  NEWER_FORMAT: { status: 409, title: 'Data from a newer version' },
  TOO_LARGE: { status: 413, title: 'Too large' },
  UNSUPPORTED_MEDIA_TYPE: { status: 415, title: 'Unsupported media type' },
  TOO_MANY_REQUESTS: { status: 429, title: 'Too many requests' },
  DAMAGED_DATA: { status: 500, title: 'Damaged data' },
  ENGINE_FAILED: { status: 500, title: 'The warehouse engine failed' },
  INTERNAL: { status: 500, title: 'Internal error' },
  DESTINATION_FAILED: { status: 502, title: 'The destination failed' },
  NOT_READY: { status: 503, title: 'Not ready' },
  DISK_FULL: { status: 507, title: 'The disk is full' },
} as const;

export type ErrorCode = keyof typeof ERRORS;

export class KindredError extends Error {
  override readonly name = 'KindredError';

  constructor(
    readonly code: ErrorCode,
    message: string,
    options?: ErrorOptions,
  ) {
    super(message, options);
  }

  get isUsersFault(): boolean {
    return ERRORS[this.code].status < 500;
  }
}

export function messageOf(error: unknown): string {
  return error instanceof Error ? error.message : String(error);
}

export function throwIfCancelled(signal: AbortSignal | undefined): void {
  if (signal?.aborted) throw new KindredError('CANCELLED', 'The work was stopped before its end.');
}

/** The `code` that Node and most libraries put on their errors. */
export function codeOf(error: unknown): string | undefined {
  const code = (error as { code?: unknown } | null)?.code;
  return typeof code === 'string' ? code : undefined;
}

/** The message of the DAMAGED_DATA error that `check` throws, if it does. */
export function damageOf(check: () => Promise<unknown>): Promise<string | undefined> {
  return check().then(
    () => undefined,
    (error) => ifDamaged(error) ?? messageOf(error),
  );
}

/** A `catch` handler that turns a DAMAGED_DATA error into undefined, and rethrows any other. */
export function ifDamaged(error: unknown): undefined {
  if (codeOf(error) === 'DAMAGED_DATA') return undefined;
  throw error;
}

/**
 * Matches the operating system's message, because Node, DuckDB, LMDB and Postgres each report it under a
 * different code.
 */
const OUT_OF_SPACE = /no space left on device|disk quota exceeded|\bEDQUOT\b/i;

export function diskFull(path: string | undefined, cause: unknown): KindredError {
  const disk = path === undefined ? 'The disk' : `The disk that holds ${path}`;
  return new KindredError('DISK_FULL', `${disk} is full. Free some space, and try again.`, { cause });
}

/** Turns an out-of-space error into DISK_FULL, and returns any other error unchanged. */
export function explainFullDisk(path: string | undefined, error: unknown): unknown {
  return !(error instanceof KindredError) && OUT_OF_SPACE.test(messageOf(error))
    ? diskFull(path, error)
    : error;
}

/**
 * Converts any error. A Kindred error that lost its class on the way from another thread or process keeps its
 * code.
 */
export function toKindredError(error: unknown): KindredError {
  if (error instanceof KindredError) return error;
  const code = codeOf(error);
  const known = code !== undefined && Object.hasOwn(ERRORS, code);
  if (!known && OUT_OF_SPACE.test(messageOf(error))) return diskFull(undefined, error);
  return new KindredError(known ? (code as ErrorCode) : 'INTERNAL', messageOf(error), { cause: error });
}
