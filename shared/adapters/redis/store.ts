// The store port on Redis. Users' records are in users.ts and texts.ts.
import type { Settings } from '../../../config/schema.js';
import { range } from '../../math/arrays.js';
import type { Health } from '../../ports/health.js';
import type { Store, Stores } from '../../ports/store.js';
import { commandRunner, createRedis, OUT_OF_MEMORY, type RedisClient } from './connection.js';
import { fieldOf, rewriteFiles } from './rewrite.js';
import { defineTextScripts, textTablesOf } from './texts.js';
import { defineUserScripts, partsOf, userRecordsOf } from './users.js';

// A full Redis lets a script go on once it has deleted something. Locks and the registry must get through, or no
// rebuild or erasure could free any memory.
const SWAP_RECORD = `
  if (redis.call('GET', KEYS[1]) or '') ~= ARGV[1] then return 0 end
  redis.call('DEL', KEYS[1])
  if ARGV[2] ~= '' then redis.call('SET', KEYS[1], ARGV[2]) end
  return 1`;

/** Enough keys to reach every node of a cluster of the usual size. */
const CLUSTER_PROBES = 64;

interface Scripts {
  swapRecord(key: string, expected: string, next: string): Promise<number>;
}

interface Connection {
  client: RedisClient & Scripts;
  run: ReturnType<typeof commandRunner>;
}

export function openRedisStores(settings: Settings['redis']): Stores {
  const client = createRedis(settings) as RedisClient & Scripts;
  client.defineCommand('swapRecord', { numberOfKeys: 1, lua: SWAP_RECORD });
  defineUserScripts(client);
  defineTextScripts(client);
  const connection = { client, run: commandRunner(client) };
  return {
    namespace: (name) => storeOf(connection, `${settings.prefix}:${name}`),
    check: () =>
      connection.run(async () => {
        // A full or read-only Redis refuses these writes, which change nothing.
        const keys = range(settings.cluster ? CLUSTER_PROBES : 1);
        await Promise.all(
          Array.from(keys, (key) => client.set(`${settings.prefix}:absent:${key}`, '', 'XX')),
        );
        return healthOf(await client.info());
      }),
    rewriteFiles: () => connection.run(() => rewriteFiles(client)),
    close: () => Promise.resolve(client.disconnect()),
  };
}

function storeOf({ client, run }: Connection, prefix: string): Store {
  const parts = partsOf(client, run, prefix);
  // The `=` prefix distinguishes an empty value from a missing one.
  const marked = (value?: string): string => (value === undefined ? '' : `=${value}`);
  return {
    get: async (key) => (await run(() => client.get(`${prefix}:record:${key}`)))?.slice(1),
    swap: async (key, expected, next) =>
      (await run(() => client.swapRecord(`${prefix}:record:${key}`, marked(expected), marked(next)))) === 1,
    ...userRecordsOf(parts),
    ...textTablesOf(parts),
    blocks: {
      put: async (key, block) =>
        void (await run(() => client.set(`${prefix}:block:${key}`, block).catch(ignoreIfFull))),
      get: async (key) => (await run(() => client.getBuffer(`${prefix}:block:${key}`))) ?? undefined,
      remove: async (key) => void (await run(() => client.unlink(`${prefix}:block:${key}`))),
    },
  };
}

/** Without its blocks, a file is read from where it was copied from. */
function ignoreIfFull(error: Error): void {
  if (!OUT_OF_MEMORY.test(error.message)) throw error;
}

function healthOf(info: string): Health {
  const field = (name: string): string | undefined => fieldOf(info, name);
  const warnings: string[] = [];
  if ((field('maxmemory_policy') ?? 'noeviction') !== 'noeviction') {
    warnings.push('Set maxmemory-policy to noeviction, or Redis may drop jobs and scores.');
  }
  if (field('aof_enabled') === '0')
    warnings.push('Set appendonly to yes, or a restart may lose the registry.');
  return { description: `Redis ${field('redis_version')}`, warnings };
}
