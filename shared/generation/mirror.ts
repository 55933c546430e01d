// Copies the generation files that workers read into the store, in blocks. Only a store on a server (Redis or
// Aerospike) has such a mirror.
import { ifDamaged } from '../errors.js';
import { bytesOf, range, sharedArray } from '../math/arrays.js';
import type { Files } from '../ports/files.js';
import { BLOCK_BYTES, readRecord, updateRecord, type Blocks, type Store } from '../ports/store.js';
import { mapConcurrently } from '../runtime/threads.js';
import { parseStored } from '../storage/format.js';
import type { Tenant } from '../tenant/tenant.js';
import { unpack } from './pack.js';

const INDEX_KEY = 'mirror';
const CONCURRENT_BLOCKS = 4;

/** For each generation, the size of each of its files. */
type Index = Record<string, Record<string, number>>;

function eachBlock(
  generation: string,
  key: string,
  size: number,
  work: (name: string, start: number) => Promise<void>,
): Promise<unknown> {
  const blocks = [...range(Math.ceil(size / BLOCK_BYTES))];
  return mapConcurrently(blocks, CONCURRENT_BLOCKS, (block) =>
    work(`${generation}/${key}/${block}`, block * BLOCK_BYTES),
  );
}

/** A file is listed before its blocks are written, so that whatever a kill leaves can be found and removed. */
export async function mirrorFiles(
  { files, store }: Tenant,
  generation: string,
  keys: string[],
): Promise<void> {
  const { blocks } = store;
  if (blocks === undefined) return;
  for (const key of keys) {
    const bytes = bytesOf((await files.read(key)) ?? new Uint8Array());
    await updateRecord<Index>(store, INDEX_KEY, (index = {}) => ({
      ...index,
      [generation]: { ...index[generation], [key]: bytes.length },
    }));
    await eachBlock(generation, key, bytes.length, (name, start) =>
      blocks.put(name, bytes.subarray(start, start + BLOCK_BYTES)),
    );
  }
}

export async function removeMirrors(store: Store, kept: string[]): Promise<void> {
  const { blocks } = store;
  if (blocks === undefined) return;
  for (const [generation, sizes] of Object.entries((await readRecord<Index>(store, INDEX_KEY)) ?? {})) {
    if (kept.includes(generation)) continue;
    for (const [key, size] of Object.entries(sizes))
      await eachBlock(generation, key, size, (name) => blocks.remove(name));
    await updateRecord<Index>(store, INDEX_KEY, (index = {}) =>
      Object.fromEntries(Object.entries(index).filter(([id]) => id !== generation)),
    );
  }
}

/**
 * Returns `Files` that read from the mirror. When the mirror is gone, as for a generation that was just
 * replaced, or is damaged, reads fall back to the real files.
 */
export async function withMirror({ files, store }: Tenant, generation: string): Promise<Files> {
  const { blocks } = store;
  const sizes = blocks && (await readRecord<Index>(store, INDEX_KEY))?.[generation];
  if (blocks === undefined || sizes === undefined) return files;
  return {
    ...files,
    async read(key) {
      const bytes = key in sizes ? await readBlocks(blocks, generation, key, sizes[key]) : undefined;
      return bytes !== undefined && isWhole(key, bytes) ? bytes : files.read(key);
    },
  };
}

function isWhole(key: string, bytes: Uint8Array): boolean {
  try {
    if (key.endsWith('.json')) parseStored(bytesOf(bytes).toString(), key);
    else unpack(bytes, key);
    return true;
  } catch (error) {
    return ifDamaged(error) ?? false;
  }
}

async function readBlocks(
  blocks: Blocks,
  generation: string,
  key: string,
  size: number,
): Promise<Uint8Array | undefined> {
  const bytes = sharedArray(Uint8Array, size);
  let filled = 0;
  await eachBlock(generation, key, size, async (name, start) => {
    const block = (await blocks.get(name)) ?? new Uint8Array();
    bytes.set(block, start);
    filled += block.length;
  });
  return filled === size ? bytes : undefined;
}
