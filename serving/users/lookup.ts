// Looks up one user: attributes, activity, scores and rule audiences, including their live events.
import { z } from 'zod';
import type { RuleCache } from '../../shared/audiences/rule-cache.js';
import { demographicOf } from '../../shared/demographics/guesses.js';
import { TARGETS } from '../../shared/demographics/report.js';
import { attributesWithout } from '../../shared/erasure/other-users.js';
import { KindredError } from '../../shared/errors.js';
import { cachedConsent, marketingConsentOf } from '../../shared/identities/consent.js';
import type { BaseCache, LoadedBase } from '../../shared/live/base.js';
import type { StoredProfile } from '../../shared/live/live-profile.js';
import { idsOf } from '../../shared/people/links.js';
import type { Person } from '../../shared/people/read-people.js';
import { regroupedProfile } from '../../shared/people/regroup.js';
import { UNKNOWN_CODE } from '../../shared/profiles/catalog.js';
import { KeywordCounter } from '../../shared/profiles/keyword-counts.js';
import { stringAt } from '../../shared/profiles/strings.js';
import type { Tenant } from '../../shared/tenant/tenant.js';
import { membershipsSchema, readUser } from '../audiences/user-audiences.js';
import { goalScores, goalScoresSchema, savedGoals, type SavedGoal } from '../goals/saved.js';
import { eventTotals, eventTotalsSchema } from './event-totals.js';
import { itemNames, itemNamesSchema } from './item-names.js';

const byKeyword = z.record(z.string(), z.number());
const demographic = z.object({
  value: z.string().nullable(),
  probability: z.number().nullable(),
  source: z.enum(['known', 'inferred', 'uncertain']),
  probabilities: z
    .record(z.string(), z.number())
    .optional()
    .describe('Of each class, unless the value is known'),
});

export const userSchema = z.object({
  did: z.string().describe("The account's id, where the id that was asked for has joined one"),
  linkedIds: z.array(z.string()).describe('The anonymous ids that have joined the account'),
  generation: z
    .string()
    .nullable()
    .describe('Null before the first rebuild, when there are no keywords or scores yet'),
  liveEvents: z.int().describe('How many events are counted on top of the generation'),
  attributes: z.record(z.string(), z.string()).describe('Only known values'),
  demographics: z.record(z.string(), demographic).describe('Age and gender, known or not'),
  intervals: z
    .array(z.object({ start: z.int().describe('Epoch seconds'), shows: byKeyword, clicks: byKeyword }))
    .describe('Those with a keyword, newest first'),
  events: eventTotalsSchema.describe('By event type, in lower case'),
  ...itemNamesSchema.shape,
  scores: byKeyword,
  goals: goalScoresSchema.optional(),
  audiences: membershipsSchema,
  marketingConsent: z.boolean().optional().describe('Their latest answer. Absent if they gave none'),
});

export type User = z.infer<typeof userSchema>;

type Profile = Omit<User, 'audiences'>;

/** A person's live profile, scores and audiences, by any of their ids. */
export async function lookUpUser(
  tenant: Tenant,
  caches: { bases: BaseCache; rules: RuleCache },
  id: string,
): Promise<User> {
  const { person, generation, audiences, erased } = await readUser(tenant, caches, id);
  if (person === undefined) throw unknownUser(id);
  const marketingConsent = marketingConsentOf(await cachedConsent(tenant), idsOf(person));
  if (generation !== undefined) {
    const regrouped = await regroupedProfile(generation, person);
    const goals = await savedGoals(tenant);
    const loaded = await caches.bases.of(tenant, generation.manifest.id, [person]);
    const profile = describe(loaded, person, goals, regrouped);
    if (profile !== undefined) {
      const attributes = attributesWithout(erased, profile.attributes);
      return { ...profile, attributes, audiences, marketingConsent };
    }
  }

  const { did, linkedIds } = person;
  const waiting = generation === undefined ? person.events.length : 0;
  if (waiting + audiences.length + linkedIds.length === 0) throw unknownUser(id);
  return {
    did,
    linkedIds,
    generation: generation?.manifest.id ?? null,
    liveEvents: waiting,
    attributes: {},
    demographics: {},
    intervals: [],
    events: {},
    items: [],
    keywordTitles: {},
    scores: {},
    audiences,
    marketingConsent,
  };
}

export function unknownUser(did: string): KindredError {
  return new KindredError('NOT_FOUND', `There is no user "${did.slice(0, 80)}".`);
}

function describe(
  { base, profile }: LoadedBase,
  person: Person,
  goals: SavedGoal[],
  regrouped?: StoredProfile,
): Profile | undefined {
  const { did, linkedIds, events, scored } = person;
  if (!profile.read(did, events, undefined, regrouped)) return undefined;
  const { catalog, predictor, manifest } = base;
  const { users, activity } = profile.profiles;
  const counter = new KeywordCounter(catalog);
  const named = (counts: Float64Array): Record<string, number> => {
    const counted = counter.keywords().filter((keyword) => counts[keyword] > 0);
    return Object.fromEntries(
      Array.from(counted, (keyword) => [stringAt(catalog.keywords, keyword), counts[keyword]]),
    );
  };
  const intervals: User['intervals'] = [];
  for (const { start } of counter.intervals(activity, 0)) {
    if (counter.keywords().length > 0)
      intervals.push({ start, shows: named(counter.shows), clicks: named(counter.clicks) });
  }
  const attributes = catalog.attributes.flatMap(({ name, values }, attribute) => {
    const [code] = users.attributes[attribute];
    return code === UNKNOWN_CODE ? [] : [[name, stringAt(values, code)] as const];
  });
  const guessed = { guesses: profile.place.stored?.guesses ?? {}, row: profile.place.row };
  const demographics = TARGETS.map(
    (target) => [target, demographicOf(catalog, target, { users, row: 0 }, guessed)] as const,
  );
  const row = profile.scores(scored);
  return {
    did,
    linkedIds,
    generation: manifest.id,
    liveEvents: profile.liveEvents.length,
    attributes: Object.fromEntries(attributes),
    demographics: Object.fromEntries(demographics),
    intervals,
    events: eventTotals({ base, profile }),
    ...itemNames(catalog, activity),
    scores: Object.fromEntries(
      predictor.vocabulary.keywords.map((keyword, column) => [keyword, row[column]]),
    ),
    ...(goals.length > 0 && { goals: goalScores(goals, { base, profile }) }),
  };
}
