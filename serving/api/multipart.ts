// Reads a multipart upload part by part, within a size limit.
import { createWriteStream } from 'node:fs';
import { mkdir } from 'node:fs/promises';
import { join } from 'node:path';
import { pipeline } from 'node:stream/promises';
import type { Multipart } from '@fastify/multipart';
import type { FastifyRequest } from 'fastify';
import { z } from 'zod';
import { KindredError, messageOf } from '../../shared/errors.js';
import type { InputFile } from '../../shared/input/open.js';
import { isPlainObject } from '../../shared/settings/load.js';

/** A file, for the OpenAPI page. */
export const binary = z.string().meta({ format: 'binary' });

export async function* partsOf(request: FastifyRequest): AsyncGenerator<Multipart> {
  try {
    yield* withSenderErrors<Multipart>(request.parts());
  } finally {
    // The unread rest of a refused upload would hold up the next request on its connection.
    request.raw.unpipe().resume();
  }
}

/** Returns a wrapper for one request's file streams, which throws once their total size is over the limit. */
export function byteLimiter(maxBytes: number): (blocks: AsyncIterable<Buffer>) => AsyncGenerator<Buffer> {
  let received = 0;
  return async function* limited(blocks) {
    for await (const block of withSenderErrors(blocks)) {
      received += block.length;
      if (received > maxBytes) {
        throw new KindredError(
          'TOO_LARGE',
          `The upload is over server.maxUploadMegabytes, ${maxBytes / 2 ** 20} MiB.`,
        );
      }
      yield block;
    }
  };
}

/** Saves an uploaded file in a new folder. Messages quote its path, so that is made to resemble the upload's name. */
export async function saveUpload(
  folder: string,
  name: string,
  blocks: AsyncIterable<Buffer>,
): Promise<string> {
  const path = join(folder, `upload-${name.replace(/[^\w.-]/g, '_').slice(-100)}`);
  await mkdir(folder);
  await pipeline(blocks, createWriteStream(path));
  return path;
}

/** Puts the names that the files were sent under in place of their paths on the server. */
export function withUploadNames(text: string, uploads: InputFile[]): string {
  return uploads.reduce((named, { path, name }) => named.replaceAll(path, () => name), text);
}

/** Reports a truncated or malformed body as the sender's error. The parser's own errors would become a 500. */
async function* withSenderErrors<T>(source: AsyncIterable<T>): AsyncGenerator<T> {
  try {
    yield* source;
  } catch (error) {
    if (isPlainObject(error) && 'statusCode' in error) throw error;
    throw new KindredError('INVALID_ARGUMENT', `The multipart body cannot be read: ${messageOf(error)}.`);
  }
}
