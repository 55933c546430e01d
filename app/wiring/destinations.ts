// Chooses a destination's adapter from its settings. Opening one reads its secrets, and contacts no one.
import { resolve, sep } from 'node:path';
import type { SettingsOf } from '../../config/destinations.js';
import type { Settings } from '../../config/schema.js';
import { openFilesDestination } from '../../shared/adapters/destinations/files.js';
import { openGoogle } from '../../shared/adapters/destinations/google.js';
import { openMeta } from '../../shared/adapters/destinations/meta.js';
import { readSecret } from '../../shared/adapters/destinations/secrets.js';
import { openWebhook } from '../../shared/adapters/destinations/webhook.js';
import { openFolder } from '../../shared/adapters/folder/files.js';
import { KindredError } from '../../shared/errors.js';
import type { Destination } from '../../shared/ports/destination.js';
import type { FileStore } from '../../shared/ports/files.js';
import { openS3 } from './backends.js';

export async function openDestination(settings: Settings, destination: SettingsOf): Promise<Destination> {
  switch (destination.kind) {
    case 'meta':
      return openMeta(destination);
    case 'google':
      return openGoogle(destination);
    case 'webhook':
      return openWebhook(destination);
    case 'files':
      return openFilesDestination(destination, await fileStoreOf(settings, destination));
    case 'kafka': {
      const { openKafkaDestination } = await import('../../shared/adapters/destinations/kafka.js');
      return openKafkaDestination(destination, clusterOf(settings, destination));
    }
  }
}

/** A destination with no endpoint or key of its own uses those of `s3`. */
async function fileStoreOf({ s3, data }: Settings, destination: SettingsOf<'files'>): Promise<FileStore> {
  const { name, path, endpoint, accessKeyId, secretEnv } = destination;
  if (!path.startsWith('s3://')) {
    if ((resolve(path) + sep).startsWith(resolve(data, 'clients') + sep))
      throw invalid(name, 'path', "choose a folder outside Kindred's own data");
    return openFolder(resolve(path));
  }
  if ((accessKeyId === null) !== (secretEnv === null))
    throw invalid(name, 'secretEnv', 'give it together with accessKeyId');
  const secretAccessKey = secretEnv === null ? null : readSecret(name, 'secretEnv', secretEnv);
  const access = endpoint === null && accessKeyId === null ? s3 : { endpoint, accessKeyId, secretAccessKey };
  return openS3(
    { ...access, url: path, region: destination.region ?? s3.region },
    `destinations.${name}.path`,
  );
}

/** A destination with no brokers of its own uses those of `kafka`. */
function clusterOf({ kafka }: Settings, destination: SettingsOf<'kafka'>): Settings['kafka'] {
  const { name, topic, brokers, tls, caFile, saslMechanism, username, passwordEnv } = destination;
  const isOwnCluster = brokers.length === 0 || brokers.some((broker) => kafka.brokers.includes(broker));
  const eventTopics = [
    kafka.topic,
    kafka.deadLetterTopic,
    kafka.eventTopics,
    kafka.showTopics,
    kafka.clickTopics,
  ];
  if (isOwnCluster && eventTopics.flat().includes(topic))
    throw invalid(name, 'topic', 'choose one that Kindred does not use for events');
  if (brokers.length > 0) {
    const password = passwordEnv === null ? null : readSecret(name, 'passwordEnv', passwordEnv);
    return { ...kafka, brokers, tls, caFile, saslMechanism, username, password };
  }
  if (kafka.brokers.length === 0) throw invalid(name, 'brokers', 'give them here, or as kafka.brokers');
  return kafka;
}

function invalid(name: string, setting: string, advice: string): KindredError {
  return new KindredError('INVALID_SETTING', `destinations.${name}.${setting}: ${advice}.`);
}
