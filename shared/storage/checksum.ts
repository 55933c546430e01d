// The checksums of stored data. They are CRC-32s, which find damage at little cost, and are no guard against tampering.
import { open } from 'node:fs/promises';
import { crc32 } from 'node:zlib';

const READ_BYTES = 1 << 20;

/** Continues the CRC `before`. For an empty array, zlib may return 0 in place of that. */
export function crcOf(data: Uint8Array | string, before = 0): number {
  return data.length === 0 ? before : crc32(data, before);
}

export const crcText = (crc: number): string => crc.toString(16).padStart(8, '0');

/** The checksum of a whole file, as its size and its CRC, such as `1024:efb5af2e`. */
export class FileChecksum {
  private size = 0;
  private crc = 0;

  add(bytes: Uint8Array): this {
    this.size += bytes.length;
    this.crc = crcOf(bytes, this.crc);
    return this;
  }

  get text(): string {
    return `${this.size}:${crcText(this.crc)}`;
  }
}

export async function checksumOfBlocks(blocks: AsyncIterable<Uint8Array>): Promise<string> {
  const checksum = new FileChecksum();
  for await (const block of blocks) checksum.add(block);
  return checksum.text;
}

export async function checksumOfFile(path: string): Promise<string> {
  const file = await open(path);
  try {
    const checksum = new FileChecksum();
    const buffer = Buffer.allocUnsafe(Math.min(READ_BYTES, (await file.stat()).size + 1));
    for (;;) {
      const { bytesRead } = await file.read(buffer, 0, buffer.length);
      if (bytesRead === 0) return checksum.text;
      checksum.add(buffer.subarray(0, bytesRead));
    }
  } finally {
    await file.close();
  }
}
