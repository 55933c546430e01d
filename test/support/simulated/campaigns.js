// Simulated campaigns, looked at daily through the statistics that `measure` uses.
import { randomNormal, seededRandom } from '../../../shared/math/random.js';
import { compare } from '../../../shared/measure/compare.js';

const DAYS = 28;

/** Calls `visit` with each number below `count`, with the given chance. */
function eachWithChance(random, count, chance, visit) {
  const skip = () => Math.floor(Math.log(1 - random()) / Math.log(1 - chance));
  for (let at = skip(); at < count; at += 1 + skip()) visit(at);
}

/** Users buy with the chance `daily` on each day, again and again. `spread` is the sigma of their log-normal orders. */
function* dailyTotals(random, { users, share, daily, lift, spread, entryDays }) {
  const sides = [daily * (1 + lift), daily].map((chance) => ({
    chance,
    spent: new Map(),
    totals: { users: 0, converted: 0, value: 0, squares: 0 },
  }));
  for (let day = 0; day < DAYS; day++) {
    if (day < entryDays) {
      const entering = users / entryDays;
      const heldOut = Math.round(
        entering * share + randomNormal(random) * Math.sqrt(entering * share * (1 - share)),
      );
      sides[0].totals.users += entering - heldOut;
      sides[1].totals.users += heldOut;
    }
    for (const { chance, spent, totals } of sides) {
      eachWithChance(random, totals.users, chance, (user) => {
        const before = spent.get(user) ?? 0;
        const after = before + Math.exp(spread * randomNormal(random));
        spent.set(user, after);
        totals.converted = spent.size;
        totals.value += after - before;
        totals.squares += after ** 2 - before ** 2;
      });
    }
    yield sides.map(({ totals }) => totals);
  }
}

/** The true differences after `days` days. */
function truthAfter(days, { daily, lift, spread, entryDays }) {
  const stays = Array.from({ length: Math.min(days, entryDays) }, (_, day) => days - day);
  const mean = (of) => stays.reduce((total, stay) => total + of(stay), 0) / stays.length;
  return {
    rate: mean((stay) => (1 - daily) ** stay - (1 - daily * (1 + lift)) ** stay),
    value: mean((stay) => stay * daily * lift * Math.exp(spread ** 2 / 2)),
  };
}

/**
 * Returns the shares of campaigns that ever claim an effect, without an end and with one, and those whose intervals
 * hold the truth: the fixed ones at the end, and the always-valid ones on every day.
 */
export function runCampaigns(count, design) {
  const truths = Array.from({ length: DAYS }, (_, day) => truthAfter(day + 1, design));
  const hits = {
    claimsOpen: 0,
    claimsWithEnd: 0,
    rateAtEnd: 0,
    valueAtEnd: 0,
    rateAlways: 0,
    valueAlways: 0,
  };
  const claims = ({ rate, value }) => rate.seen !== null || value.seen !== null;
  for (let campaign = 0; campaign < count; campaign++) {
    const own = { claimsOpen: false, claimsWithEnd: false, rateAlways: true, valueAlways: true };
    let day = 0;
    for (const [delivered, heldOut] of dailyTotals(seededRandom(campaign, design.users), design)) {
      const truth = truths[day++];
      const holds = (comparison, of) => comparison[of].low <= truth[of] && truth[of] <= comparison[of].high;
      const open = compare(delivered, heldOut, { stage: 'open', comparisons: 2 });
      const withEnd = compare(delivered, heldOut, {
        stage: day < DAYS ? 'running' : 'ended',
        comparisons: 2,
      });
      own.claimsOpen ||= claims(open);
      own.claimsWithEnd ||= claims(withEnd);
      own.rateAlways &&= holds(open, 'rate');
      own.valueAlways &&= holds(open, 'value');
      own.rateAtEnd = holds(withEnd, 'rate');
      own.valueAtEnd = holds(withEnd, 'value');
    }
    for (const name of Object.keys(hits)) hits[name] += Number(own[name]);
  }
  return Object.fromEntries(Object.entries(hits).map(([name, total]) => [name, total / count]));
}
