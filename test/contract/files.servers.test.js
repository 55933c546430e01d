import { hash } from 'node:crypto';
import { describe, expect, it, onTestFinished } from 'vitest';
import { openS3Files } from '../../shared/adapters/s3/files.js';
import { loadSettings } from '../../shared/settings/load.js';
import { onS3 } from '../services/destinations/files.js';
import { useHttpProxy } from '../services/proxy.js';
import { startS3 } from '../services/s3.js';
import { describeWith, uniqueName } from '../support/servers.js';
import { destinationContract } from './destination.cases.js';
import { filesContract } from './files.cases.js';

/** Answers as a store from before 2025 does, which knows no other checksum. */
function demandMd5({ url, headers }, body) {
  const hasOther = Object.keys(headers).some((name) => name.includes('checksum'));
  if (!/[?&]delete\b/.test(url) || (headers['content-md5'] === hash('md5', body, 'base64') && !hasOther))
    return;
  return { status: 400, body: '<Error><Code>MissingContentMD5</Code><Message>No MD5</Message></Error>' };
}

describeWith('S3')('files in S3', () => {
  let server;
  filesContract(async () => (server = await startS3()));

  describe('as a destination', () => destinationContract(() => onS3(server, uniqueName())));

  it('removes a folder from a store that demands Content-MD5', async () => {
    const endpoint = new URL(server.settings.endpoint);
    endpoint.port = await useHttpProxy(endpoint.port, demandMd5);
    const s3 = { ...server.settings, endpoint: endpoint.origin };
    const store = openS3Files(loadSettings(undefined, { s3 }, {}).s3);
    onTestFinished(() => store.close());
    const files = store.folder(uniqueName());
    await Promise.all([files.write('a/1', 'x'), files.write('a/é&', 'y')]);
    await files.remove('a');
    expect(await files.list('a')).toEqual([]);
  });
});
