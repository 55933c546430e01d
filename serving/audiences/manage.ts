// Saves, lists, describes and deletes rule audiences.
import { z } from 'zod';
import { changeCatalog, findAudience, readCatalog, sketchesKey } from '../../shared/audiences/catalog.js';
import type { RuleAudience } from '../../shared/audiences/catalog.js';
import { parseRule, ruleSchema, type Rule } from '../../shared/audiences/rule.js';
import { KindredError } from '../../shared/errors.js';
import { formatCount } from '../../shared/runtime/progress.js';
import { parseOrExplain } from '../../shared/settings/parse.js';
import type { Tenant } from '../../shared/tenant/tenant.js';
import { entryTimeNow, experimentOf, experimentSchema } from '../members/entries.js';
import { holdoutAfterSave, holdsOut, recordEntries, removeUnusedEntries } from '../members/rule-holdout.js';
import type { Republish } from '../published/manage.js';
import { reachSchema, type Reach, type ReachCounter } from './reach.js';

const MAX_AUDIENCES = 5000;

const idSchema = z.object({
  id: z.string().regex(/^\w[\w.-]{0,99}$/, 'use 1 to 100 letters, digits, dots, dashes or underscores'),
});

/** For the OpenAPI page. */
export const summarySchema = ruleSchema.extend({
  id: z.string(),
  status: z.enum(['ready', 'filling']),
  updatedAt: z.string(),
  size: z.int().nullable().describe('The exact number of members at sizeAt, with any who are held out'),
  sizeAt: z.string().nullable(),
  experiment: experimentSchema.optional().describe('Of its holdout, as of the last rebuild or edit'),
});
export const detailsSchema = summarySchema.extend({ reach: reachSchema });

export type AudienceSummary = Rule & Omit<z.infer<typeof summarySchema>, keyof Rule>;
export type AudienceDetails = AudienceSummary & { reach: Reach };

/**
 * Stores a rule, and marks its audience as needing a fill. A rule that matches the same events as before keeps its
 * fill. With a holdout, `archive` brings in the live events, as they tell who entered under the rule before.
 */
export async function saveRule(
  tenant: Tenant,
  id: string,
  given: unknown,
  archive?: () => Promise<unknown>,
): Promise<void> {
  parseOrExplain(idSchema, { id }, 'INVALID_RULE');
  const rule = parseRule(given);
  const meaningOf = ({ lookbackDays, pixelId, include, exclude, minCount = 1 }: Rule): string =>
    JSON.stringify([lookbackDays, pixelId, include, exclude, minCount]);
  const stored = (await readCatalog(tenant.files)).audiences.find((audience) => audience.id === id);
  let now = Date.now();
  if (rule.holdout !== undefined || holdsOut(stored)) {
    await archive?.();
    await recordEntries(tenant, id);
    now = await entryTimeNow(tenant);
  }
  await changeCatalog(tenant, (catalog) => {
    const before = catalog.audiences.find((audience) => audience.id === id);
    const others = catalog.audiences.filter((audience) => audience !== before);
    if (others.length >= MAX_AUDIENCES) {
      throw new KindredError(
        'TOO_LARGE',
        `A client may have ${formatCount(MAX_AUDIENCES)} audiences. Delete one.`,
      );
    }
    const isSame = before !== undefined && meaningOf(before.rule) === meaningOf(rule);
    const { version, filled } = isSame ? before : { version: ++catalog.counter, filled: null };
    const holdout = holdoutAfterSave(
      before,
      { id, version, rule },
      { now, randomSeed: tenant.settings.randomSeed },
    );
    const saved = { id, version, rule, filled, holdout, updatedAt: new Date().toISOString() };
    catalog.audiences = [...others, saved].sort((a, b) => (a.id < b.id ? -1 : 1));
  });
  if (stored?.holdout !== undefined) await removeUnusedEntries(tenant);
}

export async function deleteAudience(tenant: Tenant, republish: Republish, id: string): Promise<void> {
  const { version } = await changeCatalog(tenant, (catalog) => {
    const deleted = findAudience(catalog, id);
    catalog.audiences = catalog.audiences.filter((audience) => audience !== deleted);
    return deleted;
  });
  await tenant.files.remove(sketchesKey(version));
  await removeUnusedEntries(tenant);
  await republish(tenant);
}

export async function listAudiences({ files }: Tenant): Promise<AudienceSummary[]> {
  return (await readCatalog(files)).audiences.map(summaryOf);
}

export async function describeAudience(
  tenant: Tenant,
  counter: ReachCounter,
  id: string,
): Promise<AudienceDetails> {
  const summary = summaryOf(findAudience(await readCatalog(tenant.files), id));
  return { ...summary, reach: await counter.count(tenant, { audiences: [id] }) };
}

function summaryOf({ id, rule, updatedAt, filled, holdout }: RuleAudience): AudienceSummary {
  const status = filled === null ? 'filling' : 'ready';
  return {
    id,
    ...rule,
    status,
    updatedAt,
    size: filled?.size ?? null,
    sizeAt: filled?.at ?? null,
    ...(holdout && { experiment: experimentOf(holdout, holdout) }),
  };
}
