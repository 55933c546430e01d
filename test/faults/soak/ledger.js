// What the soak has sent and was told, kept apart from the product, and what must follow from it by plain counting.
import { randomBelow } from '#built/shared/math/random.js';

export const BATCH = 20;
export const KEYWORDS = ['art', 'bikes', 'cars', 'dogs'];
export const REGULARS = Array.from({ length: 80 }, (_, index) => `user-${index}`);
export const ERASED_PREFIX = 'forget-me-';
const FIRST_DAY = Date.UTC(2024, 0, 1) / 1000;
const DAY = 86_400;
const DAYS = 3;

export class Ledger {
  /** Acknowledged events, by the way that they came. */
  imported = [];
  logged = [];
  /** A batch whose request was cut off. All of it may be stored, or none. */
  unanswered = [];
  /** How many of the imported events the active generation has. */
  published = 0;
  /** Acknowledged jobs that have not been checked yet. */
  jobs = [];
  #made = 0;

  constructor(random) {
    this.random = random;
  }

  /** The first is a click by a user whom no other batch has. */
  newEvents(count) {
    const pick = (values) => values[randomBelow(this.random, values.length)];
    return Array.from({ length: count }, (_, index) => ({
      event_id: `event-${++this.#made}`,
      did: index === 0 ? `newcomer-${this.#made}` : pick(REGULARS),
      time: FIRST_DAY + randomBelow(this.random, DAYS * DAY),
      event: index === 0 || this.random() < 0.3 ? 'click' : 'show',
      item: index === 0 ? KEYWORDS[0] : pick(KEYWORDS),
    }));
  }

  /** A batch whose first user is to be erased. */
  withUserToErase() {
    const [first, ...others] = this.newEvents(BATCH);
    return [{ ...first, did: ERASED_PREFIX + this.#made }, ...others];
  }

  get all() {
    return [...this.imported, ...this.logged];
  }

  /** Those that a reader must see. Imported ones count from the next rebuild. */
  get visible() {
    return [...this.imported.slice(0, this.published), ...this.logged];
  }
}

/** By user, what a look-up should give as intervals. */
export function intervalsOf(events) {
  const users = new Map();
  for (const { did, time, event, item } of events) {
    const start = time - (time % DAY);
    if (!users.has(did)) users.set(did, {});
    const interval = (users.get(did)[start] ??= { start, shows: {}, clicks: {} });
    const counts = event === 'show' ? interval.shows : interval.clicks;
    counts[item] = (counts[item] ?? 0) + 1;
  }
  return new Map(Array.from(users, ([did, byStart]) => [did, Object.values(byStart).reverse()]));
}

export const RULE = {
  name: 'Clicked on the first keyword',
  lookbackDays: 30,
  include: {
    all: [
      { field: 'event', op: 'eq', value: 'click' },
      { field: 'item', op: 'eq', value: KEYWORDS[0] },
    ],
  },
};

export function membersOf(events) {
  const matching = events.filter(({ event, item }) => event === 'click' && item === KEYWORDS[0]);
  return new Set(matching.map(({ did }) => did));
}
