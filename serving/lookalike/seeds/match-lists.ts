// Matches all of a request's lists and groups to users, and adds up the buckets' counts.
import { checkWithoutErasedIds } from '../../../shared/erasure/mentions.js';
import { KindredError } from '../../../shared/errors.js';
import { sum } from '../../../shared/math/arrays.js';
import type { Tenant } from '../../../shared/tenant/tenant.js';
import { withIdentities } from '../../identities/outcome.js';
import { splitByIdentity, type ResolvedList } from '../../identities/resolve.js';
import type { Limits } from '../../members/threshold.js';
import type { ModelCache } from '../../offline/model-cache.js';
import type { EachBucket } from '../buckets/runner.js';
import { matchStep } from '../buckets/steps.js';
import { formOf, paddedWidth } from '../lists/id-form.js';
import type { ListFile } from '../lists/id-list.js';
import type { SplitList } from '../lists/split-list.js';
import type { Lists, ResolvedChoices } from '../request.js';
import type { Snapshot } from '../table/snapshot.js';
import { resolveGroups, type Group, type SeedRule } from './groups.js';
import { byAccount } from './linked-ids.js';
import { listedLimits } from './listed.js';
import { OPTIONAL_LISTS, type ByList, type MatchedBucket, type MatchRequest } from './match-bucket.js';
import { checkSeeds, listWarnings, type MatchedList } from './seed-checks.js';
import { UNKNOWN_EXAMPLES, type Mention, type Tally } from './seed-reader.js';

const LABELS = { negative: 'negative seed', exclude: 'exclusion', within: 'within' };

type ListName = keyof ByList<unknown>;
type Context = Snapshot & { models: ModelCache; eachBucket: EachBucket };
type Rules = Omit<MatchRequest, 'lists'>;

interface Source {
  name: ListName;
  files: ListFile[];
  groups: Group[];
  warnings: string[];
}

export interface MatchedLists extends ByList<MatchedList> {
  buckets: MatchedBucket[];
  /** Set when the seeds are exactly the members of one rule audience. */
  seedRule?: SeedRule;
  limits: Limits;
  warnings: string[];
}

/** Finds the users behind each of a request's lists and groups, and who may be chosen. */
export async function matchLists(
  tenant: Tenant,
  context: Context,
  { lists, choices, ...rules }: { lists: Lists; choices: ResolvedChoices } & Rules,
): Promise<MatchedLists> {
  const sources = await sourcesOf(tenant, context, lists, choices);
  const { matched, buckets, split, limits } = await countMatches(tenant, context, sources, rules);
  if (lists.seeds.length === 0 && matched[0].counts.read === 0) {
    throw new KindredError(
      'NO_SEEDS',
      `There are no seeds, because no one is in ${choices.seedsFrom?.join(' or ')}.`,
    );
  }
  const check = (): string[] =>
    sources.flatMap(({ name, warnings: ofGroups }, at) => [
      ...ofGroups,
      ...(name === 'seeds'
        ? [
            ...checkSeeds(matched[at], choices.minSeeds, context.population.knownId),
            ...split[at].seedWarnings,
          ]
        : warningsOf(context, sources[at], matched[at])),
    ]);
  const warnings = checkWithoutErasedIds(await tenant.erased(), check);
  return { ...byList(sources, matched), buckets, limits, seedRule: onlyRuleOf(sources[0]), warnings };
}

/** The same for a job that has no seeds, and needs only to know who may be chosen. */
export async function matchLimits(
  tenant: Tenant,
  context: Context,
  { lists, choices, ...rules }: { lists: Lists; choices: ResolvedChoices } & Rules,
): Promise<Omit<MatchedLists, 'seeds'>> {
  const sources = await sourcesOf(tenant, context, lists, choices);
  const { matched, buckets, limits } = await countMatches(tenant, context, sources, rules);
  const check = (): string[] =>
    sources.flatMap((source, at) => [...source.warnings, ...warningsOf(context, source, matched[at])]);
  const warnings = checkWithoutErasedIds(await tenant.erased(), check);
  return { ...byList(sources, matched), buckets, limits, warnings };
}

async function countMatches(
  tenant: Tenant,
  context: Context,
  sources: Source[],
  rules: Rules,
): Promise<{ matched: MatchedList[]; buckets: MatchedBucket[]; split: ResolvedList[]; limits: Limits }> {
  const { buckets, split } = await matchSources(tenant, context, sources, rules);
  const matched = sources.map(({ name }, at) =>
    withIdentities(
      addUp(
        split[at],
        buckets.flatMap(({ tallies }) => tallies[name] ?? []),
      ),
      split[at].identities,
    ),
  );
  const listed = listedLimits(sources.map((source, at) => ({ ...source, split: split[at] })));
  return { matched, buckets, split, limits: { ...rules, ...listed } };
}

