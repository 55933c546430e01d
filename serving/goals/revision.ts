// A small record that changes with the saved goals, so that a process can keep their scorers in memory.
import { randomUUID } from 'node:crypto';
import { updateRecord, type Store } from '../../shared/ports/store.js';

const KEY = 'goals';

export async function goalsRevision(store: Store): Promise<string> {
  return (await store.get(KEY)) ?? '';
}

/** Call this after a goal's job is finished, refreshed or removed. */
export async function noteGoalsChanged(store: Store): Promise<void> {
  await updateRecord(store, KEY, () => randomUUID());
}
