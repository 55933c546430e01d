import { describe, expect, it, onTestFinished } from 'vitest';
import { openLmdbStores } from '../../shared/adapters/lmdb-store.js';
import { updateRecord } from '../../shared/ports/store.js';
import { useWorkspace } from '../support/workspace.js';

describe.each([['LMDB', () => openLmdbStores(useWorkspace().path('store'))]])(
  'the store on %s',
  (_, open) => {
    function useStores() {
      const stores = open();
      onTestFinished(() => stores.close());
      return stores;
    }

    it('swaps only the value that is expected', async () => {
      const store = useStores().namespace('a');
      expect(await store.swap('key', 'wrong', 'x')).toBe(false);
      expect(await store.swap('key', undefined, 'x')).toBe(true);
      expect(await store.swap('key', undefined, 'y')).toBe(false);
      expect(await store.get('key')).toBe('x');
      expect(await store.swap('key', 'x', undefined)).toBe(true);
      expect(await store.get('key')).toBeUndefined();
    });

    it('loses no update among concurrent writers', async () => {
      const store = useStores().namespace('a');
      await Promise.all(
        Array.from({ length: 20 }, () => updateRecord(store, 'count', (count = 0) => count + 1)),
      );
      expect(await store.get('count')).toBe('20');
    });

    it('keeps namespaces apart', async () => {
      const stores = useStores();
      await stores.namespace('a').swap('key', undefined, 'x');
      expect(await stores.namespace('b').get('key')).toBeUndefined();
    });
  },
);
