import { Redis } from 'ioredis';
import { onTestFinished } from 'vitest';
import { loadAerospike } from '../../../shared/adapters/aerospike/driver.js';
import { describeWith } from '../../support/servers.js';
import { SERVER_STORES } from '../../support/stores.js';
import { publishedCases } from './published.cases.js';

/** Each reads with the server's own client, in one call, where the docs say that the records are. */
const READERS = {
  Redis({ redis: { url } }) {
    const client = new Redis(url);
    onTestFinished(() => client.disconnect());
    return async (key) => {
      const hash = `{kindred:client/default:users:${key[0]}}:published`;
      const [text, edition, time] = await client.hmget(hash, key, 'edition', 'time');
      return { text, edition, time };
    };
  },
  async Aerospike({ aerospike: { hosts, namespace, prefix } }) {
    const driver = await loadAerospike();
    const client = await driver.client({ hosts: hosts.join(',') }).connect();
    onTestFinished(() => client.close(false));
    return async (key) => {
      const reads = [key, 'head'].map((own) => ({
        key: new driver.Key(namespace, `${prefix}-published`, `client/default/${own}`),
        readAllBins: true,
      }));
      const [user, head] = (await client.batchRead(reads)).map(({ record }) => record.bins);
      return { text: user?.json, ...head };
    };
  },
};

for (const [name, needs, start] of SERVER_STORES) {
  describeWith(...needs)(`published audiences on ${name}`, () => publishedCases(start, READERS[name]));
}
