import { open } from 'lmdb';
import type { Store } from '../ports/store.js';

export interface Stores {
  /** Keys under one namespace never meet those under another. */
  namespace(name: string): Store;
  close(): Promise<void>;
}

export function openLmdbStores(folder: string): Stores {
  const db = open<string, string[]>({
    path: folder,
    noSubdir: false,
    encoding: 'string',
    overlappingSync: false,
  });
  return {
    namespace: (name) => ({
      get(key) {
        // LMDB keeps a read snapshot for a moment, which would hide another process's write.
        db.resetReadTxn();
        return Promise.resolve(db.get([name, key]));
      },
      swap(key, expected, next) {
        const swapped = db.transactionSync(() => {
          if (db.get([name, key]) !== expected) return false;
          if (next === undefined) db.removeSync([name, key]);
          else db.putSync([name, key], next);
          return true;
        });
        return Promise.resolve(swapped);
      },
    }),
    close: () => db.close(),
  };
}
