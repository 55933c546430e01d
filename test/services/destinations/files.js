// Reads what the `files` destination wrote, in a folder or on a real S3 server behind a proxy that can give faults.
import { readFile, stat } from 'node:fs/promises';
import { request as httpRequest } from 'node:http';
import { join } from 'node:path';
import { buffer } from 'node:stream/consumers';
import { HOST } from '../process.js';
import { startStandIn } from './http.js';

const SLOW_DOWN = { status: 503, body: '<Error><Code>SlowDown</Code><Message>Slow down</Message></Error>' };

function idsIn(csv) {
  const [header, ...cells] = csv.match(/"(?:[^"]|"")*"|[^\n]+/g);
  if (header !== 'did') throw new Error(`The header is ${header}`);
  const ids = new Set(
    cells.map((cell) => (cell[0] === '"' ? cell.slice(1, -1).replaceAll('""', '"') : cell)),
  );
  if (ids.size < cells.length) throw new Error('The file has an id twice');
  return ids;
}

const ifMissing = (fallback) => (error) => {
  if (error.code === 'ENOENT' || error.name === 'NoSuchKey') return fallback;
  throw error;
};

/** A file is written whole, so `version` stands in for `changes`: it differs after each write. */
export function inFolder(path) {
  const fileOf = (audience) => join(path, `${audience}.csv`);
  return {
    settings: { kind: 'files', path },
    env: {},
    secrets: [],
    held: async (audience) => idsIn(await readFile(fileOf(audience), 'utf8').catch(ifMissing('did\n'))),
    version: (audience) =>
      stat(fileOf(audience)).then(({ ino, mtimeMs }) => `${ino} ${mtimeMs}`, ifMissing('')),
    stop: () => undefined,
  };
}

export async function onS3(server, prefix) {
  const { GetObjectCommand, S3Client } = await import('@aws-sdk/client-s3');
  const { endpoint, accessKeyId, secretAccessKey } = server.settings;
  const credentials = { accessKeyId, secretAccessKey };
  const client = new S3Client({ endpoint, credentials, region: 'us-east-1', forcePathStyle: true });
  let writes = 0;

  const forward = ({ method, url: path, headers, bytes }) =>
    new Promise((resolve) => {
      if (method === 'PUT') writes++;
      httpRequest({ host: HOST, port: new URL(endpoint).port, method, path, headers }, async (reply) =>
        resolve({ status: reply.statusCode, headers: reply.headers, body: await buffer(reply) }),
      )
        .on('error', () => resolve({ status: 502 }))
        .end(bytes);
    });
  const read = (audience) =>
    client
      .send(new GetObjectCommand({ Bucket: 'tests', Key: `${prefix}/${audience}.csv` }))
      .then(({ Body }) => Body.transformToString(), ifMissing('did\n'));

  const proxy = await startStandIn(forward, SLOW_DOWN);
  const { stop } = proxy;
  const path = `s3://tests/${prefix}`;
  return Object.assign(proxy, {
    settings: { kind: 'files', path, endpoint: proxy.url, accessKeyId, secretEnv: 'TEST_S3_SECRET' },
    env: { TEST_S3_SECRET: secretAccessKey },
    wrongEnv: { TEST_S3_SECRET: `${secretAccessKey}-old` },
    secrets: [secretAccessKey],
    held: async (audience) => idsIn(await read(audience)),
    version: () => writes,
    stop: () => stop().then(() => client.destroy()),
  });
}
