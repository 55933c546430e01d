// What sets the seeds apart: plain comparisons with the background, whatever the method.
import {
  ACTIVITY_FEATURES,
  DENSE_WIDTH,
  sparseLayout,
  STEPS_PER_DEVIATION,
} from '../../../shared/features/space.js';
import type { Features, SparseLayout } from '../../../shared/features/space.js';
import { range } from '../../../shared/math/arrays.js';
import type { Catalog } from '../../../shared/profiles/catalog.js';
import { keywordTitle, titleOf } from '../../../shared/profiles/items.js';
import { stringAt } from '../../../shared/profiles/strings.js';
import type { Examples } from '../scoring/examples.js';
import type { Table } from '../table/table.js';
import { logLikelihoodRatio } from './proportions.js';
import type { Trait } from './schema.js';

const MAX_TRAITS = 12;
const MAX_OF_A_KIND = 4;
const MIN_SEEDS = 3;
/** The chance of listing any trait for random seeds is about this. */
const FALSE_ALARM = 0.05;
/** The other activity features are variations on these. */
const PLAIN_ACTIVITY = ['clicks', 'shows', 'value', 'active intervals', 'intervals since last seen'] as const;

interface Rated {
  trait: Trait;
  /** The log of the likelihood ratio between "the seeds differ" and "they do not". */
  evidence: number;
}

export function distinguishingTraits(table: Table, examples: Examples, background: Uint32Array): Trait[] {
  if (background.length === 0) return [];
  const { features } = examples.rows;
  const seeds = range(examples.seedCount);
  const layout = sparseLayout(table.catalog);
  const [withSeeds, withBackground] = [seeds, background].map((users) =>
    usersByColumn(features, users, layout),
  );
  // The blocks after the event types say more of the same types.
  const tested = range(layout.eventValues).filter(
    (column) => Math.max(withSeeds[column], withBackground[column]) >= MIN_SEEDS,
  );
  const threshold = Math.log((tested.length + PLAIN_ACTIVITY.length) / FALSE_ALARM);

  const rated = PLAIN_ACTIVITY.map((name) => rateActivity(name, table, features, seeds, background));
  for (const column of tested) {
    const evidence = logLikelihoodRatio(
      withSeeds[column],
      seeds.length,
      withBackground[column],
      background.length,
    );
    if (evidence < threshold) continue;
    const shares = {
      seeds: withSeeds[column] / seeds.length,
      population: withBackground[column] / background.length,
    };
    rated.push({ evidence, trait: { ...describeColumn(column, layout, table.catalog), ...shares } });
  }
  const strongest = rated
    .filter(({ evidence }) => evidence >= threshold)
    .sort((a, b) => b.evidence - a.evidence);
  const listed: Trait[] = [];
  for (const { trait } of strongest) {
    if (listed.some((other) => isRepeat(trait, other))) continue;
    if (listed.filter(({ kind }) => kind === trait.kind).length < MAX_OF_A_KIND) listed.push(trait);
  }
  return listed.slice(0, MAX_TRAITS);
}

/** Without a table of keywords, an item is its own keyword, and the two say the same. */
function isRepeat(trait: Trait, other: Trait): boolean {
  const isKeywordOfItem = trait.kind === 'keyword' && other.kind === 'item' && trait.name === other.name;
  return isKeywordOfItem && trait.seeds === other.seeds && trait.population === other.population;
}

function usersByColumn({ offsets, columns }: Features, rows: Uint32Array, layout: SparseLayout): Uint32Array {
  const users = new Uint32Array(layout.width);
  for (const row of rows) for (let at = offsets[row]; at < offsets[row + 1]; at++) users[columns[at]]++;
  return users;
}

function rateActivity(
  name: (typeof PLAIN_ACTIVITY)[number],
  table: Table,
  { dense }: Features,
  seeds: Uint32Array,
  background: Uint32Array,
): Rated {
  const feature = ACTIVITY_FEATURES.indexOf(name);
  const [ofSeeds, ofBackground] = [seeds, background].map((rows) => {
    let total = 0;
    for (const row of rows) total += dense[row * DENSE_WIDTH + feature];
    return total / rows.length / STEPS_PER_DEVIATION;
  });
  const { denseMeans, denseSpreads } = table.space;
  const typical = (deviations: number): number =>
    Math.max(0, Math.expm1(denseMeans[feature] + deviations * denseSpreads[feature]));
  return {
    trait: { kind: 'activity', name, seeds: typical(ofSeeds), population: typical(ofBackground) },
    evidence: (ofSeeds - ofBackground) ** 2 / (1 / seeds.length + 1 / background.length) / 2,
  };
}

function describeColumn(
  column: number,
  layout: SparseLayout,
  catalog: Catalog,
): Pick<Trait, 'kind' | 'name' | 'title'> {
  if (column >= layout.eventTypes)
    return { kind: 'event', name: stringAt(catalog.eventTypes, column - layout.eventTypes) };
  const attribute = layout.attributes.findLastIndex((first) => first <= column);
  if (attribute >= 0) {
    const { name, values } = catalog.attributes[attribute];
    return { kind: 'attribute', name: `${name}=${stringAt(values, column - layout.attributes[attribute])}` };
  }
  if (column < layout.keywordClicks)
    return { kind: 'item', name: stringAt(catalog.items, column), title: titleOf(catalog, column) };
  const isShown = column >= layout.keywordShows;
  const name = stringAt(catalog.keywords, column - (isShown ? layout.keywordShows : layout.keywordClicks));
  return { kind: isShown ? 'shown' : 'keyword', name, title: keywordTitle(catalog, name) };
}
