// Chooses each port's adapter from the settings. A driver, such as Kafka's, loads only when the settings name it.
import { join } from 'node:path';
import type { Settings } from '../../config/schema.js';
import { loadAerospike } from '../../shared/adapters/aerospike/driver.js';
import { openFolder } from '../../shared/adapters/folder/files.js';
import { missingDriver } from '../../shared/adapters/missing-driver.js';
import { KindredError } from '../../shared/errors.js';
import type { FileStore } from '../../shared/ports/files.js';
import type { EventLog, LogStorage } from '../../shared/ports/log.js';
import type { Queue } from '../../shared/ports/queue.js';
import type { Store, Stores } from '../../shared/ports/store.js';
import { tryLock } from '../../shared/runtime/lock.js';
import { openEmbeddedLog, openEmbeddedStores } from './embedded.js';

export async function openStores({ aerospike, redis }: Settings, root: string): Promise<Stores> {
  if (aerospike.hosts.length > 0) {
    const { openAerospikeStores } = await import('../../shared/adapters/aerospike/store.js');
    return openAerospikeStores(aerospike, await loadAerospike());
  }
  if (redis.url !== null)
    return (await import('../../shared/adapters/redis/store.js')).openRedisStores(redis);
  return openEmbeddedStores(root);
}

export async function openFiles({ s3 }: Settings, root: string): Promise<FileStore> {
  return s3.url === null ? openFolder(root) : openS3(s3, 's3.url');
}

/** Opens the folder or S3 prefix through which Kindred exchanges files with a remote engine. */
export async function openStaging({ s3, warehouse }: Settings): Promise<FileStore> {
  const staging = warehouse.staging ?? '';
  return staging.startsWith('s3://')
    ? openS3({ ...s3, url: staging }, 'warehouse.staging')
    : openFolder(staging);
}

export async function openS3(settings: Settings['s3'], urlSetting: string): Promise<FileStore> {
  const { openS3Files } = await import('../../shared/adapters/s3/files.js').catch(
    missingDriver(urlSetting, '@aws-sdk/client-s3@3 @aws-sdk/lib-storage@3'),
  );
  return openS3Files(settings);
}

export async function openLog(
  { kafka, stream }: Settings,
  root: string,
  storage: LogStorage,
): Promise<EventLog> {
  if (kafka.brokers.length > 0)
    return (await import('../../shared/adapters/kafka/log.js')).openKafkaLog(kafka, storage);
  return openEmbeddedLog(root, stream.maxLogMegabytes * 2 ** 20);
}

export async function openQueue(
  { redis, data }: Settings,
  root: string,
  store: Store,
  onError: (error: Error) => void,
): Promise<Queue> {
  if (redis.url !== null)
    return (await import('../../shared/adapters/redis/queue.js')).openRedisQueue(redis, onError);

  const lock = await tryLock(store, 'queue');
  if (lock === undefined) {
    throw new KindredError(
      'BUSY',
      `Another server holds the queue in ${data}. Stop it, or set redis.url to run api, worker and scheduler in several processes.`,
    );
  }
  try {
    const queue = await (
      await import('../../shared/adapters/bullmq/pglite-queue.js')
    ).openPgliteQueue(join(root, 'queue'), onError);
    return { ...queue, close: () => queue.close().finally(lock.release) };
  } catch (error) {
    await lock.release();
    throw error;
  }
}