function warningsOf({ population }: Context, { name, files }: Source, matched: MatchedList): string[] {
  if (name === 'seeds') return [];
  return listWarnings(LABELS[name], matched, files.length > 0 ? population.knownId : undefined);
}

function onlyRuleOf({ files, groups: [group, ...others] }: Source): SeedRule | undefined {
  return files.length === 0 && others.length === 0 && 'ids' in group ? group.audience : undefined;
}

/** The seeds first, then the other lists that the request has. */
async function sourcesOf(
  tenant: Tenant,
  context: Context,
  lists: Lists,
  choices: ResolvedChoices,
): Promise<Source[]> {
  const { seedsFrom, negativeFrom, excludeFrom, within } = choices;
  const groupNames = { seeds: seedsFrom, negative: negativeFrom, exclude: excludeFrom, within };
  const sources: Source[] = [];
  for (const name of ['seeds', ...OPTIONAL_LISTS] as const) {
    const files = name === 'within' ? [] : lists[name];
    if (name === 'seeds' || files.length > 0 || groupNames[name]?.length)
      sources.push({
        name,
        files,
        ...(await resolveGroups(tenant, context, groupNames[name], { withHeldOut: name !== 'within' })),
      });
  }
  return sources;
}

async function matchSources(
  tenant: Tenant,
  context: Context,
  sources: Source[],
  rules: Rules,
  { literalIds, form } = { literalIds: new Set<string>(), form: formOf(context.population.knownId) },
): Promise<{ buckets: MatchedBucket[]; split: ResolvedList[] }> {
  const { columns, timezone, dateOrder } = tenant.settings;
  const reading = {
    columns,
    times: { timezone, dateOrder },
    buckets: context.table.buckets,
    literalIds,
    form,
  };
  const split: ResolvedList[] = [];
  for (const { files, groups } of sources) {
    const list = await splitByIdentity(tenant, context, { ...reading, files, groups });
    split.push({ ...list, parts: await byAccount(tenant.threads, context, list.parts) });
  }
  const inputs = context.buckets.map((own) => {
    const parts = split.map((list) => list.parts[own.bucket]);
    return { ...own, ...rules, lists: byList(sources, parts) };
  });
  const buckets = await context.eachBucket(matchStep, inputs);

  // Only the buckets know the users' ids, so a list that was read in the wrong form is read again.
  const found = buckets.flatMap(({ tallies }) => sources.flatMap(({ name }) => tallies[name] ?? []));
  const misread = found.flatMap((tally) => tally.literalIds);
  const width = paddedWidth(found.map((tally) => tally.idLengths));
  const hasLostZeros = width !== form.width && found.some((tally) => tally.shortestNumber < (width ?? 0));
  if (misread.length === 0 && !hasLostZeros) return { buckets, split };
  return matchSources(tenant, context, sources, rules, {
    literalIds: new Set([...literalIds, ...misread]),
    form: { ...form, width },
  });
}

function byList<T>(sources: Source[], values: T[]): ByList<T> {
  return Object.fromEntries(sources.map(({ name }, at) => [name, values[at]])) as ByList<T>;
}

function addUp({ rejected, firstFault }: SplitList, tallies: Tally[]): MatchedList {
  const inOrder = (mentions: Mention[]): string[] =>
    mentions.sort((a, b) => a.position - b.position).map(({ text }) => text);
  const complaint = inOrder(tallies.flatMap((tally) => tally.complaints)).at(0);
  if (complaint !== undefined) throw new KindredError('UNREADABLE_FILE', complaint);

  const [read, matched, unknown] = (['read', 'matched', 'unknown'] as const).map((count) =>
    sum(tallies.map((tally) => tally[count])),
  );
  const counts = {
    read: read + rejected,
    matched,
    unknown,
    repeated: read - matched - unknown,
    rejected,
    matchRate: matched / Math.max(1, matched + unknown),
  };
  const examples = new Set(inOrder(tallies.flatMap((tally) => tally.unknownExamples)));
  return {
    counts,
    unknownExamples: [...examples].slice(0, UNKNOWN_EXAMPLES),
    rounded: sum(tallies.map((tally) => tally.rounded)),
    logsHaveLeadingZeros: tallies.some((tally) => tally.idLengths.hasLeadingZero),
    firstFault,
  };
}
