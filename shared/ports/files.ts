// The files port: the interface to a local folder or S3.
import type { Readable } from 'node:stream';
import { parseStored, storedJson } from '../storage/format.js';
import type { Health } from './health.js';

export type Content = string | Iterable<Uint8Array | string> | AsyncIterable<Uint8Array | string>;

/** Where generations, uploads and audiences are kept. Keys are relative paths with `/`. */
export interface Files {
  /** Durable once it resolves. A reader sees the old content or the new, never a part. */
  write(key: string, content: Content): Promise<void>;
  /** Writes a small file unless it exists, and returns whether it did. */
  create(key: string, text: string): Promise<boolean>;
  /** The whole file in shared memory, or undefined when there is none. */
  read(key: string): Promise<Uint8Array | undefined>;
  /** Fills `target` with the file's first bytes, and returns how many there were. A missing file has none. */
  readStart(key: string, target: Uint8Array): Promise<number>;
  stream(key: string): Promise<Readable | undefined>;
  /** The sorted names directly under a folder. */
  list(folder: string): Promise<string[]>;
  /** The sorted keys of all files under a folder, at any depth. */
  keysUnder(folder: string): Promise<string[]>;
  /** Removes a file, or a folder with all in it. */
  remove(key: string): Promise<void>;
  /** Returns the file's path or URL, to show to a user. */
  locate(key: string): string;
}

export interface FileStore {
  /** Different folders never share a key. An empty name is the root. */
  folder(name: string): Files;
  check(): Promise<Health>;
  /** Says how long the backend keeps an erased user's data beyond a purge. */
  checkErasure?(): Promise<Health>;
  close(): void;
}

/** Throws for a file that is damaged or from a newer version. `remedy` replaces the advice in storage/damage.ts. */
export async function readJson<T>(files: Files, key: string, remedy?: string): Promise<T | undefined> {
  const bytes = await files.read(key);
  return bytes === undefined
    ? undefined
    : parseStored<T>(Buffer.from(bytes).toString(), files.locate(key), remedy);
}

export function writeJson(files: Files, key: string, value: object): Promise<void> {
  return files.write(key, storedJson(value, 2));
}
