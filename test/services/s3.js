import { existsSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { WEED } from './conda.js';
import { freePort, HOST, startServer, tempFolder } from './process.js';

export const isS3Installed = () => existsSync(WEED);

/** SeaweedFS with one bucket. `settings` are Kindred's for it. */
export async function startS3() {
  const { CreateBucketCommand, PutObjectCommand, S3Client } = await import('@aws-sdk/client-s3');
  const folder = tempFolder('s3');
  const [accessKeyId, secretAccessKey] = ['tester', 'hush-hush'];
  const identity = {
    name: 'tester',
    credentials: [{ accessKey: accessKeyId, secretKey: secretAccessKey }],
    actions: ['Admin', 'Read', 'Write', 'List'],
  };
  writeFileSync(join(folder, 's3.json'), JSON.stringify({ identities: [identity] }));
  const ports = {};
  for (const part of ['master', 'volume', 'filer', 's3'])
    for (const kind of ['port', 'port.grpc']) ports[`${part}.${kind}`] = await freePort();
  const endpoint = `http://${HOST}:${ports['s3.port']}`;
  const client = new S3Client({
    endpoint,
    region: 'us-east-1',
    forcePathStyle: true,
    credentials: { accessKeyId, secretAccessKey },
    maxAttempts: 1,
  });
  const flags = {
    ...ports,
    dir: folder,
    ip: HOST,
    'ip.bind': HOST,
    s3: true,
    's3.config': join(folder, 's3.json'),
    'master.volumeSizeLimitMB': 256,
    'master.telemetry': false,
    'master.raftHashicorp': true,
    'volume.max': 20,
    's3.port.iceberg': 0,
    's3.localSocket': join(folder, 's3.sock'),
    'filer.localSocket': join(folder, 'filer.sock'),
  };
  const commandLine = [WEED, 'server', ...Object.entries(flags).map(([name, value]) => `-${name}=${value}`)];
  const server = await startServer(commandLine, folder, async () => {
    await client.send(new CreateBucketCommand({ Bucket: 'tests' })).catch(() => undefined);
    await client.send(new PutObjectCommand({ Bucket: 'tests', Key: 'ready', Body: 'x'.repeat(10_000) }));
  });
  return { ...server, settings: { url: 's3://tests/some/prefix', endpoint, accessKeyId, secretAccessKey } };
}
