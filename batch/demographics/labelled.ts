// Chooses the classes of age or gender, and turns the users whose class is known into training examples.
import type { Settings } from '../../config/schema.js';
import type { Target } from '../../shared/demographics/report.js';
import { SparseBuilder } from '../../shared/math/sparse.js';
import { attributePosition, UNKNOWN_CODE, type Catalog } from '../../shared/profiles/catalog.js';
import { attributeCode } from '../../shared/profiles/profiles.js';
import { stringAt } from '../../shared/profiles/strings.js';
import { sampleLimit, UserIndex, type Users } from '../../shared/profiles/users.js';
import { formatCount } from '../../shared/runtime/progress.js';
import type { Facts } from './facts.js';
import { chooseColumns, featureRows, type FeatureColumns } from './features.js';
import { FOLDS, OTHER_CLASS, type Examples } from './regression.js';

const MIN_IN_A_CLASS = 2 * FOLDS;
const MAX_CLASSES = 32;

/** The classes of one target, as codes of its attribute. Ages are in rising order. */
export interface Classes {
  target: Target;
  codes: number[];
  names: string[];
  /** Labelled users whose hash is under this are trained on. */
  hashLimit: number;
}

/** The users of one bucket who are trained on. */
export interface LabelledUsers {
  users: Users;
  facts: Facts;
}

export interface Labelled extends Examples {
  countries: Uint16Array;
}

/**
 * Returns the classes that have enough users, or the reason why the target cannot be trained. `counts` has the
 * number of users with each code.
 */
export function chooseClasses(
  catalog: Catalog,
  target: Target,
  counts: number[],
  settings: Settings['demographics'],
): Classes | string {
  const total = counts.reduce((users, count) => users + count, 0);
  if (total < settings.minLabels) {
    return `${formatCount(total)} users with events have a known ${target}, and demographics.minLabels is ${formatCount(settings.minLabels)}.`;
  }
  const hashLimit = sampleLimit(settings.maxLabels, total);
  // A sample may by chance hold too few users of a class, so sampling asks for three times the minimum.
  const minClassSize =
    total > settings.maxLabels ? (3 * MIN_IN_A_CLASS * total) / settings.maxLabels : MIN_IN_A_CLASS;
  const { values } = catalog.attributes[attributePosition(catalog, target)];
  const classes = counts
    .flatMap((count, code) => (count >= minClassSize ? [{ code, name: stringAt(values, code) }] : []))
    .slice(0, MAX_CLASSES)
    .sort((a, b) => compareBands(a.name, b.name));
  if (classes.length < 2)
    return `Fewer than two values of ${target} have ${Math.ceil(minClassSize)} users each.`;
  return {
    target,
    codes: classes.map(({ code }) => code),
    names: classes.map(({ name }) => name),
    hashLimit,
  };
}

function compareBands(a: string, b: string): number {
  const isOpenBelow = (band: string): number => Number(/^(<|≤|under|below)/i.test(band));
  return isOpenBelow(b) - isOpenBelow(a) || a.localeCompare(b, 'en', { numeric: true });
}

/** Each target's examples come in hash order. */
export function labelledExamples(input: {
  catalog: Catalog;
  buckets: LabelledUsers[];
  targets: Classes[];
  minUsers: number;
}): { columns: FeatureColumns; examples: Labelled[] } {
  const { catalog, buckets, targets, minUsers } = input;
  const facts = buckets.map((bucket) => bucket.facts);
  const columns = chooseColumns(catalog, facts, minUsers);
  const rows = facts.map((own) => featureRows(columns, own));
  const index = new UserIndex(buckets.map(({ users }) => users));
  const codeOf = (name: string, user: number): number => {
    const bucket = index.partOf(user);
    return attributeCode(
      buckets[bucket].users,
      attributePosition(catalog, name),
      user - index.startOf(bucket),
    );
  };

  const examples = targets.map(({ target, codes, hashLimit }): Labelled => {
    const users = index.sample(hashLimit).filter((user) => codeOf(target, user) !== UNKNOWN_CODE);
    const picked = new SparseBuilder();
    for (const user of users)
      picked.copyRow(rows[index.partOf(user)], user - index.startOf(index.partOf(user)));
    const labelOf = new Map(codes.map((code, label) => [code, label]));
    return {
      rows: picked.finish(),
      width: columns.names.length,
      firstBagColumn: columns.firstBagColumn,
      classCount: codes.length,
      labels: Int32Array.from(users, (user) => labelOf.get(codeOf(target, user)) ?? OTHER_CLASS),
      countries: Uint16Array.from(users, (user) => codeOf('country', user)),
    };
  });
  return { columns, examples };
}
labelledExamples.moduleUrl = import.meta.url;
