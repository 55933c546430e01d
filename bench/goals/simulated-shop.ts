// A simulated shop whose users come and go. They differ in how often they visit, how keen they are and what they spend,
// and a cart that is left behind is often paid for within days.
import { randomBelow, seededRandom, type Random } from '../../shared/math/random.js';

export const FIRST_DAY = Date.UTC(2024, 0, 1) / 1000;
export const DAY = 86_400;
export const CATEGORIES = ['art', 'bikes', 'cars', 'dogs', 'energy', 'food', 'golf', 'hats'];
export const ITEMS_PER_CATEGORY = 25;
/** Sets the log's size: about 20 events for each user in 90 days. */
const VISITS_PER_DAY = 0.112;

export interface ShopEvent {
  did: string;
  /** Epoch seconds. */
  time: number;
  event: string;
  item: string;
  value?: number;
}

const exponential = (random: Random): number => -Math.log(1 - random());
/** Has a mean of 1. */
function logNormal(random: Random, spread: number): number {
  const normal = Math.sqrt(2 * exponential(random)) * Math.cos(2 * Math.PI * random());
  return Math.exp(spread * normal - spread ** 2 / 2);
}

/** Every user's events in the first `days`. A longer log begins with the same events. */
export function* shopEvents(users: number, days: number): Generator<ShopEvent> {
  const end = FIRST_DAY + days * DAY;
  for (let user = 0; user < users; user++) {
    for (const event of eventsOf(user, end)) if (event.time < end) yield event;
  }
}

function eventsOf(user: number, end: number): ShopEvent[] {
  const random = seededRandom(user + 1);
  const did = `user-${user}`;
  const visitsPerDay = VISITS_PER_DAY * logNormal(random, 0.9);
  const keenness = Math.min(0.8, 0.15 * logNormal(random, 1));
  const spend = 50 * logNormal(random, 0.7);
  const refundRate = random() < 0.15 ? 0.6 : 0.02;
  const favourite = randomBelow(random, CATEGORIES.length);
  const joins = FIRST_DAY + (random() < 0.6 ? random() : 80 * random()) * DAY;
  const leaves = Math.min(end, joins + 150 * exponential(random) * DAY);

  const events: ShopEvent[] = [];
  for (let time = joins; time < leaves; time += (exponential(random) / visitsPerDay) * DAY) {
    let item = '';
    const add = (event: string, after: number, value?: number): number =>
      events.push({ did, time: Math.floor(time + after), event, item, value });
    const views = 1 + randomBelow(random, 4);
    for (let view = 0; view < views; view++) {
      const category = random() < 0.7 ? favourite : randomBelow(random, CATEGORIES.length);
      item = `${CATEGORIES[category]}-${randomBelow(random, ITEMS_PER_CATEGORY)}`;
      add('view_item', view);
    }
    if (random() > keenness) continue;
    add('add_to_cart', 10);
    const choice = random();
    if (choice > 0.75) continue;
    const delay = choice < 0.25 ? 60 : (1 + 4 * random()) * DAY;
    const price = Math.ceil(spend * logNormal(random, 0.4));
    add('purchase', delay, price);
    if (random() < refundRate) add('refund', delay + DAY * random(), price);
  }
  return events;
}

/** The lines of the keyword table. */
export function shopKeywords(): string[] {
  const rowsOf = (category: string): string[] =>
    Array.from({ length: ITEMS_PER_CATEGORY }, (_, item) => `${category}-${item},${category}`);
  return ['item,keyword', ...CATEGORIES.flatMap(rowsOf)];
}
