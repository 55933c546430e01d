import { readFileSync } from 'node:fs';
import { gzipSync } from 'node:zlib';
import { GetObjectCommand, PutObjectCommand, S3Client } from '@aws-sdk/client-s3';
import { zipSync } from 'fflate';
import { afterAll, beforeAll, describe, expect, it } from 'vitest';
import { clientConfig } from '../../shared/adapters/s3/client.js';
import { damageCases } from '../faults/damage/kinds.cases.js';
import { startS3 } from '../services/s3.js';
import { upload } from '../support/http.js';
import { cli } from '../support/processes.js';
import { describeWith } from '../support/servers.js';
import { baskets, importActions } from '../support/simulated/shoppers.js';
import { queryWarehouse } from '../support/sql.js';
import { useWorkspace } from '../support/workspace.js';

describeWith('S3')('files on S3', () => {
  let s3;
  beforeAll(async () => void (s3 = await startS3()));
  afterAll(() => s3.stop());

  describe('that are damaged', () =>
    damageCases(() => ({ s3: { ...s3.settings, url: 's3://tests/damage' } }), { isBrief: true }));

  it('imports objects, folders and patterns from there, but none that a request names', async () => {
    const access = { ...s3.settings, url: null };
    const csvOf = (did) => Buffer.from(`did,time,event,item\n${did},2025-01-31,view,x\n`);
    const objects = {
      'actions.2025/0131/08/a.gz': gzipSync(csvOf('a')),
      'actions.2025/0131/09/b.zip': zipSync({ 'b.csv': csvOf('b') }),
      'actions.2025/0131/09/_SUCCESS': 'done',
      'actions.2025/0201/00/c.csv': csvOf('c'),
      'actions.2025-old/d.csv': csvOf('d'),
    };
    const client = new S3Client(clientConfig({ ...access, region: 'us-east-1' }));
    for (const [Key, Body] of Object.entries(objects))
      await client.send(new PutObjectCommand({ Bucket: 'tests', Key, Body }));
    client.destroy();

    const workspace = useWorkspace({ didBuckets: 1, s3: access, server: { port: 0 } });
    const users = async () =>
      (await queryWarehouse(workspace, 'SELECT did FROM events ORDER BY did')).map(({ did }) => did);
    const config = workspace.file('c.json', JSON.stringify({ didBuckets: 1, s3: access }));
    const day = 's3://tests/actions.2025/0131/*/*';
    expect(
      await cli(['import', '--events', day, '--data', workspace.data, '--config', config]),
    ).toMatchObject({ status: 0 });
    expect(await users()).toEqual(['a', 'b']);
    const importFrom = (events) => workspace.kindred.import({ events });
    expect(await importFrom('s3://tests/actions.2025')).toMatchObject({ new: 1, repeated: 2 });
    expect(await importFrom('s3://tests/actions.2025/0201/00/c.csv')).toMatchObject({ read: 1 });
    await expect(importFrom('s3://tests/actions')).rejects.toThrow('end it with *');
    await expect(importFrom('s3://absent/a')).rejects.toThrow('the bucket in s3://absent/a');

    const { url } = await workspace.kindred.serve({ roles: ['api'], logLevel: 'error' });
    for (const path of ['s3://tests/actions.2025-old/d.csv', workspace.file('e.csv', csvOf('e'))])
      expect((await upload(url, [['events', path]], '/import')).status).toBe(400);
    const named = ['events', zipSync({ 'f.csv': csvOf('f') }), 's3://tests/actions.2025-old/d.csv'];
    expect((await upload(url, [named], '/import')).status).toBe(200);
    expect(await users()).toEqual(['a', 'b', 'c', 'f']);
  });

  it('exports to an object or a prefix there', async () => {
    const access = { ...s3.settings, url: null };
    const workspace = useWorkspace({ didBuckets: 1, s3: access });
    await importActions(workspace, baskets({ ann: 'a b', bob: 'a b c' }));
    await workspace.kindred.models.train('similar-items', { evaluate: false });
    const client = new S3Client(clientConfig({ ...access, region: 'us-east-1' }));
    for (const [format, path] of [
      ['csv', 's3://tests/out/similarities.csv'],
      ['parquet', 's3://tests/out/'],
    ]) {
      expect(await workspace.kindred.export('similarities', path, { format })).toMatchObject({ rows: 6 });
      const local = await workspace.kindred.export('similarities', workspace.root, { format });
      const { Body } = await client.send(
        new GetObjectCommand({ Bucket: 'tests', Key: `out/similarities.${format}` }),
      );
      expect(Buffer.from(await Body.transformToByteArray())).toEqual(readFileSync(local.path));
    }
    client.destroy();
    await expect(workspace.kindred.export('similarities', 's3://tests//a')).rejects.toThrow('BUCKET/NAME');
  });

  it.each([
    [{ secretAccessKey: 'wrong-hush' }, 's3.secretAccessKey'],
    [{ url: 's3://absent' }, 's3.url'],
    [{ endpoint: 'http://127.0.0.1:1' }, 's3.endpoint'],
  ])('names the setting to fix for %j, and shows no secret', async (change, setting) => {
    const workspace = useWorkspace();
    const config = workspace.file('c.json', JSON.stringify({ s3: { ...s3.settings, ...change } }));
    const { status, stdout, stderr } = await cli(['doctor', '--data', workspace.data, '--config', config]);
    expect([status, stdout]).toEqual([1, expect.stringMatching(new RegExp(`files +failed.*${setting}`))]);
    expect(stdout + stderr).not.toContain('hush');
  });
});
