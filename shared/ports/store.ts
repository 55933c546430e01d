/** Small records that every process shares: the registry, run-time settings and locks. */
export interface Store {
  get(key: string): Promise<string | undefined>;
  /** Sets `next` only if the value is still `expected`. Undefined means no value. */
  swap(key: string, expected: string | undefined, next: string | undefined): Promise<boolean>;
}

export async function readRecord<T>(store: Store, key: string): Promise<T | undefined> {
  const text = await store.get(key);
  return text === undefined ? undefined : (JSON.parse(text) as T);
}

/** Applies `change` atomically. It is called again if another writer gets in first. */
export async function updateRecord<T>(store: Store, key: string, change: (current?: T) => T): Promise<T> {
  for (;;) {
    const text = await store.get(key);
    const next = change(text === undefined ? undefined : (JSON.parse(text) as T));
    if (await store.swap(key, text, JSON.stringify(next))) return next;
  }
}
