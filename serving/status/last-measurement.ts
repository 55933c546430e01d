// When a campaign was last measured. The console reads it, to show that this step is done.
import { readRecord, updateRecord, type Store } from '../../shared/ports/store.js';

const KEY = 'last measurement';

export async function readMeasuredAt(store: Store): Promise<string | null> {
  return (await readRecord<{ at: string }>(store, KEY))?.at ?? null;
}

export async function recordMeasurement(store: Store): Promise<void> {
  await updateRecord(store, KEY, () => ({ at: new Date().toISOString() }));
}
