// Simulates the ad log's shows and clicks over 30 days.
import { sum } from '../../shared/math/arrays.js';
import { mix, randomBelow, seededRandom, type Random } from '../../shared/math/random.js';
import { appOf, APPS_PER_KEYWORD, didOf, drawApp, interestOf, isInterested, type World } from './world.js';

export const FIRST_DAY = Date.UTC(2025, 0, 1);
export const DAYS = 30;
const HOUR_MS = 3_600_000;
/** Relative traffic in each hour of the day. */
const RHYTHM = [3, 2, 1, 1, 1, 2, 4, 6, 7, 7, 7, 8, 9, 8, 7, 7, 7, 8, 9, 10, 11, 10, 8, 5];
/** The share of shows that are aimed at one of the user's interests. */
const TARGETED_SHARE = 0.35;
const CLICK_RATES = { interested: 0.2, other: 0.015 };
const SLOTS = ['native,feed01', 'native,video01', 'banner,reader01', 'splash,start01'];
const DEVICES = ['Nova-5', 'Nova-7', 'Pixel-6', 'Galaxy-A5', 'Galaxy-S9', 'Mate-20', 'Mate-30', 'Moto-G8'];
const NETWORKS = ['WIFI', 'WIFI', '4G', '5G'];

export const LOG_COLUMNS = 'did,adv_id,adv_type,slot_id,spread_app_id,device_name,net_type,adv_bill_mode_cd';

export interface LogLine {
  isClick: boolean;
  text: string;
}

/** Exactly `count` lines, with shows in time order and each click a few seconds after its show. */
export function* traffic(world: World, count: number): Generator<LogLine> {
  const random = seededRandom(world.seed, 1);
  const timeAt = clock();
  const format = timeFormatter();
  let introduced = 0;
  for (let made = 0; made < count;) {
    const time = timeAt((made + random()) / count);
    // Everyone appears at least once, at an even pace, where there are enough events for that.
    const isBehind = introduced < Math.min(world.userCount, (1.25 * made * world.userCount) / count);
    const user = isBehind ? introduced++ : pickAwakeUser(world, time, random);
    const show = drawShow(world, user, random);
    const ad = describeShow(world, user, show, random);
    yield { isClick: false, text: `${ad},${format(time)}\n` };
    made++;

    const isSpare = count - made > world.userCount - introduced;
    if (made < count && isSpare && isClicked(world, user, show.keyword, random)) {
      yield { isClick: true, text: `${ad},${format(time + 1000 + randomBelow(random, 9000))}\n` };
      made++;
    }
  }
}

interface Show {
  keyword: number;
  app: number;
}

export function drawShow(world: World, user: number, random: Random): Show {
  const keyword = random() < TARGETED_SHARE ? interestOf(world, user, random) : world.pickKeyword(random);
  return { keyword, app: drawApp(world, user, random) };
}

export function isClicked(world: World, user: number, keyword: number, random: Random): boolean {
  return random() < (isInterested(world, user, keyword) ? CLICK_RATES.interested : CLICK_RATES.other);
}

function describeShow(world: World, user: number, { keyword, app }: Show, random: Random): string {
  const adv = 40_000_000 + (keyword * APPS_PER_KEYWORD + app) * 4 + randomBelow(random, 4);
  const slot = SLOTS[randomBelow(random, SLOTS.length)];
  const device = DEVICES[world.ages[user] - 1 + (mix(user) % 3)];
  const network = NETWORKS[randomBelow(random, NETWORKS.length)];
  return `${didOf(world, user)},${adv},${slot},${appOf(keyword, app)},${device},${network},${adv % 4 ? 'CPC' : 'CPM'}`;
}

/** Picks a user who is active at that hour. Younger users peak late in the day, and older ones early. */
function pickAwakeUser(world: World, time: number, random: Random): number {
  const hour = (time / HOUR_MS) % 24;
  for (;;) {
    const user = world.pickUser(random);
    const peakHour = 25 - 2.5 * world.ages[user];
    if (random() < 0.75 + 0.25 * Math.cos(((hour - peakHour) * Math.PI) / 12)) return user;
  }
}

/** Returns the time by which a share of all traffic has passed. */
export function clock(): (share: number) => number {
  const hours = RHYTHM.flatMap((weight, hour) =>
    Array.from({ length: weight }, (_, part) => ({ hour, part, weight })),
  );
  return (share) => {
    const position = share * DAYS * sum(RHYTHM);
    const { hour, part, weight } = hours[Math.floor(position) % hours.length];
    const day = Math.floor(position / hours.length);
    return FIRST_DAY + Math.floor((day * 24 + hour + (part + (position % 1)) / weight) * HOUR_MS);
  };
}

/** Formats times as `2025-01-07 16:22:18.129`. It caches the minute, which most lines share with the line before. */
function timeFormatter(): (time: number) => string {
  let [minute, prefix] = [-1, ''];
  return (time) => {
    if (Math.floor(time / 60_000) !== minute) {
      minute = Math.floor(time / 60_000);
      prefix = new Date(time).toISOString().slice(0, 17).replace('T', ' ');
    }
    const digits = String(100_000 + (time % 60_000));
    return `${prefix}${digits.slice(1, 3)}.${digits.slice(3)}`;
  };
}
