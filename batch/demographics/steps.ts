// The work on each bucket when age and gender are inferred.
import type { BucketGuesses } from '../../shared/demographics/guesses.js';
import { range } from '../../shared/math/arrays.js';
import { attributePosition, UNKNOWN_CODE, type Catalog } from '../../shared/profiles/catalog.js';
import { copyProfiles } from '../../shared/profiles/sample.js';
import { userCount, type Users } from '../../shared/profiles/users.js';
import type { BucketStep } from '../rebuild/buckets.js';
import type { DescribedUsers, FeatureColumns } from './features.js';
import type { Regression } from './fit.js';
import { guessBucket } from './guess.js';
import type { Classes } from './labelled.js';
import { selectUsage, usageFiles } from './usage.js';

/** Copies the users who are trained on. */
export const labelledStep: BucketStep<{ targets: Classes[] }, DescribedUsers> = {
  name: 'labelled',
  async run({ folder }, { bucket, targets }) {
    const [catalog, profiles] = [await folder.read('catalog'), await folder.readProfiles(bucket)];
    const { users } = profiles;
    const rows = rowsWhere(
      catalog,
      users,
      targets,
      (isKnown, { hashLimit }, row) => isKnown && users.hashes[row] < hashLimit,
    );
    const usage = selectUsage(await usageFiles.read(folder, bucket), rows);
    return { profiles: copyProfiles([profiles], rows), usage: { ...usage, rows: range(rows.length) } };
  },
};

interface GuessInput {
  columns: FeatureColumns;
  models: (Regression & { classes: Classes })[];
}

/** Writes the guesses for the users who lack an age or a gender. None is marked as sure yet. */
export const guessStep: BucketStep<GuessInput, null> = {
  name: 'guesses',
  async run({ tenant, folder }, { bucket, columns, models }) {
    const [catalog, profiles] = [await folder.read('catalog'), await folder.readProfiles(bucket)];
    const targets = models.map(({ classes }) => classes);
    const rows = rowsWhere(catalog, profiles.users, targets, (isKnown) => !isKnown);
    const described = { profiles, usage: selectUsage(await usageFiles.read(folder, bucket), rows) };
    const results = await tenant.threads.run(guessBucket, { catalog, columns, bucket: described, models });
    const guesses: BucketGuesses = Object.fromEntries(targets.map(({ target }, at) => [target, results[at]]));
    await folder.writeBucket(bucket, 'guesses', guesses);
    return null;
  },
};

/** The rows of the users who pass the test for any target. */
function rowsWhere(
  catalog: Catalog,
  users: Users,
  targets: Classes[],
  test: (isKnown: boolean, classes: Classes, row: number) => boolean,
): Uint32Array {
  const codes = targets.map(({ target }) => users.attributes[attributePosition(catalog, target)]);
  return range(userCount(users)).filter((row) =>
    targets.some((classes, at) => test(codes[at][row] !== UNKNOWN_CODE, classes, row)),
  );
}
