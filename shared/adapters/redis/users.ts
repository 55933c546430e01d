// Users' overlay and membership records in Redis, split into 16 parts by the key's first hex digit. Each part's
// keys share a hash tag, so that a cluster keeps them on one node.
import { slices } from '../../math/arrays.js';
import { STAMP_BYTES, type Memberships, type Overlay, type Store, type Swap } from '../../ports/store.js';
import type { UserRecords } from '../../ports/store.js';
import { readTogether } from '../together.js';
import { OUT_OF_MEMORY, type commandRunner, type RedisClient } from './connection.js';

const PARTS = [...'0123456789abcdef'];
const MAX_RECORD_BYTES = 16 << 20;
export const SCAN_RECORDS = 1000;
const NONE = Buffer.alloc(0);

/** How far past `maxmemory` a fill of rule audiences may go. A rebuild fills them before it frees the overlay. */
const FILL_MEMORY_SHARE = 1.25;

// `place` orders the changes. It is the server's clock in microseconds, forced to increase, so it keeps
// increasing even after a restart that lost data. A full Redis lets a script go on once it has deleted something, so
// swaps that free memory begin that way. The first argument is from `packKeys`, and the new records follow it.
const SWAP_OVERLAY = `
  local clock = redis.call('TIME')
  local place = string.format('%.0f', math.max(clock[1] * 1e6 + clock[2], (redis.call('GET', KEYS[3]) or 0) + 1))
  local keys, stamps, outcomes, written, changes, growth, start = {}, {}, {}, {}, {}, 0, 1
  for at = 1, #ARGV - 1 do keys[at], stamps[at], start = struct.unpack('Bc0Bc0', ARGV[1], start) end
  local stored = redis.call('HMGET', KEYS[1], unpack(keys))
  for at = 1, #keys do growth = growth + #ARGV[at + 1] - #(stored[at] or '') end
  if growth <= 0 then redis.call('DEL', KEYS[3]) end
  redis.call('SET', KEYS[3], place)
  for at, key in ipairs(keys) do
    local record = ARGV[at + 1]
    local holds = string.sub(stored[at] or '', 1, ${STAMP_BYTES}) == stamps[at]
    if holds and record == '' then
      redis.call('HDEL', KEYS[1], key)
      redis.call('ZREM', KEYS[2], key)
    elseif holds then
      local last = #written
      written[last + 1], written[last + 2] = key, record
      changes[last + 1], changes[last + 2] = place, key
    end
    outcomes[at] = holds and 1 or 0
  end
  if #written > 0 then
    redis.call('HSET', KEYS[1], unpack(written))
    redis.call('ZADD', KEYS[2], unpack(changes))
  end
  return outcomes`;

const WRITE_WHEN_FULL = `
  local memory = redis.call('INFO', 'memory')
  local used, limit = string.match(memory, 'used_memory:(%d+)'), string.match(memory, 'maxmemory:(%d+)')
  if tonumber(used) < limit * ${FILL_MEMORY_SHARE} then redis.call('HDEL', KEYS[1], ARGV[1]) end
  for at = 1, #ARGV, 2 do redis.call('HSET', KEYS[1], ARGV[at], ARGV[at + 1]) end`;

// Each user's key comes with the three hashes that may have it.
const READ_USERS = `
  local records = {}
  for at, hash in ipairs(KEYS) do records[at] = redis.call('HGET', hash, ARGV[math.ceil(at / 3)]) end
  return records`;

interface Scripts {
  swapOverlay(keysAndArguments: (string | Buffer)[]): Promise<number[]>;
  writeWhenFull(keyAndFields: (string | Buffer)[]): Promise<null>;
  readUsersBuffer(hashCountHashesAndKeys: (number | string)[]): Promise<(Buffer | null)[]>;
}

type PartKeys = Record<'overlay' | 'changes' | 'place' | 'memberships' | 'published' | 'entrants', string>;
type Run = ReturnType<typeof commandRunner>;

export interface Parts {
  client: RedisClient & Scripts;
  run: Run;
  keys: PartKeys[];
}

export function defineUserScripts(client: RedisClient): void {
  client.defineCommand('swapOverlay', { numberOfKeys: 3, lua: SWAP_OVERLAY });
  client.defineCommand('writeWhenFull', { numberOfKeys: 1, lua: WRITE_WHEN_FULL });
  client.defineCommand('readUsers', { lua: READ_USERS });
}

export function partsOf(client: RedisClient, run: Run, prefix: string): Parts {
  const keys = PARTS.map((part): PartKeys => {
    const tag = `{${prefix}:users:${part}}`;
    return {
      overlay: `${tag}:overlay`,
      changes: `${tag}:changes`,
      place: `${tag}:place`,
      memberships: `${tag}:memberships`,
      published: `${tag}:published`,
      entrants: `${tag}:entrants`,
    };
  });
  return { client: client as Parts['client'], run, keys };
}

