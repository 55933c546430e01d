import type { Settings } from '../../../config/schema.js';
import type { Health } from '../../ports/health.js';
import { STAMP_BYTES, type Overlay, type Store, type Stores, type Swap } from '../../ports/store.js';
import { commandRunner, createRedis, type RedisClient } from './connection.js';

/** The overlay is cut by a key's first digit. Each part's keys share a hash tag, so a cluster keeps them together. */
const PARTS = [...'0123456789abcdef'];
const MAX_RECORD_BYTES = 16 << 20;
const NONE = Buffer.alloc(0);

const SWAP_RECORD = `
  if (redis.call('GET', KEYS[1]) or '') ~= ARGV[1] then return 0 end
  if ARGV[2] == '' then redis.call('DEL', KEYS[1]) else redis.call('SET', KEYS[1], ARGV[2]) end
  return 1`;

// A change's place is the server's clock in microseconds, kept rising, so it also rises across a restart that lost data.
const SWAP_OVERLAY = `
  local clock = redis.call('TIME')
  local place = string.format('%.0f', math.max(clock[1] * 1e6 + clock[2], (redis.call('GET', KEYS[3]) or 0) + 1))
  redis.call('SET', KEYS[3], place)
  local outcomes = {}
  for at = 1, #ARGV, 3 do
    local key, record = ARGV[at], ARGV[at + 2]
    local holds = string.sub(redis.call('HGET', KEYS[1], key) or '', 1, ${STAMP_BYTES}) == ARGV[at + 1]
    if holds and record == '' then
      redis.call('HDEL', KEYS[1], key)
      redis.call('ZREM', KEYS[2], key)
    elseif holds then
      redis.call('HSET', KEYS[1], key, record)
      redis.call('ZADD', KEYS[2], place, key)
    end
    outcomes[#outcomes + 1] = holds and 1 or 0
  end
  return outcomes`;

interface Scripts {
  swapRecord(key: string, expected: string, next: string): Promise<number>;
  swapOverlay(keysAndArguments: (string | Buffer)[]): Promise<number[]>;
}

interface Connection {
  client: RedisClient & Scripts;
  run: ReturnType<typeof commandRunner>;
}

export function openRedisStores(settings: Settings['redis']): Stores {
  const client = createRedis(settings) as RedisClient & Scripts;
  client.defineCommand('swapRecord', { numberOfKeys: 1, lua: SWAP_RECORD });
  client.defineCommand('swapOverlay', { numberOfKeys: 3, lua: SWAP_OVERLAY });
  const connection = { client, run: commandRunner(client) };
  return {
    namespace: (name) => storeOf(connection, `${settings.prefix}:${name}`),
    check: async () => healthOf(await connection.run(() => client.info())),
    close: () => Promise.resolve(client.disconnect()),
  };
}

function storeOf(connection: Connection, prefix: string): Store {
  const { client, run } = connection;
  // The mark tells an empty value from none.
  const marked = (value?: string): string => (value === undefined ? '' : `=${value}`);
  return {
    get: async (key) => (await run(() => client.get(`${prefix}:record:${key}`)))?.slice(1),
    swap: async (key, expected, next) =>
      (await run(() => client.swapRecord(`${prefix}:record:${key}`, marked(expected), marked(next)))) === 1,
    overlay: overlayOf(connection, prefix),
    blocks: {
      put: async (key, block) => void (await run(() => client.set(`${prefix}:block:${key}`, block))),
      get: async (key) => (await run(() => client.getBuffer(`${prefix}:block:${key}`))) ?? undefined,
      remove: async (key) => void (await run(() => client.unlink(`${prefix}:block:${key}`))),
    },
  };
}

function overlayOf({ client, run }: Connection, prefix: string): Overlay {
  const keysOf = (part: string): string[] =>
    ['users', 'changes', 'place'].map((name) => `{${prefix}:overlay:${part}}:${name}`);

  /** Sends one command for each part, and gives the answers in the order of `items`. */
  async function byPart<Item, Answer>(
    items: Item[],
    keyOf: (item: Item) => string,
    send: (keys: string[], items: Item[]) => Promise<Answer[]>,
  ): Promise<Answer[]> {
    const places = PARTS.map((): number[] => []);
    items.forEach((item, place) => places[parseInt(keyOf(item)[0], 16)].push(place));
    const answers = new Array<Answer>(items.length);
    const sendPart = async (own: number[], part: number): Promise<void> => {
      if (own.length === 0) return;
      const replies = await send(
        keysOf(PARTS[part]),
        own.map((place) => items[place]),
      );
      own.forEach((place, at) => (answers[place] = replies[at]));
    };
    await run(() => Promise.all(places.map(sendPart)));
    return answers;
  }

  const argumentsOf = ({ key, before, after }: Swap): (string | Buffer)[] => [
    key,
    before?.subarray(0, STAMP_BYTES) ?? NONE,
    after ?? NONE,
  ];
  return {
    maxRecordBytes: MAX_RECORD_BYTES,
    async read(keys) {
      const records = await byPart(keys, String, ([users], own) => client.hmgetBuffer(users, ...own));
      return records.map((record) => record ?? undefined);
    },
    async swap(swaps) {
      const outcomes = await byPart(
        swaps,
        ({ key }) => key,
        (keys, own) => client.swapOverlay([...keys, ...own.flatMap(argumentsOf)]),
      );
      return outcomes.map(Boolean);
    },
    async changedSince(cursor) {
      const since = cursor?.split(',') ?? PARTS.map(() => '0');
      const listPart = async (part: string, at: number): Promise<{ keys: string[]; place: string }> => {
        const [, changes, placeKey] = keysOf(part);
        const place = (await client.get(placeKey)) ?? '0';
        return { place, keys: await client.zrangebyscore(changes, `(${since[at]}`, '+inf') };
      };
      const parts = await run(() => Promise.all(PARTS.map(listPart)));
      return { keys: parts.flatMap(({ keys }) => keys), cursor: parts.map(({ place }) => place).join(',') };
    },
  };
}

function healthOf(info: string): Health {
  const field = (name: string): string | undefined => new RegExp(`^${name}:(.*?)\\r?$`, 'm').exec(info)?.[1];
  const warnings: string[] = [];
  if ((field('maxmemory_policy') ?? 'noeviction') !== 'noeviction') {
    warnings.push('Set maxmemory-policy to noeviction, or Redis may drop jobs and scores.');
  }
  if (field('aof_enabled') === '0')
    warnings.push('Set appendonly to yes, or a restart may lose the registry.');
  return { description: `Redis ${field('redis_version')}`, warnings };
}
