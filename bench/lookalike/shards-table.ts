// Makes a large generation out of a small one, without the logs that a rebuild would need. Ids are really hashed,
// scores are generated, and the small generation's attributes and features are repeated.
import { folderFiles } from '../../shared/adapters/folder/files.js';
import type { Guesses } from '../../shared/demographics/guesses.js';
import { placementOf } from '../../shared/events/rules.js';
import { DENSE_WIDTH, type Features } from '../../shared/features/space.js';
import { withFirstRows } from '../../shared/generation/first-rows.js';
import { GenerationFolder } from '../../shared/generation/folder.js';
import { bytesOf, range, type ArrayType, type NumberArray } from '../../shared/math/arrays.js';
import { mix } from '../../shared/math/random.js';
import type { Strings } from '../../shared/profiles/strings.js';
import { sortByKey } from '../../shared/profiles/users.js';

const ID_DIGITS = 10;

export interface Placed {
  buckets: Uint16Array;
  hashes: Uint32Array;
}

export function idOf(user: number): string {
  return `u${String(user).padStart(ID_DIGITS, '0')}`;
}

export function place(input: Placed & { bucketCount: number; from: number; to: number }): void {
  for (let user = input.from; user < input.to; user++) {
    const { bucket, hash } = placementOf(idOf(user), input.bucketCount);
    input.buckets[user] = bucket;
    input.hashes[user] = hash;
  }
}
place.moduleUrl = import.meta.url;

export async function enlargeBucket(
  input: Placed & {
    root: string;
    generation: string;
    bucket: number;
    directions: Float32Array;
    width: number;
  },
): Promise<void> {
  const { bucket } = input;
  const folder = new GenerationFolder(folderFiles(input.root), input.generation);
  const users = await enlargeUsers(folder, bucket, input);
  const count = users.length;
  await folder.writeBucket(bucket, 'scores', scoresOf(users, input.directions, input.width));
  const features = repeatedFeatures(await folder.readBucket(bucket, 'features'), count);
  await folder.writeBucket(bucket, 'features', withFirstRows(features));
}
enlargeBucket.moduleUrl = import.meta.url;

/** Writes a bucket's ids, attributes and guesses, and returns its users' numbers in the order of their rows. */
export async function enlargeUsers(
  folder: GenerationFolder,
  bucket: number,
  { buckets, hashes }: Placed,
): Promise<Uint32Array> {
  const own: number[] = [];
  for (let user = 0; user < hashes.length; user++) if (buckets[user] === bucket) own.push(user);
  const users = sortByKey(
    own,
    Uint32Array.from(own, (user) => hashes[user]),
    (a, b) => a - b,
  );
  const count = users.length;

  const { attributes } = await folder.readBucket(bucket, 'users');
  await folder.writeBucket(bucket, 'users', {
    ids: idsOf(users),
    hashes: users.map((user) => hashes[user]),
    attributes: attributes.map((codes) => repeated(codes, count)),
  });
  const guesses = Object.entries(await folder.readBucket(bucket, 'guesses')).map(
    ([target, { codes, byCode = {}, isSure }]): [string, Guesses] => [
      target,
      {
        codes: repeated(codes, count),
        byCode: Object.fromEntries(Object.entries(byCode).map(([code, own]) => [code, repeated(own, count)])),
        isSure: repeated(isSure, count),
      },
    ],
  );
  await folder.writeBucket(bucket, 'guesses', Object.fromEntries(guesses));
  return users;
}

function idsOf(users: Uint32Array): Strings {
  const length = idOf(0).length;
  const bytes = Buffer.alloc(length * users.length, idOf(0));
  users.forEach((user, row) => {
    for (let at = (row + 1) * length - 1; user > 0; user = Math.floor(user / 10)) bytes[at--] += user % 10;
  });
  return { offsets: range(users.length + 1).map((row) => row * length), bytes: new Uint8Array(bytes) };
}

/** Each row is the sum of two of the `directions`, so the table has no structure that would help. */
function scoresOf(users: Uint32Array, directions: Float32Array, width: number): Float32Array {
  const scores = new Float32Array(users.length * width);
  const count = directions.length / width;
  users.forEach((user, row) => {
    const first = (mix(user) % count) * width;
    const second = (mix(~user) % count) * width;
    let squares = 0;
    for (let at = 0; at < width; at++) {
      const score = directions[first + at] + directions[second + at];
      scores[row * width + at] = score;
      squares += score * score;
    }
    const factor = 1 / Math.sqrt(squares);
    for (let at = 0; at < width; at++) scores[row * width + at] *= factor;
  });
  return scores;
}

function repeatedFeatures({ dense, offsets, columns, values, events }: Features, count: number): Features {
  const period = events.length;
  const starts = range(count + 1).map(
    (row) => Math.floor(row / period) * offsets[period] + offsets[row % period],
  );
  return {
    dense: repeated(dense, count * DENSE_WIDTH),
    offsets: starts,
    columns: repeated(columns, starts[count]),
    values: repeated(values, starts[count]),
    events: repeated(events, count),
  };
}

export function repeated<T extends NumberArray>(values: T, length: number): T {
  const Type = values.constructor as ArrayType<T>;
  const bytes = Buffer.allocUnsafeSlow(length * Type.BYTES_PER_ELEMENT).fill(bytesOf(values));
  return new Type(bytes.buffer);
}
