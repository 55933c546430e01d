// The store port on Aerospike. Records must never expire, so the namespace needs default-ttl 0, which is
// Aerospike's own default.
import { hash } from 'node:crypto';
import type { Settings } from '../../../config/schema.js';
import { slices } from '../../math/arrays.js';
import { unavailable, type KnownFault } from '../../ports/health.js';
import {
  STAMP_BYTES,
  USER_KEY_DIGITS,
  type Memberships,
  type Overlay,
  type Store,
  type Stores,
  type TextTable,
} from '../../ports/store.js';
import { Lazy } from '../../runtime/waiting.js';
import { readTogether } from '../together.js';
import type { AerospikeDriver, Bins } from './driver.js';
import { succeeded, valueOf, write, writeIf, type Connection, type Session } from './writes.js';

/** Under the server's default limit of 1 MiB for a record. */
const MAX_RECORD_BYTES = 1000 << 10;
const TIMEOUT_MS = 5000;
/**
 * A scan for changes reaches this much further back, to catch a write that was in progress when the last scan
 * began.
 */
const OVERLAP_MS = 1000;
const SCAN_RECORDS = 1000;
/** What other programs read where a text has been removed, and the server has no durable deletes. */
const NO_TEXT = '';

const KNOWN_FAULTS: KnownFault[] = [
  [/namespace/i, 'aerospike.namespace'],
  [
    /credential|password|invalid.user|authenticat|role.violation/i,
    'aerospike.username and aerospike.password',
  ],
];

export function openAerospikeStores(settings: Settings['aerospike'], driver: AerospikeDriver): Stores {
  const { hosts, namespace, username, password } = settings;
  const timeouts = { totalTimeout: TIMEOUT_MS };
  const session = new Lazy(() =>
    connect(driver, {
      hosts: hosts.join(','),
      user: username ?? undefined,
      password: password ?? undefined,
      log: { level: driver.log.OFF },
      policies: {
        read: timeouts,
        write: timeouts,
        batch: timeouts,
        batchParentWrite: timeouts,
      },
    }),
  );
  const run: Connection['run'] = (calls) =>
    session
      .get()
      .then((opened) => calls(opened.client, opened))
      .catch((cause) => {
        throw unavailable('Aerospike', 'aerospike.hosts', cause, KNOWN_FAULTS);
      });
  return {
    namespace: (name) => storeOf({ driver, settings, run }, name),
    check: () =>
      run(async (connected) => {
        const details = await connected.infoAny(`namespace/${namespace}`);
        if (!details.includes('default-ttl=')) throw new Error(`it has no namespace "${namespace}"`);
        const warnings = /default-ttl=0\b/.test(details)
          ? []
          : ["Set the namespace's default-ttl to 0, or the registry will expire."];
        return {
          description: `Aerospike ${(await connected.infoAny('build')).replace('build', '').trim()}`,
          warnings,
        };
      }),
    checkErasure: () =>
      Promise.resolve({
        description: "Aerospike's devices keep old records until their blocks are written again",
      }),
    close: () => session.close(({ client }) => client.close(false)),
  };
}

async function connect(driver: AerospikeDriver, config: object): Promise<Session> {
  const client = driver.client(config);
  try {
    await client.connect();
    return { client, hasDurableDeletes: /Enterprise|Federal/.test(await client.infoAny('edition')) };
  } catch (error) {
    // Until it is closed, even a client that failed keeps the process alive.
    client.close(false);
    throw error;
  }
}

function storeOf(connection: Connection, owner: string): Store {
  const { driver, settings, run } = connection;
  const keyOf = (set: string, key: string): object =>
    new driver.Key(settings.namespace, `${settings.prefix}-${set}`, `${owner}/${key}`);
  const ifNotFound = (error: { code?: number }): undefined => {
    if (error.code === driver.status.ERR_RECORD_NOT_FOUND) return undefined;
    throw error as Error;
  };
  const read = async (set: string, key: string): Promise<Bins | undefined> =>
    (await run((client) => client.get(keyOf(set, key)).catch(ifNotFound)))?.bins;
  return {
    // A small record's value is stored in the `version` bin, so that a swap compares the value itself.
    get: async (key) => valueOf<string>(await read('records', key), 'version'),
    async swap(key, expected, next) {
      const bins = next === undefined ? undefined : { version: next };
      return (await writeIf(connection, [{ key: keyOf('records', key), expected, bins }]))[0];
    },
    overlay: overlayOf(connection, owner, (key) => keyOf('overlay', key)),
    memberships: membershipsOf(connection, owner, (key) => keyOf('memberships', key)),
    published: {
      ...textsOf(connection, owner, 'published', (key) => keyOf('published', key)),
      readEdition: async () => valueOf<string>(await read('published', 'head'), 'edition'),
      setHead: async (field, value) =>
        void (await run((client) => client.put(keyOf('published', 'head'), { [field]: value }))),
    },
    entrants: textsOf(connection, owner, 'entrants', (key) => keyOf('entrants', key)),
    readUser: readTogether(async (users) => {
      const keys = users.flatMap((key) =>
        ['overlay', 'memberships', 'published'].map((set) => keyOf(set, key)),
      );
      const bins = await readBins(connection, keys, ['bytes', 'json']);
      return Array.from(slices(bins, 3), ([overlay, memberships, published]) => ({
        overlay: bytesIn(overlay),
        memberships: bytesIn(memberships),
        published: textIn(published),
      }));
    }),
    blocks: {
      put: async (key, bytes) => void (await run((client) => client.put(keyOf('blocks', key), { bytes }))),
      get: async (key) => valueOf<Buffer>(await read('blocks', key), 'bytes'),
      remove: (key) => write(connection, [{ key: keyOf('blocks', key), bins: undefined }]),
    },
  };
}

