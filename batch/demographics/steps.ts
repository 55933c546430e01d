// The work on each bucket when age and gender are inferred.
import type { BucketGuesses } from '../../shared/demographics/guesses.js';
import { range } from '../../shared/math/arrays.js';
import { attributePosition, UNKNOWN_CODE, type Catalog } from '../../shared/profiles/catalog.js';
import { copyUsers } from '../../shared/profiles/sample.js';
import { userCount, UserIndex, type Users } from '../../shared/profiles/users.js';
import { borrowProfiles, type BucketStep } from '../rebuild/buckets.js';
import { readFacts } from './facts.js';
import type { FeatureColumns } from './features.js';
import type { Regression } from './fit.js';
import { guessBucket } from './guess.js';
import type { Classes, LabelledUsers } from './labelled.js';
import { selectUsage, usageFiles } from './usage.js';

/** Reads the facts of the users who are trained on. */
export const labelledStep: BucketStep<{ targets: Classes[] }, LabelledUsers> = {
  name: 'labelled',
  async run(context, { bucket, targets }) {
    const { tenant, folder } = context;
    const [catalog, profiles] = [await folder.read('catalog'), await borrowProfiles(context, bucket)];
    const { users } = profiles;
    const rows = rowsWhere(
      catalog,
      users,
      targets,
      (isKnown, { hashLimit }, row) => isKnown && users.hashes[row] < hashLimit,
    );
    const usage = selectUsage(await usageFiles.read(folder, bucket), rows);
    return {
      users: copyUsers(new UserIndex([users]), rows, users.attributes.length),
      facts: await tenant.threads.run(readFacts, { catalog, profiles, usage }),
    };
  },
};

interface GuessInput {
  columns: FeatureColumns;
  models: (Regression & { classes: Classes })[];
}

/** Writes the guesses for the users who lack an age or a gender. None is marked as sure yet. */
export const guessStep: BucketStep<GuessInput, null> = {
  name: 'guesses',
  async run(context, { bucket, columns, models }) {
    const { tenant, folder } = context;
    const [catalog, profiles] = [await folder.read('catalog'), await borrowProfiles(context, bucket)];
    const targets = models.map(({ classes }) => classes);
    const rows = rowsWhere(catalog, profiles.users, targets, (isKnown) => !isKnown);
    const usage = selectUsage(await usageFiles.read(folder, bucket), rows);
    const results = await tenant.threads.run(guessBucket, { catalog, columns, profiles, usage, models });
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
