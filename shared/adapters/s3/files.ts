// The files port on S3, or on a server that is compatible with it.
import { getFips, hash } from 'node:crypto';
import { posix } from 'node:path';
import { Readable } from 'node:stream';
import * as s3 from '@aws-sdk/client-s3';
import { Upload } from '@aws-sdk/lib-storage';
import type { Settings } from '../../../config/schema.js';
import { KindredError } from '../../errors.js';
import { sharedArray } from '../../math/arrays.js';
import type { Content, FileStore, Files } from '../../ports/files.js';
import { unavailable, type Health, type KnownFault } from '../../ports/health.js';
import { Lazy } from '../../runtime/waiting.js';
import { clientConfig, CREDENTIAL_FAULTS, TIMEOUTS } from './client.js';

/** S3 takes 10,000 parts, so a file may be 160 GiB. An upload holds two in memory. */
const PART_BYTES = 16 << 20;
/** Short timeouts, for a request that sends and fetches almost nothing. */
const PROBE_OPTIONS = { maxAttempts: 2, requestHandler: { ...TIMEOUTS, socketTimeout: 4000 } };

const KNOWN_FAULTS: KnownFault[] = [
  [/^NoSuchBucket/, 'the bucket in s3.url'],
  [/^AccessDenied/, 's3.url, and the rights of s3.accessKeyId'],
  ...CREDENTIAL_FAULTS,
];

interface Bucket {
  client: s3.S3Client;
  Bucket: string;
}

export function openS3Files(settings: Settings['s3']): FileStore {
  const { url } = settings;
  const [Bucket, ...prefix] = (url ?? '').slice('s3://'.length).split('/').filter(Boolean);
  const config = clientConfig(settings);
  const client = new s3.S3Client(config);
  const prober = new s3.S3Client({ ...config, ...PROBE_OPTIONS });
  const probe = (): Promise<unknown> =>
    prober.send(new s3.ListObjectsV2Command({ Bucket, Prefix: prefix.join('/'), MaxKeys: 1 }));
  holdUntilAnswered(client, probe);
  return {
    folder: (name) =>
      filesUnder(
        { client, Bucket },
        [...prefix, name]
          .filter(Boolean)
          .map((part) => `${part}/`)
          .join(''),
      ),
    async check() {
      await explained(probe());
      return { description: `S3, at ${url}` };
    },
    checkErasure: () => checkVersioning({ client: prober, Bucket }),
    close() {
      client.destroy();
      prober.destroy();
    },
  };
}

async function checkVersioning({ client, Bucket }: Bucket): Promise<Health> {
  let status: string | undefined;
  try {
    status = (await client.send(new s3.GetBucketVersioningCommand({ Bucket }))).Status;
  } catch (error) {
    const warning = `Check that the bucket ${Bucket} keeps no old versions, or allow s3:GetBucketVersioning.`;
    return {
      description: `S3 does not say if it keeps versions (${(error as Error).name})`,
      warnings: [warning],
    };
  }
  if (status === undefined) return { description: 'S3 keeps no old versions' };
  // A bucket whose versioning is suspended still has the versions from before.
  return {
    description: `S3's versioning is ${status.toLowerCase()}`,
    warnings: [`Old versions in the bucket ${Bucket} keep erased users. Expire them with a lifecycle rule.`],
  };
}

/**
 * Holds requests until a quick probe gets any answer, even a refusal, so that an unreachable endpoint fails
 * fast despite a transfer's long timeouts.
 */
function holdUntilAnswered(client: s3.S3Client, probe: () => Promise<unknown>): void {
  const answered = new Lazy(() =>
    probe().catch((error: s3.S3ServiceException) => {
      if (error.$metadata?.httpStatusCode === undefined) throw error;
    }),
  );
  client.middlewareStack.add(
    (next) => async (request) => {
      await answered.get();
      return next(request);
    },
    { step: 'initialize' },
  );
}

function explained<T>(call: Promise<T>): Promise<T> {
  return call.catch((cause: Error) => {
    throw unavailable('S3', 's3.endpoint and s3.region', cause, KNOWN_FAULTS);
  });
}

function filesUnder(bucket: Bucket, root: string): Files {
  const { client, Bucket } = bucket;
  const fullKey = (key: string): string => {
    if (key.split('/').some((part) => ['', '.', '..'].includes(part))) {
      throw new KindredError('INVALID_ARGUMENT', `"${key}" is not a name inside the data folder.`);
    }
    return root + key;
  };
  const get = async (key: string, Range?: string): Promise<s3.GetObjectCommandOutput | undefined> =>
    explained(
      client.send(new s3.GetObjectCommand({ Bucket, Key: fullKey(key), Range })).catch((error: Error) => {
        // An empty object has no range at all.
        if (error.name === 'NoSuchKey' || error.name === 'InvalidRange') return undefined;
        throw error;
      }),
    );
  return {
    locate: (key) => `s3://${Bucket}/${fullKey(key)}`,
    write: async (key, content) => upload(bucket, fullKey(key), content),
    create: async (key, text) => explained(create(bucket, fullKey(key), text)),
    async read(key) {
      const object = await get(key);
      return object && explained(readShared(object));
    },
    async readStart(key, target) {
      const object = target.length === 0 ? undefined : await get(key, `bytes=0-${target.length - 1}`);
      return object === undefined ? 0 : explained(fill(object, target));
    },
    stream: async (key) => (await get(key))?.Body as Readable | undefined,
    list: async (folder) => explained(namesIn(bucket, `${fullKey(folder)}/`)),
    async keysUnder(folder) {
      const keys = await explained(keysWithPrefix(bucket, `${fullKey(folder)}/`));
      return keys.map((key) => key.slice(root.length));
    },
    remove: async (key) => explained(removeAll(bucket, fullKey(key))),
  };
}

