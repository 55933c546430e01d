// Writes a zip archive as a stream.
import { constants, deflateRawSync } from 'node:zlib';
import { Zip, ZipPassThrough } from 'fflate';
import { KindredError } from '../errors.js';

const DEFLATED = 8;
const LEVEL = 3;
/** Sizes in a zip archive have 32 bits. The margin is for the last block and the directory. */
const MAX_BYTES = 2 ** 32 - 2 ** 26;

export type Member = [name: string, text: Iterable<string> | AsyncIterable<string>];

/** Node's zlib is several times faster than fflate's own. Flushed blocks join into one deflate stream. */
class DeflatedMember extends ZipPassThrough {
  override compression = DEFLATED;

  protected override process(block: Uint8Array, isLast: boolean): void {
    const finishFlush = isLast ? constants.Z_FINISH : constants.Z_SYNC_FLUSH;
    this.ondata(null, deflateRawSync(block, { level: LEVEL, finishFlush }), isLast);
  }
}

/** Each member is read to its end before the next is asked for. */
export async function* zipOf(members: AsyncIterable<Member>): AsyncGenerator<Uint8Array> {
  const ready: Uint8Array[] = [];
  let written = 0;
  const zip = new Zip((error, bytes) => {
    if (error) throw error;
    ready.push(bytes);
    written += bytes.length;
  });
  for await (const [name, blocks] of members) {
    const member = new DeflatedMember(name);
    zip.add(member);
    for await (const block of blocks) {
      member.push(Buffer.from(block));
      if (Math.max(written, member.size) > MAX_BYTES)
        throw new KindredError('TOO_LARGE', `${name} would take the archive past 4 GB. Write CSV instead.`);
      yield* ready.splice(0);
    }
    member.push(new Uint8Array(0), true);
  }
  zip.end();
  yield* ready;
}
