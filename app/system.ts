import { mkdirSync } from 'node:fs';
import { availableParallelism } from 'node:os';
import { join, resolve } from 'node:path';
import { z } from 'zod';
import { clientName, parseOrExplain, type Settings } from '../config/schema.js';
import { TableCache } from '../serving/extender/table-cache.js';
import { folderFiles } from '../shared/adapters/folder-files.js';
import { openLmdbStores } from '../shared/adapters/lmdb-store.js';
import { parquetWarehouse } from '../shared/adapters/parquet-warehouse.js';
import { explainWriteError } from '../shared/output.js';
import type { Store } from '../shared/ports/store.js';
import { settingsInForce } from '../shared/runtime-settings.js';
import type { Tenant } from '../shared/tenant.js';
import { openThreads } from '../shared/threads.js';

/** The adapters of one process, wired together. */
export interface System {
  settings: Settings;
  /** The data folder, as an absolute path. */
  root: string;
  scratchRoot: string;
  /** Records that belong to no client. */
  store: Store;
  tables: TableCache;
  tenant(client?: string): Promise<Tenant>;
  /** The clients that have any data. */
  clients(): Promise<string[]>;
  close(): Promise<void>;
}

export function openSystem(settings: Settings): System {
  const root = resolve(settings.data);
  try {
    mkdirSync(root, { recursive: true });
  } catch (error) {
    throw explainWriteError(settings.data, error);
  }
  const scratchRoot = join(root, 'scratch');
  const stores = openLmdbStores(join(root, 'store'));
  const threads = openThreads(settings.threads ?? availableParallelism());

  return {
    settings,
    root,
    scratchRoot,
    store: stores.namespace('system'),
    tables: new TableCache(),
    async tenant(client = settings.client) {
      parseOrExplain(z.object({ client: clientName }), { client }, 'INVALID_ARGUMENT');
      const folder = join(root, 'clients', client);
      const store = stores.namespace(`client/${client}`);
      return {
        settings: await settingsInForce(store, { ...settings, client }),
        files: folderFiles(folder),
        store,
        warehouse: parquetWarehouse({ root: join(folder, 'warehouse'), scratchRoot, threads: threads.count }),
        threads,
      };
    },
    async clients() {
      const names = await folderFiles(root).list('clients');
      return names.filter((name) => clientName.safeParse(name).success);
    },
    async close() {
      await threads.close();
      await stores.close();
    },
  };
}
