// Sends the reads of one turn of the event loop to a server together, as a call costs far more than one more key in it.

/** A full batch leaves at once, so that the server works on it while this process reads the next requests. */
const MAX_KEYS = 16;

interface Batch<T> {
  keys: string[];
  values: Promise<T[]>;
  send: () => void;
}

/** `readMany` returns a value for each key. The calls that share it also share its failure. */
export function readTogether<T>(readMany: (keys: string[]) => Promise<T[]>): (key: string) => Promise<T> {
  let open: Batch<T> | undefined;
  const begin = (): Batch<T> => {
    const keys: string[] = [];
    let release: () => void;
    const values = new Promise<void>((resolve) => (release = resolve)).then(() => readMany(keys));
    const send = (): void => {
      if (open?.keys === keys) open = undefined;
      release();
    };
    setImmediate(send);
    return { keys, values, send };
  };
  return (key) => {
    const batch = (open ??= begin());
    const at = batch.keys.push(key) - 1;
    if (batch.keys.length === MAX_KEYS) batch.send();
    return batch.values.then((values) => values[at]);
  };
}
