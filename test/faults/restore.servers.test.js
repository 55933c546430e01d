// Kafka, Redis and S3 have the same test in cluster.servers.test.js, where they are running already.
import { it } from 'vitest';
import { aerospikeSettings, describeWith } from '../support/servers.js';
import { restoreBesideServers } from './restore.cases.js';

describeWith('Aerospike')('a restore on Aerospike', () => {
  it('works beside a server in another process', () =>
    restoreBesideServers({ aerospike: aerospikeSettings() }, [[]]));
});
