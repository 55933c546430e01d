// Repairs the embedded store's file. What the store derives from other data is made again by the caller.
import type { Environment } from './environment.js';
import { decodeKey, encodeKey } from './keys.js';
import type { Outcome, Salvage } from './pages/salvage.js';
import { replaceDataFile } from './replace.js';
import { COUNTER_KEY, SEQUENCE_BYTES, STORE_LAYOUT, tablesOf } from './store.js';
import type { Table } from './table.js';

type SalvagedTable = 'records' | 'overlay' | 'memberships' | 'published' | 'entrants';

export interface StoreRepair {
  tables: Record<SalvagedTable, Outcome>;
  /** Those of the precious records for which only a copy was found, which may be outdated. */
  copies: string[][];
}

/**
 * `precious` are the namespaces and keys of the small records that nothing else can give back. If any
 * record is lost, `markLoss` notes that in the new file, before any process can read it.
 */
export function repairStoreFile(
  folder: string,
  precious: string[][],
  markLoss: (records: Table<string[]>) => void,
): Promise<StoreRepair> {
  return replaceDataFile(folder, STORE_LAYOUT, (salvage, target) =>
    target.transact([], () => {
      const copy = (name: SalvagedTable, isKept = salvage.isCurrent): Outcome =>
        salvage.read(name, (key, value) => isKept && target.table(name).put(decodeKey(key), value));
      const tables = {
        records: copy('records'),
        overlay: copy('overlay'),
        memberships: copy('memberships'),
        published: copy('published'),
        // Entries cannot be derived, and an outdated one does no harm: its job has it already.
        entrants: copy('entrants', true),
      };
      listChanges(target);
      if (Object.values(tables).some(({ isWhole }) => !isWhole)) markLoss(tablesOf(target).records);
      return { tables, copies: tables.records.isWhole ? [] : restoreCopies(salvage, target, precious) };
    }),
  );
}

/** Each overlay record has its own place in the list of changes. */
function listChanges(target: Environment): void {
  const { overlay, changes, records } = tablesOf(target);
  for (const [[name, key], stored] of overlay.range()) {
    const sequence = stored.readUIntBE(0, SEQUENCE_BYTES);
    changes.putText([name, sequence], key);
    if (sequence > Number(records.getText([name, COUNTER_KEY]) ?? 0))
      records.putText([name, COUNTER_KEY], String(sequence));
  }
}

function restoreCopies(salvage: Salvage, target: Environment, precious: string[][]): string[][] {
  const { records } = tablesOf(target);
  const missing = precious.filter((key) => records.get(key) === undefined).map((key) => encodeKey(key));
  return salvage
    .search('records', (key) => missing.some((wanted) => key.equals(wanted)))
    .map(([bytes, value]) => {
      const key = decodeKey<string[]>(bytes);
      records.put(key, value);
      return key;
    });
}
