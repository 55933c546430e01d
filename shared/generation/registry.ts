// The registry: the record in the store that names the active generation and the deployed model.
import { KindredError } from '../errors.js';
import { readRecord, type Store } from '../ports/store.js';
import { FORMAT_VERSION } from '../storage/format.js';

export const REGISTRY_KEY = 'registry';

/** A generation is published by a single write of this record, which makes publishing atomic. */
export interface Registry {
  formatVersion: number;
  /** The kept generations, oldest first. The last is active. */
  generations: string[];
  /** The models to roll back through, oldest first. The last is deployed. */
  models: string[];
  /** Why the store lacks some of its records, until a repair or a rebuild has made them again. */
  loss?: string;
}

export function emptyRegistry(): Registry {
  return { formatVersion: FORMAT_VERSION, generations: [], models: [] };
}

export async function readRegistry(store: Store): Promise<Registry> {
  const registry = await readRecord<Registry>(store, REGISTRY_KEY);
  return registry ?? emptyRegistry();
}

/** Use this to answer a user, as it refuses a store that has lost records. */
export async function readWholeRegistry(store: Store): Promise<Registry> {
  const registry = await readRegistry(store);
  if (registry.loss === undefined) return registry;
  throw new KindredError(
    'DAMAGED_DATA',
    `${registry.loss} Run "kindred doctor --repair", or set any run-time settings again and run "kindred rebuild".`,
  );
}

/** Undefined before the first rebuild. It refuses a store that has lost records. */
export async function findActiveGeneration(store: Store): Promise<string | undefined> {
  return (await readWholeRegistry(store)).generations.at(-1);
}

/** The active generation, for work that must go on while the store lacks records, such as the stream and a repair. */
export async function lastPublishedGeneration(store: Store): Promise<string | undefined> {
  return (await readRegistry(store)).generations.at(-1);
}

export async function activeGeneration(store: Store): Promise<string> {
  const id = await findActiveGeneration(store);
  if (id === undefined) {
    throw new KindredError(
      'NO_GENERATION',
      'There is no generation yet. Load logs with "kindred import", then run "kindred rebuild".',
    );
  }
  return id;
}
