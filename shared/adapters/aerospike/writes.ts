// Writes and removes Aerospike's records. A plain delete leaves the record on disk, from where a cold start brings it
// back. So a delete is durable where the edition has that, and elsewhere the record is overwritten with a marker.
import type { Settings } from '../../../config/schema.js';
import type { AerospikeClient, AerospikeDriver, Bins } from './driver.js';

/** The value of a removed record's bins. No stamp, owner or small record is ever equal to it. */
const REMOVED = '\u0001removed';
const MARKER: Bins = { version: REMOVED, owner: REMOVED, bytes: REMOVED };

export interface Session {
  client: AerospikeClient;
  hasDurableDeletes: boolean;
}

export interface Connection {
  driver: AerospikeDriver;
  settings: Settings['aerospike'];
  run: <T>(calls: (client: AerospikeClient, session: Session) => Promise<T>) => Promise<T>;
}

/** With no bins, it removes the record. */
export interface Write {
  key: object;
  bins: Bins | undefined;
  /** Whether it does no harm if the record comes back, so that it needs no marker. */
  mayReturn?: boolean;
  /** Further bins that a marker overwrites. */
  blanks?: Bins;
}

/** A compare-and-swap, which applies if the record's `version` bin equals `expected`. */
export type ConditionalWrite = Write & { expected: string | undefined };

/** Returns a bin's value, or undefined if the record is removed. */
export function valueOf<T extends string | Buffer>(bins: Bins | undefined, name: string): T | undefined {
  return bins?.[name] === REMOVED ? undefined : (bins?.[name] as T | undefined);
}

export function write({ driver, run }: Connection, writes: Write[]): Promise<void> {
  return run(async (client, session) => {
    const commands = writes.map((one) => commandOf(driver, session, one));
    const results = commands.length > 0 ? await client.batchWrite(commands) : [];
    for (const { status } of results) succeeded(driver, status, [driver.status.ERR_RECORD_NOT_FOUND]);
  });
}

export async function writeIf(connection: Connection, writes: ConditionalWrite[]): Promise<boolean[]> {
  const outcomes = await tryWrites(connection, writes);
  // A record that could not be created may be there only as a marker.
  const blocked = [...writes.keys()].filter((at) => !outcomes[at] && writes[at].expected === undefined);
  if (blocked.length === 0) return outcomes;
  const overMarkers = blocked.map((at) => ({ ...writes[at], expected: REMOVED }));
  (await tryWrites(connection, overMarkers)).forEach(
    (outcome, index) => (outcomes[blocked[index]] = outcome),
  );
  return outcomes;
}

function tryWrites({ driver, run }: Connection, writes: ConditionalWrite[]): Promise<boolean[]> {
  const { exp, status, policy } = driver;
  const conditionOf = (expected: string | undefined): object =>
    expected === undefined
      ? { exists: policy.exists.CREATE }
      : { exists: policy.exists.UPDATE, filterExpression: exp.eq(exp.binStr('version'), exp.str(expected)) };
  const conflicts = [status.ERR_RECORD_EXISTS, status.ERR_RECORD_NOT_FOUND, status.FILTERED_OUT];
  return run(async (client, session) => {
    const commands = writes.map((one) => commandOf(driver, session, one, conditionOf(one.expected)));
    return (await client.batchWrite(commands)).map((result) => succeeded(driver, result.status, conflicts));
  });
}

function commandOf(
  { batchType, operations, BatchWritePolicy }: AerospikeDriver,
  { hasDurableDeletes }: Session,
  { key, bins, mayReturn = false, blanks }: Write,
  condition: object = {},
): object {
  const isDelete = bins === undefined && (hasDurableDeletes || mayReturn);
  const ops = isDelete
    ? [operations.delete()]
    : Object.entries(bins ?? { ...MARKER, ...blanks }).map(([bin, value]) => operations.write(bin, value));
  const policy = new BatchWritePolicy({ ...condition, durableDelete: isDelete && hasDurableDeletes });
  return { type: batchType.BATCH_WRITE, key, ops, policy };
}

export function succeeded(driver: AerospikeDriver, status: number, expectedFailures: number[]): boolean {
  if (status === driver.status.OK || expectedFailures.includes(status)) return status === driver.status.OK;
  throw new Error(`a record failed with status ${status}`);
}
