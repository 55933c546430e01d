// The composition root. `openSystem` wires one process's adapters and caches, and opens each client's `Tenant`.
import { mkdirSync } from 'node:fs';
import { availableParallelism } from 'node:os';
import { join, resolve } from 'node:path';
import { z } from 'zod';
import { clientName } from '../../config/client.js';
import type { Settings } from '../../config/schema.js';
import { Keys } from '../../serving/access/keys.js';
import { ReachCounter } from '../../serving/audiences/reach.js';
import { TableCache } from '../../serving/lookalike/table/table-cache.js';
import { ModelCache } from '../../serving/offline/model-cache.js';
import type { BatchStore } from '../../shared/adapters/duckdb/batches.js';
import { parquetWarehouse } from '../../shared/adapters/duckdb/warehouse.js';
import { folderFiles } from '../../shared/adapters/folder/files.js';
import { RuleCache } from '../../shared/audiences/rule-cache.js';
import { TombstoneCache } from '../../shared/erasure/tombstone-files.js';
import { codeOf } from '../../shared/errors.js';
import { readRegistry } from '../../shared/generation/registry.js';
import { PartBudget } from '../../shared/generation/cached-part.js';
import { BaseCache } from '../../shared/live/base.js';
import type { Files, FileStore } from '../../shared/ports/files.js';
import type { EventLog } from '../../shared/ports/log.js';
import { claimStore, type Store, type Stores } from '../../shared/ports/store.js';
import { explainWriteError } from '../../shared/runtime/output.js';
import { openThreads } from '../../shared/runtime/threads.js';
import { Lazy } from '../../shared/runtime/waiting.js';
import { parseOrExplain } from '../../shared/settings/parse.js';
import { SettingsCache } from '../../shared/settings/runtime.js';
import { checkedFiles } from '../../shared/storage/checked-files.js';
import type { Tenant } from '../../shared/tenant/tenant.js';
import { openFiles, openLog, openStaging, openStores } from './backends.js';
import { namespaceOf } from './embedded.js';
import { clientsIn, Placement } from './placement.js';
import { WarehouseCache } from './warehouse-cache.js';
import { openWarehouse, placedBatches } from './warehouse.js';

const clientSchema = z.object({ client: clientName });

export type ClientStorage = Pick<Tenant, 'files' | 'store' | 'warehouse'> & { batches: BatchStore };

/** The adapters of one process, wired together. Backends open when they are first used. */
export interface System {
  settings: Settings;
  /** The data folder, as an absolute path. */
  root: string;
  scratchRoot: string;
  /** The data folder. */
  files: Files;
  placement: Placement;
  warehouseCache: WarehouseCache;
  /** The records that belong to no client. */
  store(): Promise<Store>;
  stores(): Promise<Stores>;
  /** Where clients' files are kept. Unlike a tenant's files, these are not checked against the inventory. */
  fileStore(): Promise<FileStore>;
  log(): Promise<EventLog>;
  keys: Keys;
  bases: BaseCache;
  tables: TableCache;
  rules: RuleCache;
  reach: ReachCounter;
  models: ModelCache;
  tenant: (client?: string) => Promise<Tenant>;
  /** For work on the stored data itself. Unlike `tenant`, it also answers for a client that is being restored. */
  storageOf(client: string): Promise<ClientStorage>;
  /** The clients that have any data. */
  clients(): Promise<string[]>;
  /** Closes the store and the log, so that a repair can replace their files. They open again when next used. */
  closeStoreAndLog(): Promise<void>;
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
  const files = folderFiles(root);
  const stores = new Lazy(() => openStores(settings, root));
  const fileStore = new Lazy(() => openFiles(settings, root));
  const staging = new Lazy(() => openStaging(settings));
  const log = new Lazy(() => openLog(settings, root, { store: systemStore, files: sharedRoot }));
  const threads = openThreads(settings.threads ?? availableParallelism());
  const bases = new BaseCache(new PartBudget(settings.stream.profileMegabytes * 2 ** 20, scratchRoot));
  const models = new ModelCache();
  const runtimeSettings = new SettingsCache(settings);
  const tombstones = new TombstoneCache();
  const claimed = new Lazy(async () => claimStore((await stores.get()).namespace('system')));
  const systemStore = async (): Promise<Store> => {
    // A server may start while the store is down. `tenant` still waits for the format check before it reads any data.
    await claimed.get().catch((error) => {
      if (codeOf(error) !== 'NOT_READY') throw error;
    });
    return (await stores.get()).namespace('system');
  };
  const sharedRoot = async (): Promise<Files> => checkedFiles((await fileStore.get()).folder(''));
  const storeOf = async (client: string): Promise<Store> =>
    (await stores.get()).namespace(namespaceOf(client));
  const placement = new Placement({
    local: files,
    remote: settings.s3.url === null ? undefined : sharedRoot,
    hasRegistry: async () => (await readRegistry(await storeOf(settings.client))).generations.length > 0,
  });
  const warehouseCache = new WarehouseCache(root);
  const closeStoreAndLog = async (): Promise<void> => {
    await log.close((opened) => opened.close());
    await stores.close((opened) => opened.close());
  };

  return {
    settings,
    root,
    scratchRoot,
    files,
    placement,
    warehouseCache,
    fileStore: () => fileStore.get(),
    stores: () => stores.get(),
    store: systemStore,
    log: () => log.get(),
    keys: new Keys(sharedRoot, systemStore),
    bases,
    tables: new TableCache({ bases, models }, threads, settings.worker),
    rules: new RuleCache(),
    reach: new ReachCounter(bases),
    models,
    async tenant(client = settings.client) {
      parseOrExplain(clientSchema, { client }, 'INVALID_ARGUMENT');
      await claimed.get();
      const store = await storeOf(client);
      const inForce = await runtimeSettings.of(client, store);
      const ownFiles = checkedFiles((await fileStore.get()).folder(`clients/${client}`));
      const erased: Tenant['erased'] = () => tombstones.of(client, { files: ownFiles, store });
      const warehouse = openWarehouse(inForce, {
        placement,
        folder: join(root, 'clients', client),
        files: ownFiles,
        store,
        cache: warehouseCache.of(client),
        scratchRoot,
        threads: threads.count,
        erased,
        stagingStore: () => staging.get(),
      });
      return { settings: inForce, files: ownFiles, store, warehouse, threads, erased };
    },
    async storageOf(client) {
      await claimed.get();
      const own = {
        files: checkedFiles((await fileStore.get()).folder(`clients/${client}`)),
        store: await storeOf(client),
      };
      const place = { placement, folder: join(root, 'clients', client), cache: warehouseCache.of(client) };
      const batches = placedBatches({ ...own, ...place, scratchRoot });
      const erased: Tenant['erased'] = () => tombstones.of(client, own);
      const warehouse = parquetWarehouse({ ...own, batches, scratchRoot, threads: threads.count, erased });
      return { ...own, batches, warehouse };
    },
    async clients() {
      return [...new Set([...(await clientsIn(files)), ...(await clientsIn(await sharedRoot()))])];
    },
    closeStoreAndLog,
    async close() {
      await bases.close();
      await threads.close();
      await fileStore.close((opened) => opened.close());
      await staging.close((opened) => opened.close());
      await closeStoreAndLog();
      if (settings.s3.url !== null) await warehouseCache.clearUnlessTrimmed();
    },
  };
}
