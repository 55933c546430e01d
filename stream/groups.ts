// Joins calls that come at about the same time into one, so that they share its round trips to the store.
import { setImmediate as yieldToEventLoop } from 'node:timers/promises';

/**
 * Returns a function that adds an item to the next group, and settles as that group's work does. Groups run one at a
 * time, so the slower the work, the larger they get.
 */
export function inGroups<Item>(work: (items: Item[]) => Promise<void>): (item: Item) => Promise<void> {
  let next: { items: Item[]; done: Promise<void> } | undefined;
  let last: Promise<unknown> = Promise.resolve();
  const run = async (items: Item[], before: Promise<unknown>): Promise<void> => {
    await before;
    await yieldToEventLoop();
    next = undefined;
    await work(items);
  };
  return (item) => {
    if (next === undefined) {
      const items: Item[] = [];
      next = { items, done: run(items, last) };
      last = next.done.catch(() => undefined);
    }
    next.items.push(item);
    return next.done;
  };
}
