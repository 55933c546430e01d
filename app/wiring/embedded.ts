// Opens the embedded store and log, and notices when the rest of the data folder shows that one has gone missing.
import { existsSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { openLocalLog, PARTITION_PREFIX, type LocalLog } from '../../shared/adapters/lmdb/log.js';
import { openLmdbStores, type LmdbStores } from '../../shared/adapters/lmdb/store.js';
import { explainFullDisk } from '../../shared/errors.js';
import { GENERATIONS_FOLDER } from '../../shared/generation/folder.js';
import { emptyRegistry, REGISTRY_KEY } from '../../shared/generation/registry.js';
import { PROGRESS_KEY } from '../../stream/archiver.js';

export const STORE_FOLDER = 'store';
export const LOG_FOLDER = 'log';
/** An empty file beside the log's folder, which tells a lost log from one that was never made. */
const LOG_MARK = 'log-created';

/** A client's part of any store, embedded or not. */
export const namespaceOf = (client: string): string => `client/${client}`;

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
        .map((client) => [namespaceOf(client), REGISTRY_KEY, registry]),
  });
}

export async function openEmbeddedLog(root: string, maxBytes: number): Promise<LocalLog> {
  const [mark, progress] = [LOG_MARK, PROGRESS_KEY].map((name) => join(root, name));
  // A folder of format 1 has no mark.
  const wasArchived = (): boolean =>
    existsSync(progress) && readFileSync(progress, 'utf8').includes(`"${PARTITION_PREFIX}`);
  const log = await openLocalLog(join(root, LOG_FOLDER), maxBytes, () => existsSync(mark) || wasArchived());
  try {
    if (!existsSync(mark)) writeFileSync(mark, '');
  } catch (error) {
    await log.close();
    throw explainFullDisk(root, error);
  }
  return log;
}

function namesIn(folder: string): string[] {
  return existsSync(folder) ? readdirSync(folder) : [];
}
