import { Cluster, Redis, type RedisOptions } from 'ioredis';
import type { Settings } from '../../../config/schema.js';
import { readSettingFile } from '../../../config/load.js';
import { unavailable } from '../../ports/health.js';

export type RedisClient = Redis | Cluster;

const TIMEOUT_MS = 5000;
const LONGEST_RETRY_MS = 1000;

export const redisUnavailable = (cause: unknown): Error => unavailable('Redis', 'the redis settings', cause);

/**
 * A client that reconnects for ever. While it is cut off, commands fail at once, so that callers can
 * say so; a `patient` one holds them instead, as BullMQ's workers need.
 */
export function createRedis(settings: Settings['redis'], { patient = false } = {}): RedisClient {
  const url = new URL(settings.url ?? '');
  const address = { host: url.hostname.replace(/^\[|\]$/g, ''), port: Number(url.port || 6379) };
  const retry = (attempt: number): number => Math.min(100 * attempt, LONGEST_RETRY_MS);
  const tls =
    url.protocol === 'rediss:' ? { ca: readSettingFile('redis.caFile', settings.caFile) } : undefined;
  const options: RedisOptions = {
    username: decodeURIComponent(url.username) || undefined,
    password: decodeURIComponent(url.password) || undefined,
    tls,
    connectTimeout: TIMEOUT_MS,
    ...(patient
      ? { maxRetriesPerRequest: null }
      : { maxRetriesPerRequest: 0, commandTimeout: TIMEOUT_MS, autoResendUnfulfilledCommands: false }),
  };
  if (settings.cluster) {
    return new Cluster([address], {
      redisOptions: options,
      enableOfflineQueue: patient,
      clusterRetryStrategy: retry,
    });
  }
  const single = {
    ...options,
    db: Number(url.pathname.slice(1)),
    enableOfflineQueue: patient,
    retryStrategy: retry,
  };
  if (settings.sentinels.length === 0) return new Redis({ ...single, ...address });
  const sentinels = settings.sentinels.map((text) => {
    const sentinel = new URL(`redis://${text}`);
    return {
      host: sentinel.hostname,
      port: Number(sentinel.port || 26379),
      password: decodeURIComponent(sentinel.password) || undefined,
    };
  });
  return new Redis({
    ...single,
    sentinels,
    name: url.hostname,
    enableTLSForSentinelMode: tls !== undefined,
    sentinelTLS: tls,
  });
}

/** Runs commands once the first connection has been tried, and explains their failures. */
export function commandRunner(client: RedisClient): <T>(commands: () => Promise<T>) => Promise<T> {
  let lastError: unknown;
  const tried = new Promise<void>((resolve) => {
    client.on('ready', () => {
      lastError = undefined;
      resolve();
    });
    client.on('error', (error) => {
      lastError = error;
      resolve();
    });
    setTimeout(resolve, TIMEOUT_MS).unref();
  });
  return async (commands) => {
    await tried;
    return commands().catch((cause) => {
      throw redisUnavailable(lastError ?? cause);
    });
  };
}
