import { ArrayBuilder, range } from '../../shared/arrays.js';
import type { Training } from '../../shared/generation/manifest.js';
import type { Catalog } from '../../shared/profiles/catalog.js';
import { KeywordCounter } from '../../shared/profiles/keyword-counts.js';
import type { Profiles } from '../../shared/profiles/profiles.js';
import { userCount } from '../../shared/profiles/users.js';
import { randomBelow, seededRandom, type Random } from '../../shared/random.js';

const DAY_SECONDS = 86_400;
const SAMPLED_NEGATIVES_PER_CLICK = 2;
/** With fewer unclicked shows than this for each click, a log counts as having no shows. */
const LEAST_SHOWN_NEGATIVES_PER_CLICK = 0.1;
const HELD_OUT_SHARE = 0.15;

/** One question each: in this interval, did this user engage with this keyword? */
export interface Samples {
  /** The names behind `keyword`. */
  keywords: string[];
  negatives: Training['negatives'];
  user: Uint32Array;
  /** The user's first entry that is older than the sample's interval. Its history starts there. */
  historyFrom: Uint32Array;
  day: Uint32Array;
  keyword: Uint32Array;
  label: Uint32Array;
}

export interface SampleOptions {
  keywords: string[];
  maxSamples: number;
  randomSeed: number;
  /** Epoch seconds. Later intervals are in the future, and are left out. */
  anchor: number;
}

export function drawSamples(profiles: Profiles, catalog: Catalog, options: SampleOptions): Samples {
  const { keywords, maxSamples, randomSeed, anchor } = options;
  const counter = new KeywordCounter(catalog, keywords);
  const { clicked, unclicked, everClicked } = survey(profiles, counter);
  const negatives = unclicked >= LEAST_SHOWN_NEGATIVES_PER_CLICK * clicked ? 'shown' : 'sampled';
  const available = negatives === 'shown' ? clicked + unclicked : clicked * (1 + SAMPLED_NEGATIVES_PER_CLICK);
  const random = seededRandom(randomSeed);
  const column = (): ArrayBuilder<Uint32Array> => new ArrayBuilder<Uint32Array>(Uint32Array);
  const [users, historyFrom, days, candidates, labels] = [column(), column(), column(), column(), column()];

  for (let user = 0; user < userCount(profiles.users); user++) {
    for (const { start, earlier } of counter.intervals(profiles.activity, user)) {
      if (start > anchor || random() >= maxSamples / available) continue;
      const asked =
        negatives === 'shown' ? counter.keywords() : withSampledNegatives(counter, everClicked, random);
      for (const keyword of asked) {
        users.push(user);
        historyFrom.push(earlier);
        days.push(Math.floor(start / DAY_SECONDS));
        candidates.push(keyword);
        labels.push(counter.clicks[keyword] > 0 ? 1 : 0);
      }
    }
  }
  return {
    keywords,
    negatives,
    user: users.finish(),
    historyFrom: historyFrom.finish(),
    day: days.finish(),
    keyword: candidates.finish(),
    label: labels.finish(),
  };
}

function survey(
  profiles: Profiles,
  counter: KeywordCounter,
): { clicked: number; unclicked: number; everClicked: number[] } {
  const everClicked = new Set<number>();
  let [clicked, asked] = [0, 0];
  for (let user = 0; user < userCount(profiles.users); user++) {
    const intervals = counter.intervals(profiles.activity, user);
    while (!intervals.next().done) {
      for (const keyword of counter.keywords()) {
        asked++;
        if (counter.clicks[keyword] === 0) continue;
        clicked++;
        everClicked.add(keyword);
      }
    }
  }
  return { clicked, unclicked: asked - clicked, everClicked: [...everClicked].sort((a, b) => a - b) };
}

/** The interval's clicked keywords, and for each a few that were not clicked in it. */
function withSampledNegatives(counter: KeywordCounter, pool: number[], random: Random): Set<number> {
  const asked = new Set(counter.keywords().filter((keyword) => counter.clicks[keyword] > 0));
  const wanted = Math.min(pool.length, asked.size * (1 + SAMPLED_NEGATIVES_PER_CLICK));
  while (asked.size < wanted) asked.add(pool[randomBelow(random, pool.length)]);
  return asked;
}

export interface Split {
  firstHeldOutDay: number;
  training: Uint32Array;
  /** Half of the held-out days' users decide when to stop, so the other half's metrics stay unbiased. */
  stopping: Uint32Array;
  heldOut: Uint32Array;
}

/** Holds out the newest days, as few as make up their share of the samples. */
export function splitByDate(samples: Samples): Split {
  const days = samples.day.slice().sort();
  const wantedDay = days[Math.floor(days.length * (1 - HELD_OUT_SHARE))];
  const firstHeldOutDay = wantedDay > days[0] ? wantedDay : (days.find((day) => day > days[0]) ?? Infinity);
  const all = range(days.length);
  const late = all.filter((sample) => samples.day[sample] >= firstHeldOutDay);
  return {
    firstHeldOutDay,
    training: all.filter((sample) => samples.day[sample] < firstHeldOutDay),
    stopping: late.filter((sample) => samples.user[sample] % 2 === 0),
    heldOut: late.filter((sample) => samples.user[sample] % 2 === 1),
  };
}
