// Redis and S3 have the same test in test/faults/cluster.servers.test.js, where they are running already.
import { it, onTestFinished } from 'vitest';
import { loadAerospike } from '../../shared/adapters/aerospike/driver.js';
import { aerospikeSettings, describeWith } from '../support/servers.js';
import { namesHolding } from '../support/traces.js';
import { expectErasedFromServers } from './erasure.cases.js';

describeWith('Aerospike')('erasure on Aerospike', () => {
  it('leaves no trace in any record of the namespace', async () => {
    const aerospike = aerospikeSettings();
    const client = (await loadAerospike()).client({ hosts: aerospike.hosts[0] });
    await client.connect();
    onTestFinished(() => client.close(false));
    async function* everyBin() {
      for (const { key, bins } of await client.scan(aerospike.namespace).results()) {
        if (!key.set.startsWith(aerospike.prefix)) continue;
        for (const [bin, value] of Object.entries(bins))
          yield [`${key.set} ${key.key} ${bin}`, Buffer.isBuffer(value) ? value : String(value)];
      }
    }
    await expectErasedFromServers({ aerospike }, (wanted) => namesHolding(everyBin(), wanted), [
      /-overlay /,
      /-blocks /,
    ]);
  });
});