export function userRecordsOf(parts: Parts): Pick<Store, 'overlay' | 'memberships' | 'readUser'> {
  const { client, run } = parts;
  const readUsers = async (keys: string[]): Promise<UserRecords[]> => {
    const hashes = keys.flatMap((key) => {
      const { overlay, memberships, published } = parts.keys[partOf(key)];
      return [overlay, memberships, published];
    });
    const records = await client.readUsersBuffer([hashes.length, ...hashes, ...keys]);
    return keys.map((_, at) => ({
      overlay: records[3 * at] ?? undefined,
      memberships: records[3 * at + 1] ?? undefined,
      published: records[3 * at + 2]?.toString(),
    }));
  };
  return {
    overlay: overlayOf(parts),
    memberships: membershipsOf(parts),
    readUser: readTogether((keys) =>
      client.isCluster ? byPart(parts, keys, String, (_, own) => readUsers(own)) : run(() => readUsers(keys)),
    ),
  };
}

const partOf = (key: string): number => parseInt(key[0], 16);

/** Sends one command for each part, and returns the answers in the order of `items`. */
export async function byPart<Item, Answer>(
  { run, keys }: Parts,
  items: Item[],
  keyOf: (item: Item) => string,
  send: (keys: PartKeys, items: Item[]) => Promise<Answer[]>,
): Promise<Answer[]> {
  const places = PARTS.map((): number[] => []);
  items.forEach((item, place) => places[partOf(keyOf(item))].push(place));
  const answers = new Array<Answer>(items.length);
  const sendPart = async (own: number[], part: number): Promise<void> => {
    if (own.length === 0) return;
    const replies = await send(
      keys[part],
      own.map((place) => items[place]),
    );
    own.forEach((place, at) => (answers[place] = replies[at]));
  };
  await run(() => Promise.all(places.map(sendPart)));
  return answers;
}

async function readFields(
  parts: Parts,
  hash: keyof PartKeys,
  keys: string[],
): Promise<(Buffer | undefined)[]> {
  const records = await byPart(parts, keys, String, (part, own) =>
    parts.client.hmgetBuffer(part[hash], ...own),
  );
  return records.map((record) => record ?? undefined);
}

/**
 * Joins each key and the stamp that it should have, each after its length in one byte, because the driver spends a
 * microsecond on an argument.
 */
function packKeys(swaps: Swap[]): Buffer {
  const packed = Buffer.allocUnsafe(
    swaps.reduce((bytes, { key }) => bytes + 2 + key.length + STAMP_BYTES, 0),
  );
  let end = 0;
  for (const { key, before = NONE } of swaps) {
    end = packed.writeUInt8(key.length, end);
    end += packed.write(key, end, 'latin1');
    const stampBytes = Math.min(before.length, STAMP_BYTES);
    packed[end++] = stampBytes;
    for (let at = 0; at < stampBytes; at++) packed[end++] = before[at];
  }
  return packed.subarray(0, end);
}

function overlayOf(parts: Parts): Overlay {
  const { client, run } = parts;
  const swapPart = ({ overlay, changes, place }: PartKeys, own: Swap[]): Promise<number[]> =>
    client.swapOverlay([overlay, changes, place, packKeys(own), ...own.map(({ after }) => after ?? NONE)]);
  return {
    maxRecordBytes: MAX_RECORD_BYTES,
    read: (keys) => readFields(parts, 'overlay', keys),
    swap: async (swaps) => (await byPart(parts, swaps, ({ key }) => key, swapPart)).map(Boolean),
    async changedSince(cursor) {
      const since = cursor?.split(',') ?? PARTS.map(() => '0');
      const listPart = async (part: PartKeys, at: number): Promise<{ keys: string[]; place: string }> => {
        const place = (await client.get(part.place)) ?? '0';
        return { place, keys: await client.zrangebyscore(part.changes, `(${since[at]}`, '+inf') };
      };
      const listed = await run(() => Promise.all(parts.keys.map(listPart)));
      return { keys: listed.flatMap(({ keys }) => keys), cursor: listed.map(({ place }) => place).join(',') };
    },
  };
}

function membershipsOf(parts: Parts): Memberships {
  const { client, run } = parts;
  const writePart = async (
    { memberships }: PartKeys,
    own: [string, Buffer | undefined][],
  ): Promise<never[]> => {
    const kept = own.filter((record): record is [string, Buffer] => record[1] !== undefined);
    const removed = own.filter(([, bytes]) => bytes === undefined).map(([key]) => key);
    if (kept.length > 0) {
      await client.hset(memberships, new Map(kept)).catch((error: Error) => {
        if (!OUT_OF_MEMORY.test(error.message)) throw error;
        return client.writeWhenFull([memberships, ...kept.flat()]);
      });
    }
    if (removed.length > 0) await client.hdel(memberships, ...removed);
    return [];
  };
  return {
    read: (keys) => readFields(parts, 'memberships', keys),
    write: async (records) => void (await byPart(parts, records, ([key]) => key, writePart)),
    async *scan() {
      for (const { memberships } of parts.keys) {
        let cursor = '0';
        do {
          const [next, found] = await run(() =>
            client.hscanBuffer(memberships, cursor, 'COUNT', SCAN_RECORDS),
          );
          cursor = next.toString();
          yield Array.from(slices(found, 2), ([key, bytes]) => [key.toString(), bytes]);
        } while (cursor !== '0');
      }
    },
  };
}
