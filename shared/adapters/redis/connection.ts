// Connects to a single Redis, to Sentinel or to a cluster, and turns connection errors into advice.
import { Cluster, Redis, ReplyError, type RedisOptions } from 'ioredis';
import type { Settings } from '../../../config/schema.js';
import { KindredError, messageOf } from '../../errors.js';
import { unavailable, type KnownFault } from '../../ports/health.js';
import { readSettingFile } from '../../settings/load.js';
import { clusterTls, sentinelTls, tlsTo } from './tls.js';

export type RedisClient = Redis | Cluster;

const TIMEOUT_MS = 5000;
/** Short, so that the next sentinel is asked in time. */
const SENTINEL_TIMEOUT_MS = 2000;
const MAX_RETRY_MS = 1000;
/** Well over the 10 s for which a BullMQ worker's command blocks. */
const PATIENT_SILENCE_MS = 30_000;

export const OUT_OF_MEMORY = /OOM command not allowed/;
const FULL =
  'Redis is full. Raise its maxmemory, or run "kindred rebuild", which frees the live events and needs no room.';
const READ_ONLY = /READONLY/;
const NO_DATABASE = /DB index is out of range|SELECT is not allowed/;
const KNOWN_FAULTS: KnownFault[] = [
  [/No such master/, "the master's name, which is the host in redis.url"],
  [/sentinels.*(WRONGPASS|NOAUTH)/, 'the password in redis.sentinels'],
  [/WRONGPASS|NOAUTH|NOPERM/, 'the user and password in redis.url'],
  [/cluster support disabled|: (MOVED|CROSSSLOT) /, 'redis.cluster'],
  [NO_DATABASE, 'the database number in redis.url'],
  [READ_ONLY, 'that redis.url names the primary'],
  [/certificate/i, 'redis.caFile'],
];

/**
 * Creates a client that reconnects for ever. While it is disconnected, commands fail at once so that callers
 * can report it. With `patient`, commands wait instead, as BullMQ's workers require.
 */
export function createRedis(settings: Settings['redis'], { patient = false } = {}): RedisClient {
  const { url, username, password, ...address } = addressIn('redis.url', settings.url ?? '', 6379);
  const retry = (attempt: number): number => Math.min(100 * attempt, MAX_RETRY_MS);
  const tls =
    url.protocol === 'rediss:' ? { ca: readSettingFile('redis.caFile', settings.caFile) } : undefined;
  const options: RedisOptions = {
    username,
    password,
    connectTimeout: TIMEOUT_MS,
    // After a failover the old primary is silent or a replica, and only a new connection finds its successor.
    socketTimeout: patient ? PATIENT_SILENCE_MS : TIMEOUT_MS,
    reconnectOnError: ({ message }) => READ_ONLY.test(message),
    ...(patient
      ? { maxRetriesPerRequest: null }
      : { maxRetriesPerRequest: 0, commandTimeout: TIMEOUT_MS, autoResendUnfulfilledCommands: false }),
  };
  if (settings.cluster) {
    const secure = tls && clusterTls(tls, address.host);
    return new Cluster([address], {
      ...secure,
      redisOptions: { ...options, ...secure?.redisOptions },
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
  if (settings.sentinels.length === 0)
    return new Redis({ ...single, ...address, tls: tls && tlsTo(tls, address.host) });
  const sentinels = settings.sentinels.map((text) => addressIn('redis.sentinels', `redis://${text}`, 26379));
  return new Redis({
    ...single,
    sentinels: sentinels.map(({ host, port }) => ({ host, port })),
    // The driver takes one password for all of them.
    sentinelPassword: sentinels.find((sentinel) => sentinel.password !== undefined)?.password,
    name: url.hostname,
    sentinelCommandTimeout: SENTINEL_TIMEOUT_MS,
    // It leaves the master as soon as the sentinels announce another.
    failoverDetector: true,
    ...(tls && sentinelTls(tls)),
  });
}

interface Address {
  url: URL;
  host: string;
  port: number;
  username?: string;
  password?: string;
}

function addressIn(setting: string, text: string, defaultPort: number): Address {
  try {
    const url = new URL(text);
    return {
      url,
      host: url.hostname.replace(/^\[|\]$/g, ''),
      port: Number(url.port || defaultPort),
      username: decodeURIComponent(url.username) || undefined,
      password: decodeURIComponent(url.password) || undefined,
    };
  } catch {
    throw new KindredError(
      'INVALID_SETTING',
      `${setting}: check the host and the port, and write % / ? # in a password as %25 %2F %3F %23.`,
    );
  }
}

/** Names the setting behind a client's error. */
function redisUnavailable(client: RedisClient, error: unknown): KindredError {
  if (OUT_OF_MEMORY.test(messageOf(error))) return new KindredError('NOT_READY', FULL);
  const hasSentinels = client instanceof Redis && Boolean(client.options.sentinels);
  // A cluster's own error says only that no node gave its slots.
  const cause = (error as { lastNodeError?: Error } | null)?.lastNodeError ?? error;
  return unavailable('Redis', hasSentinels ? 'redis.sentinels' : 'redis.url', cause, KNOWN_FAULTS);
}

/** Commands that are sent together leave in one write, which saves both sides a system call for each. */
function joinWrites({ status, stream }: Redis): void {
  if (status !== 'ready' || stream.writableCorked > 0) return;
  stream.cork();
  queueMicrotask(() => stream.uncork());
}

/** Runs commands once the first connection has been tried, and explains their failures. */
export function commandRunner(client: RedisClient): <T>(commands: () => Promise<T>) => Promise<T> {
  let lastError: unknown = new Error(`no answer within ${TIMEOUT_MS / 1000} s`);
  let refusal: Error | undefined;
  const tried = new Promise<void>((resolve) => {
    client.on('ready', () => {
      lastError = undefined;
      resolve();
    });
    client.on('error', (error: Error) => {
      lastError = error;
      // The client would otherwise continue in database 0, which may hold another application's data.
      if (NO_DATABASE.test(error.message)) refusal = error;
      resolve();
    });
    setTimeout(resolve, TIMEOUT_MS).unref();
  });
  return async (commands) => {
    await tried;
    if (refusal !== undefined) throw redisUnavailable(client, refusal);
    if (client instanceof Redis) joinWrites(client);
    return commands().catch((cause) => {
      // The server's own reply says more than an earlier failure to connect.
      throw redisUnavailable(client, cause instanceof ReplyError ? cause : (lastError ?? cause));
    });
  };
}
