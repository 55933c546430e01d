import type { Settings } from '../config/schema.js';
import type { Files } from './ports/files.js';
import type { Store } from './ports/store.js';
import type { Warehouse } from './ports/warehouse.js';
import type { Threads } from './threads.js';

/** One client's view of the system, with the settings in force when the operation began. */
export interface Tenant {
  settings: Settings;
  files: Files;
  store: Store;
  warehouse: Warehouse;
  threads: Threads;
}
