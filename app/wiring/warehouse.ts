// Opens a client's warehouse where it is kept, and on the configured engine: DuckDB, Spark or Databricks.
import { join } from 'node:path';
import { addOwnTables } from '../../batch/import/own-tables.js';
import type { Settings } from '../../config/schema.js';
import type { BatchStore } from '../../shared/adapters/duckdb/batches.js';
import { folderBatches } from '../../shared/adapters/duckdb/folder-batches.js';
import { remoteBatches, type Remote } from '../../shared/adapters/duckdb/remote/batches.js';
import { parquetWarehouse, refusePartitionNames } from '../../shared/adapters/duckdb/warehouse.js';
import { folderFiles } from '../../shared/adapters/folder/files.js';
import { missingDriver } from '../../shared/adapters/missing-driver.js';
import type { Files, FileStore } from '../../shared/ports/files.js';
import type { Warehouse } from '../../shared/ports/warehouse.js';
import { checkedFiles } from '../../shared/storage/checked-files.js';
import type { Tenant } from '../../shared/tenant/tenant.js';
import type { Place, Placement } from './placement.js';

export interface WarehouseParts extends Remote {
  placement: Placement;
  /** The client's part of the data folder. */
  folder: string;
  threads: number;
  erased: Tenant['erased'];
  stagingStore: () => Promise<FileStore>;
}

export function openWarehouse(settings: Settings, parts: WarehouseParts): Warehouse {
  refusePartitionNames(parts.folder);
  const options = { ...parts, batches: placedBatches(parts) };
  const stored = parquetWarehouse(options);
  if (settings.warehouse.engine === 'duckdb') return stored;
  const home = async (): Promise<Files> =>
    (await parts.placement.claim()) === 's3' ? parts.files : checkedFiles(folderFiles(parts.folder));
  return {
    ...stored,
    async withEngine(didBuckets, work, engineOptions) {
      const { sparkEngine } = await import('../../shared/adapters/spark/engine.js').catch(
        missingDriver('warehouse.engine', '@databricks/sql@2.1'),
      );
      const withEngine = sparkEngine({
        ...options,
        settings: settings.warehouse,
        home,
        addOwnTables: (engine, sources) => addOwnTables(engine, sources, { ...settings, didBuckets }),
      });
      return withEngine(didBuckets, work, engineOptions);
    },
  };
}

/** A worker without the installation's data folder may ask about the warehouse, and finds it empty. It cannot open it. */
export function placedBatches(parts: Remote & Pick<WarehouseParts, 'placement' | 'folder'>): BatchStore {
  const at = (place: Place): BatchStore =>
    place === 's3' ? remoteBatches(parts) : folderBatches(join(parts.folder, 'warehouse'));
  const { placement } = parts;
  return {
    isEmpty: async () => at(await placement.find()).isEmpty(),
    records: async () => at(await placement.find()).records(),
    whileReading: async (work) => at(await placement.claim()).whileReading(work),
    planRemoval: async () => at(await placement.claim()).planRemoval(),
    verify: async () => at(await placement.find()).verify(),
    discard: async (file) => at(await placement.claim()).discard(file),
  };
}