function overlayOf(connection: Connection, owner: string, keyOf: (key: string) => object): Overlay {
  const { driver, settings, run } = connection;
  const { exp } = driver;
  const stampOf = (record: Buffer): string => record.toString('hex', 0, STAMP_BYTES);
  return {
    maxRecordBytes: MAX_RECORD_BYTES,
    read: (keys) => readBytes(connection, keys.map(keyOf)),
    swap: (swaps) =>
      writeIf(
        connection,
        swaps.map(({ key, before, after }) => ({
          key: keyOf(key),
          expected: before && stampOf(before),
          bins: after && { version: stampOf(after), bytes: after, owner, key },
          mayReturn: key.length > USER_KEY_DIGITS,
        })),
      ),
    // Changes are found by each record's age in the primary index. Using ages avoids comparing the client's
    // clock with the server's.
    changedSince: (cursor) =>
      run(async (client) => {
        const now = performance.now();
        const isOwn = exp.eq(exp.binStr('owner'), exp.str(owner));
        const maxAgeMs = Math.ceil(now - Number(cursor)) + OVERLAP_MS;
        const filterExpression =
          cursor === undefined ? isOwn : exp.and(exp.lt(exp.sinceUpdate(), exp.int(maxAgeMs)), isOwn);
        const scan = client.scan(settings.namespace, `${settings.prefix}-overlay`, { select: ['key'] });
        const records = await scan.results(new driver.ScanPolicy({ filterExpression }));
        return { keys: [...new Set(records.map(({ bins }) => bins.key as string))], cursor: String(now) };
      }),
  };
}

function membershipsOf(connection: Connection, owner: string, keyOf: (key: string) => object): Memberships {
  return {
    read: (keys) => readBytes(connection, keys.map(keyOf)),
    write: (records) =>
      write(
        connection,
        records.map(([key, bytes]) => ({ key: keyOf(key), bins: bytes && { bytes, owner, key } })),
      ),
    scan: () => scanSet<Buffer>(connection, owner, 'memberships', 'bytes'),
  };
}

function textsOf(
  connection: Connection,
  owner: string,
  set: string,
  keyOf: (key: string) => object,
): TextTable {
  const versionOf = (text: string): string => hash('sha1', text, 'base64');
  return {
    read: async (keys) => (await readBins(connection, keys.map(keyOf), ['json'])).map(textIn),
    swap: (swaps) =>
      writeIf(
        connection,
        swaps.map(({ key, before, after }) => ({
          key: keyOf(key),
          expected: before && versionOf(before),
          bins: after === undefined ? undefined : { version: versionOf(after), json: after, owner, key },
          blanks: { json: NO_TEXT },
        })),
      ),
    scan: () => scanSet<string>(connection, owner, set, 'json'),
  };
}

/** Yields the key and one bin of each of the owner's records. */
async function* scanSet<T extends string | Buffer>(
  { driver, settings, run }: Connection,
  owner: string,
  set: string,
  bin: string,
): AsyncGenerator<[string, T][]> {
  const { exp } = driver;
  const policy = new driver.QueryPolicy({ filterExpression: exp.eq(exp.binStr('owner'), exp.str(owner)) });
  const paging = { select: ['key', bin], paginate: true, maxRecords: SCAN_RECORDS };
  const query = await run((client) =>
    Promise.resolve(client.query(settings.namespace, `${settings.prefix}-${set}`, paging)),
  );
  do {
    const records = await run(() => query.results(policy));
    yield records.map(({ bins }) => [bins.key as string, bins[bin] as T]);
  } while (query.hasNextPage());
}

const bytesIn = (bins?: Bins): Buffer | undefined => valueOf<Buffer>(bins, 'bytes');
const textIn = (bins?: Bins): string | undefined =>
  bins?.json === NO_TEXT ? undefined : valueOf<string>(bins, 'json');

async function readBytes(connection: Connection, keys: object[]): Promise<(Buffer | undefined)[]> {
  return (await readBins(connection, keys, ['bytes'])).map(bytesIn);
}

function readBins(
  { driver, run }: Connection,
  keys: object[],
  bins: string[],
): Promise<(Bins | undefined)[]> {
  const reads = keys.map((key) => ({ type: driver.batchType.BATCH_READ, key, bins }));
  return run(async (client) => {
    const results = keys.length > 0 ? await client.batchRead(reads) : [];
    return results.map(({ status, record }) =>
      succeeded(driver, status, [driver.status.ERR_RECORD_NOT_FOUND]) ? record.bins : undefined,
    );
  });
}
