// Opens the embedded store and log, and notices when the rest of the data folder shows that one has gone missing.
import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { openLocalLog, PARTITION_PREFIX, type LocalLog } from '../../shared/adapters/lmdb/log.js';
import { openLmdbStores, type LmdbStores } from '../../shared/adapters/lmdb/store.js';
import { GENERATIONS_FOLDER } from '../../shared/generation/folder.js';
import { emptyRegistry, REGISTRY_KEY } from '../../shared/generation/registry.js';
import { PROGRESS_KEY } from '../../stream/archiver.js';

export const STORE_FOLDER = 'store';
export const LOG_FOLDER = 'log';

/** A missing store is made again, so that a rebuild can fill it. Until then it refuses to answer for its clients. */
export function openEmbeddedStores(root: string): LmdbStores {
  const folder = join(root, STORE_FOLDER);
  const registry = JSON.stringify({ ...emptyRegistry(), loss: `${folder} was missing, and was begun anew.` });
  const hasGeneration = (client: string): boolean =>
    namesIn(join(root, 'clients', client, GENERATIONS_FOLDER)).length > 0;
  return openLmdbStores(folder, {
    firstRecords: () =>
      namesIn(join(root, 'clients'))
        .filter(hasGeneration)
        .map((client) => [`client/${client}`, REGISTRY_KEY, registry]),
  });
}

export function openEmbeddedLog(root: string, maxBytes: number): Promise<LocalLog> {
  const progress = join(root, PROGRESS_KEY);
  const wasUsed = (): boolean =>
    existsSync(progress) && readFileSync(progress, 'utf8').includes(`"${PARTITION_PREFIX}`);
  return openLocalLog(join(root, LOG_FOLDER), maxBytes, wasUsed);
}

function namesIn(folder: string): string[] {
  return existsSync(folder) ? readdirSync(folder) : [];
}
