// Sends the reads of one turn of the event loop to a server together, as a call costs far more than one more key in it.
import { setImmediate as yieldToEventLoop } from 'node:timers/promises';

const MAX_KEYS = 250;

/** `readMany` returns a value for each key. The calls that share it also share its failure. */
export function readTogether<T>(readMany: (keys: string[]) => Promise<T[]>): (key: string) => Promise<T> {
  let open: { keys: string[]; values: Promise<T[]> } | undefined;
  const readSoon = async (keys: string[]): Promise<T[]> => {
    await yieldToEventLoop();
    if (open?.keys === keys) open = undefined;
    return readMany(keys);
  };
  return (key) => {
    if (open === undefined || open.keys.length === MAX_KEYS) {
      const keys: string[] = [];
      open = { keys, values: readSoon(keys) };
    }
    const at = open.keys.push(key) - 1;
    return open.values.then((values) => values[at]);
  };
}
