// API keys, for all clients in one file beside their data. Only each key's hash is kept.
import { hash, randomBytes, randomUUID } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import { z } from 'zod';
import { codeOf, ifDamaged, KindredError } from '../../shared/errors.js';
import { readJson, writeJson, type Files } from '../../shared/ports/files.js';
import { updateRecord, type Store } from '../../shared/ports/store.js';
import { withLock } from '../../shared/runtime/lock.js';
import { parseOrExplain } from '../../shared/settings/parse.js';
import { FORMAT_VERSION } from '../../shared/storage/format.js';

export const KEYS_FILE = 'keys.json';
/** Servers cache the keys for this long. A change waits as long before it returns, so it then holds everywhere. */
const CACHE_MS = 250;
/** A record in the store that every change renews, so that requests need not wait for the file, which may be on S3. */
const REVISION_KEY = 'keys';
/** The file is read again this often all the same, as it may have been changed by hand. */
const REREAD_MS = 5000;

export const SCOPES = ['ingest', 'read', 'write', 'admin'] as const;
export type Scope = (typeof SCOPES)[number];

export const newKeySchema = z.strictObject({
  name: z.string().min(1).max(200),
  scopes: z.array(z.enum(SCOPES)).min(1),
});
export type NewKey = z.input<typeof newKeySchema>;

export const keySchema = newKeySchema.extend({
  id: z.string(),
  client: z.string(),
  createdAt: z.string(),
  revokedAt: z.string().nullable(),
});
export type Key = z.infer<typeof keySchema>;

/** By the hash of the secret. A key is 256 random bits, so a fast hash is enough. */
type KeysByHash = Record<string, Key>;

interface FileCopy {
  keys: Map<string, Key>;
  /** As it was before the file was read. Null if the store was down. */
  revision: string | undefined | null;
  /** When the last read of the file began, whether or not it succeeded. */
  triedAt: number;
}

export class Keys {
  private recent?: { at: number; keys: Promise<Map<string, Key>> };
  private copy?: FileCopy;

  constructor(
    private readonly files: () => Promise<Files>,
    private readonly store: () => Promise<Store>,
  ) {}

  /** Revoked keys count too, so that revoking the last one does not open the server to all. */
  async areRequired(): Promise<boolean> {
    return (await this.recentlyRead()).size > 0;
  }

  async find(secret: string): Promise<Key | undefined> {
    const key = (await this.recentlyRead()).get(hash('sha256', secret));
    return key?.revokedAt === null ? key : undefined;
  }

  async list(client: string): Promise<Key[]> {
    return Object.values(await this.read()).filter((key) => key.client === client);
  }

  /** `key` is the secret, which cannot be shown again. */
  async create(client: string, given: unknown): Promise<Key & { key: string }> {
    const { name, scopes } = parseOrExplain(newKeySchema, given, 'INVALID_ARGUMENT');
    const secret = `kindred_${randomBytes(32).toString('base64url')}`;
    const [id, createdAt] = [randomBytes(6).toString('hex'), new Date().toISOString()];
    const key = { id, name, client, scopes: [...new Set(scopes)], createdAt, revokedAt: null };
    await this.change((keys) => (keys[hash('sha256', secret)] = key));
    return { ...key, key: secret };
  }

  revoke(client: string, id: string): Promise<Key> {
    return this.change((keys) => {
      const key = Object.values(keys).find((one) => one.client === client && one.id === id);
      if (key === undefined)
        throw new KindredError('NOT_FOUND', `The client ${client} has no key with that id.`);
      key.revokedAt ??= new Date().toISOString();
      return key;
    });
  }

  /** Adds a backup's keys. One that is revoked in either stays so. Returns false if there were none here to read. */
  async addFrom(backup: Files): Promise<boolean> {
    const store = await this.store();
    return withLock(store, { name: 'keys' }, async () => {
      const keys = (await this.read().catch(ifDamaged)) ?? {};
      const hadKeys = Object.keys(keys).length > 0;
      for (const [digest, key] of Object.entries(await readKeys(backup)))
        keys[digest] = { ...key, revokedAt: keys[digest]?.revokedAt ?? key.revokedAt };
      await this.write(store, keys);
      return hadKeys;
    });
  }

  private recentlyRead(): Promise<Map<string, Key>> {
    const now = performance.now();
    if (this.recent === undefined || now - this.recent.at >= CACHE_MS)
      this.recent = { at: now, keys: this.current() };
    return this.recent.keys;
  }

  private async current(): Promise<Map<string, Key>> {
    const revision = await this.revision().catch(() => null);
    const { copy } = this;
    if (revision === null || copy === undefined || copy.revision !== revision) return this.load(revision);
    const age = performance.now() - copy.triedAt;
    if (age < REREAD_MS) return copy.keys;
    copy.triedAt = performance.now();
    const reread = this.load(revision).catch((error) => {
      // The store vouches for the copy while the file is out of reach.
      if (codeOf(error) === 'NOT_READY') return copy.keys;
      this.copy = undefined;
      throw error;
    });
    // Only after a quiet time is the copy so old that a request must wait.
    if (age >= 2 * REREAD_MS) return reread;
    reread.catch(() => undefined);
    return copy.keys;
  }

  private async revision(): Promise<string | undefined> {
    return (await this.store()).get(REVISION_KEY);
  }

  private async load(revision: FileCopy['revision']): Promise<Map<string, Key>> {
    const triedAt = performance.now();
    const keys = new Map(Object.entries(await this.read()));
    this.copy = { keys, revision, triedAt };
    return keys;
  }

  private async read(): Promise<KeysByHash> {
    return readKeys(await this.files());
  }

  private async write(store: Store, keys: KeysByHash): Promise<void> {
    await writeJson(await this.files(), KEYS_FILE, { formatVersion: FORMAT_VERSION, keys });
    await updateRecord(store, REVISION_KEY, () => randomUUID());
  }

  private async change(edit: (keys: KeysByHash) => Key): Promise<Key> {
    const store = await this.store();
    const changed = await withLock(store, { name: 'keys' }, async () => {
      const keys = await this.read();
      const key = edit(keys);
      await this.write(store, keys);
      return key;
    });
    await sleep(CACHE_MS + 10);
    return changed;
  }
}

async function readKeys(files: Files): Promise<KeysByHash> {
  return (await readJson<{ keys: KeysByHash }>(files, KEYS_FILE))?.keys ?? {};
}
