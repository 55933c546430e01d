// The rebuild's `train-ready` step. It reads the catalog and the users out of the engine, and then has each bucket
// sum its events into packed profiles.
import type { Settings } from '../../../config/schema.js';
import { TARGETS } from '../../../shared/demographics/report.js';
import { bucketSql, userHashSql } from '../../../shared/events/rules.js';
import { range, sum } from '../../../shared/math/arrays.js';
import type { Engine } from '../../../shared/ports/warehouse.js';
import { attributePosition, type Attribute, type Catalog } from '../../../shared/profiles/catalog.js';
import { emptyActivity, type Profiles } from '../../../shared/profiles/profiles.js';
import { sampleProfiles } from '../../../shared/profiles/sample.js';
import { packStrings } from '../../../shared/profiles/strings.js';
import { sampleLimit, userCount } from '../../../shared/profiles/users.js';
import { usageFiles } from '../../demographics/usage.js';
import type { Buckets, BucketStep } from '../buckets.js';
import { cachedEvents } from '../events/cache.js';
import { profilesOf } from '../events/profiles.js';
import type { LinkedEvents } from '../events/tally.js';
import type { StepResult } from './clean.js';
import { readEventTypes } from './event-types.js';
import { readItemsAndKeywords } from './items.js';
import { userReader } from './user-reader.js';

/** An attribute's values are stored as 16-bit codes. */
const MAX_ATTRIBUTE_VALUES = 65_535;

export interface TrainReady extends StepResult {
  catalog: Catalog;
  /** The users that models are fitted on, chosen by id hash. */
  sample: Profiles;
}

interface ProfilesInput extends Pick<Settings, 'intervalSeconds' | 'negativeEvents' | 'timezone'> {
  /** The events of the ids that have joined the bucket's accounts. */
  linked: LinkedEvents[];
  hasLinks: boolean;
  hasUsage: boolean;
  hashLimit: number;
}

/** Returns the bucket's part of the sample. */
export const profilesStep: BucketStep<ProfilesInput, Profiles> = {
  name: 'profiles',
  async run({ tenant, folder, borrow }, input) {
    const { bucket } = input;
    const [catalog, users] = [await folder.read('catalog'), await folder.readBucket(bucket, 'users')];
    const own = await cachedEvents.read(folder, bucket, borrow);
    const events = own.time.length + sum(input.linked.map(({ rows }) => rows.time.length));
    const { activity, joined, usage } = await tenant.threads.run(profilesOf, {
      ...input,
      catalog,
      users,
      own,
      room: emptyActivity(userCount(users), events, borrow),
    });
    await folder.writeBucket(bucket, 'activity', activity);
    if (input.hasLinks) await folder.writeBucket(bucket, 'joined', joined);
    if (usage !== undefined) await usageFiles.write(folder, bucket, usage);
    return sampleProfiles([{ users, activity }], input.hashLimit);
  },
};

export async function writeTrainReady(
  sql: Engine,
  buckets: Buckets,
  options: { settings: Settings; linked: LinkedEvents[]; onProgress?: (done: number) => void },
): Promise<TrainReady> {
  const { folder } = buckets;
  const { attributes, warnings } = await readAttributes(sql);
  const { eventTypes, warnings: ofTypes } = await readEventTypes(sql);
  const catalog = { ...(await readItemsAndKeywords(sql)), attributes, eventTypes };
  await folder.write('catalog', catalog);
  await findPersonaOnlyUsers(sql, buckets.count);
  const seen = await userReader(sql, 'users', 'user_attributes', attributes);
  const personaOnly = await userReader(sql, 'persona_only_users', 'persona_only_attributes', attributes);
  for (const bucket of range(buckets.count)) {
    await folder.writeBucket(bucket, 'users', await seen.read(bucket));
    await folder.writeBucket(bucket, 'personaOnly', await personaOnly.read(bucket));
  }

  const { intervalSeconds, negativeEvents, timezone, training, demographics } = options.settings;
  const hashLimit = sampleLimit(training.maxUsers, seen.count);
  const hasUsage = demographics.enabled && TARGETS.some((target) => attributePosition(catalog, target) >= 0);
  const common = { intervalSeconds, negativeEvents, timezone, hasLinks: sql.hasLinks, hasUsage, hashLimit };
  const samples = await buckets.run(
    profilesStep,
    (bucket) => ({ ...common, linked: options.linked.filter(({ to }) => to === bucket) }),
    { onProgress: options.onProgress },
  );
  const sample = sampleProfiles(samples, hashLimit);
  return { rows: seen.count, warnings: [...warnings, ...ofTypes], catalog, sample };
}

/**
 * Creates `user_attributes` and `attribute_codes`. A user with no country in the persona table gets that of their
 * newest event.
 */
async function readAttributes(sql: Engine): Promise<{ attributes: Attribute[]; warnings: string[] }> {
  await sql.table(
    'user_attributes',
    `
    SELECT bucket_row, did_bucket, attribute, value FROM clean_persona JOIN users USING (did)
    UNION ALL
    SELECT bucket_row, did_bucket, 'country', last_country
    FROM users ANTI JOIN (SELECT did FROM clean_persona WHERE attribute = 'country') USING (did)
    WHERE last_country IS NOT NULL`,
  );
  await sql.table(
    'attribute_codes',
    `
    SELECT attribute, value, row_number() OVER (PARTITION BY attribute ORDER BY count(*) DESC, value)::INTEGER AS code
    FROM user_attributes GROUP BY attribute, value`,
  );
  const found = await sql.rows<{ name: string; count: number }>(
    'SELECT attribute AS name, count(*) AS count FROM attribute_codes GROUP BY attribute ORDER BY attribute',
  );
  const attributes: Attribute[] = [];
  const warnings: string[] = [];
  for (const { name, count } of found) {
    if (count > MAX_ATTRIBUTE_VALUES) {
      warnings.push(`The attribute "${name}" has more than 65,535 different values and is left out.`);
      continue;
    }
    const values = await sql.rows<{ value: string }>(
      `SELECT value FROM attribute_codes WHERE attribute = ${sql.dialect.literal(name)} ORDER BY code`,
    );
    attributes.push({ name, values: packStrings(['', ...values.map(({ value }) => value)]) });
  }
  return { attributes, warnings };
}

/** Creates tables of the users who have a persona and no event yet, so that their first live event finds their attributes. */
async function findPersonaOnlyUsers(sql: Engine, buckets: number): Promise<void> {
  const { dialect } = sql;
  await sql.table(
    'persona_only_users',
    `
    WITH hashed AS (
      SELECT did, ${dialect.sha256('did')} AS digest FROM clean_persona ANTI JOIN users USING (did) GROUP BY did
    ), placed AS (
      SELECT did, ${bucketSql('digest', buckets, dialect)} AS did_bucket, ${userHashSql('digest', dialect)} AS hash FROM hashed
    )
    SELECT *, (row_number() OVER (PARTITION BY did_bucket ORDER BY hash, did) - 1)::INTEGER AS bucket_row FROM placed`,
  );
  await sql.table(
    'persona_only_attributes',
    `
    SELECT bucket_row, did_bucket, attribute, value FROM clean_persona JOIN persona_only_users USING (did)`,
  );
}
