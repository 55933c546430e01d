// The destinations of the syncs' soak. `trouble(size)` starts one's faults, and returns the settings to sync with, the
// points at which to kill the sync, and `calm`, which ends the faults and says what they were.
import assert from 'node:assert/strict';
import { existsSync, readdirSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { inFolder, onS3 } from '../../services/destinations/files.js';
import { startGoogle } from '../../services/destinations/google.js';
import { onKafka } from '../../services/destinations/kafka.js';
import { startMeta } from '../../services/destinations/meta.js';
import { startWebhook } from '../../services/destinations/webhook.js';
import { startKafka } from '../../services/kafka.js';
import { startS3 } from '../../services/s3.js';

const KILLED_AT_SHARES = [0.3, 0.7];
/** Longer than the Kafka client waits for an answer. */
const FROZEN_MS = 35_000;
const KAFKA_MEGABYTES_PER_SECOND = 3;

/** Gives each request with this method the fault that `faultOf(number)` names, and counts them. */
function interfere(standIn, wanted, faultOf) {
  const counts = { throttle: 0, outage: 0, timeout: 0, reset: 0 };
  let number = 0;
  standIn.interfere = ({ method }) => {
    const fault = method === wanted ? faultOf(++number) : undefined;
    if (fault in counts) counts[fault]++;
    return fault;
  };
  return () => {
    standIn.interfere = undefined;
    return Object.entries(counts)
      .map(([fault, count]) => `${count} × ${fault}`)
      .join(', ');
  };
}

const killsBy = (destination, size) =>
  KILLED_AT_SHARES.map((share) => async () => (await destination.changes()) >= share * size);

async function overHttp(start) {
  const standIn = await start();
  const faultOf = (number) => {
    if ([5, 45, 85].includes(number)) return 'timeout';
    return { 2: 'throttle', 3: 'throttle', 8: 'outage', 13: 'reset', 16: 'throttle' }[number % 20];
  };
  standIn.trouble = (size) => ({
    settings: { timeoutSeconds: 5 },
    kills: killsBy(standIn, size),
    calm: interfere(standIn, 'POST', faultOf),
  });
  return standIn;
}

function folder(root) {
  const path = join(root, 'exports');
  const isWriting = () => existsSync(path) && readdirSync(path).length > 0;
  const calm = () => {
    assert.deepEqual(readdirSync(path), ['buyers.csv']);
    return 'no other fault';
  };
  return { ...inFolder(path), trouble: () => ({ kills: [isWriting], calm }) };
}

async function s3() {
  const server = await startS3();
  const proxy = await onS3(server, 'exports');
  const { stop } = proxy;
  // The S3 client tries three times by itself, so the fourth refusal in a row reaches the sync.
  const faults = [
    undefined,
    'timeout',
    'throttle',
    'throttle',
    'throttle',
    'throttle',
    'reset',
    'timeout',
    'outage',
  ];
  return Object.assign(proxy, {
    trouble: () => ({
      kills: [() => proxy.version() > 0],
      calm: interfere(proxy, 'PUT', (number) => faults[number]),
    }),
    stop: () => stop().then(server.stop),
  });
}

async function kafka() {
  const server = await startKafka();
  const topic = await onKafka(server, 'members');

  async function trouble(size) {
    await server.limitProducers(1e6 * KAFKA_MEGABYTES_PER_SECOND);
    const [first, second] = killsBy(topic, size);
    let isRestarted = false;
    const restartThenKill = async () => {
      if (isRestarted) return second();
      if ((await topic.changes()) < size / 2) return false;
      server.freeze();
      await sleep(FROZEN_MS);
      await server.kill();
      await server.start();
      isRestarted = true;
      return false;
    };
    const calm = () =>
      `a quota of ${KAFKA_MEGABYTES_PER_SECOND} MB a second, and a broker that froze and was killed`;
    return { kills: [first, restartThenKill].map(rarely), calm };
  }

  return { ...topic, trouble, stop: () => topic.stop().then(server.stop) };
}

/** Each look asks the broker, which may have just made the topic. */
const rarely = (isTime) => () =>
  sleep(100)
    .then(isTime)
    .catch(() => false);

export const TROUBLED = {
  meta: () => overHttp(startMeta),
  google: () => overHttp(startGoogle),
  webhook: () => overHttp(startWebhook),
  folder,
  s3,
  kafka,
};