/** An object appears only once it is whole, and the parts of one that fails are thrown away. */
async function upload({ client, Bucket }: Bucket, Key: string, content: Content): Promise<void> {
  let sourceFailure: { error: unknown } | undefined;
  async function* blocks(): AsyncGenerator<Uint8Array> {
    try {
      for await (const block of typeof content === 'string' ? [content] : content) {
        yield typeof block === 'string' ? Buffer.from(block) : block;
      }
    } catch (error) {
      sourceFailure = { error };
      throw error;
    }
  }
  const params = { Bucket, Key, Body: Readable.from(blocks(), { highWaterMark: 1 }) };
  await explained(new Upload({ client, params, partSize: PART_BYTES, queueSize: 2 }).done()).catch(
    (error) => {
      throw sourceFailure === undefined ? error : sourceFailure.error;
    },
  );
}

async function create({ client, Bucket }: Bucket, Key: string, Body: string): Promise<boolean> {
  // Older compatible servers ignore the condition or refuse it, so the object is looked for first.
  const { Contents = [] } = await client.send(
    new s3.ListObjectsV2Command({ Bucket, Prefix: Key, MaxKeys: 1 }),
  );
  if (Contents.at(0)?.Key === Key) return false;
  try {
    await client.send(new s3.PutObjectCommand({ Bucket, Key, Body, IfNoneMatch: '*' }));
  } catch (error) {
    const status = (error as s3.S3ServiceException).$metadata?.httpStatusCode;
    if (status === 409 || status === 412) return false;
    if (status !== 501) throw error;
    await client.send(new s3.PutObjectCommand({ Bucket, Key, Body }));
  }
  return true;
}

async function readShared(object: s3.GetObjectCommandOutput): Promise<Uint8Array> {
  const bytes = sharedArray(Uint8Array, object.ContentLength ?? 0);
  return bytes.subarray(0, await fill(object, bytes));
}

async function fill({ Body }: s3.GetObjectCommandOutput, target: Uint8Array): Promise<number> {
  let filled = 0;
  for await (const block of Body as AsyncIterable<Buffer>) {
    const piece = block.subarray(0, target.length - filled);
    target.set(piece, filled);
    filled += piece.length;
  }
  return filled;
}

async function namesIn({ client, Bucket }: Bucket, Prefix: string): Promise<string[]> {
  const names: string[] = [];
  for await (const page of s3.paginateListObjectsV2({ client }, { Bucket, Prefix, Delimiter: '/' })) {
    const keys = [
      ...(page.Contents ?? []).map(({ Key }) => Key),
      ...(page.CommonPrefixes ?? []).map((folder) => folder.Prefix),
    ];
    for (const key of keys) names.push((key ?? '').slice(Prefix.length).replace(/\/$/, ''));
  }
  return [...new Set(names)].filter(Boolean).sort();
}

async function keysWithPrefix({ client, Bucket }: Bucket, Prefix: string): Promise<string[]> {
  const keys: string[] = [];
  for await (const { Contents = [] } of s3.paginateListObjectsV2({ client }, { Bucket, Prefix }))
    for (const { Key = '/' } of Contents) if (!Key.endsWith('/')) keys.push(Key);
  return keys.sort();
}

/**
 * DeleteObjects needs a checksum. The SDK sends a CRC32, which older compatible servers do not know, while all take
 * Content-MD5. Node has no MD5 in FIPS mode.
 */
function withContentMd5(command: s3.DeleteObjectsCommand): s3.DeleteObjectsCommand {
  if (getFips()) return command;
  command.middlewareStack.add(
    (next) => (call) => {
      const request = call.request as { headers: Record<string, string>; body: string };
      const others = Object.entries(request.headers).filter(
        ([name]) => !/^x-amz-(sdk-)?checksum-/i.test(name),
      );
      request.headers = { ...Object.fromEntries(others), 'content-md5': hash('md5', request.body, 'base64') };
      return next(call);
    },
    // After the SDK's own checksum, and before the request is signed.
    { step: 'build', priority: 'low' },
  );
  return command;
}

async function removeAll({ client, Bucket }: Bucket, key: string): Promise<void> {
  const folders = new Set<string>();
  for await (const { Contents = [] } of s3.paginateListObjectsV2({ client }, { Bucket, Prefix: `${key}/` })) {
    if (Contents.length === 0) continue;
    const Delete = { Objects: Contents.map(({ Key }) => ({ Key })), Quiet: true };
    const { Errors = [] } = await client.send(
      withContentMd5(new s3.DeleteObjectsCommand({ Bucket, Delete })),
    );
    if (Errors.length > 0) throw new Error(`${Errors[0].Key} was not deleted: ${Errors[0].Message}`);
    for (const { Key = '' } of Contents) {
      for (
        let folder = posix.dirname(Key);
        `${folder}/`.startsWith(`${key}/`);
        folder = posix.dirname(folder)
      )
        folders.add(`${folder}/`);
    }
  }
  // A server that has real folders would go on listing the empty ones.
  for (const Key of [...[...folders].sort().reverse(), key])
    await client.send(new s3.DeleteObjectCommand({ Bucket, Key }));
}
