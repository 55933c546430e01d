import { KindredError } from '../../../shared/errors.js';
import type { Tenant } from '../../../shared/tenant.js';
import { resolveGroups } from '../groups.js';
import type { Lists, ResolvedChoices } from '../request.js';
import { extenderTasks } from '../run-task.js';
import { indexOf, type Table } from '../table.js';
import type { ListFile } from './id-list.js';
import { checkSeeds, listWarnings } from './seed-checks.js';
import type { MatchedList } from './seed-reader.js';

type MatchedLists = { seeds: MatchedList; warnings: string[] } & Partial<
  Record<'negative' | 'exclude' | 'within', MatchedList>
>;

/** Finds the users behind each of a request's lists and groups. */
export async function matchLists(
  tenant: Tenant,
  table: Table,
  lists: Lists,
  choices: ResolvedChoices,
): Promise<MatchedLists> {
  const warnings: string[] = [];
  const match = async (files: ListFile[], names?: string[]): Promise<MatchedList> => {
    const { groups, ...resolved } = await resolveGroups(tenant, table, names);
    warnings.push(...resolved.warnings);
    return extenderTasks(tenant.threads)('matchList', {
      table,
      files,
      groups,
      columns: tenant.settings.columns,
    });
  };
  const matchOptional = async (
    role: string,
    files: ListFile[],
    names: string[] = [],
  ): Promise<MatchedList | undefined> => {
    const list = files.length + names.length > 0 ? await match(files, names) : undefined;
    if (list !== undefined) warnings.push(...listWarnings(role, list, files.length > 0));
    return list;
  };

  const seeds = await match(lists.seeds, choices.seedsFrom);
  if (lists.seeds.length === 0 && seeds.counts.read === 0) {
    throw new KindredError(
      'NO_SEEDS',
      `There are no seeds, because no one is in ${choices.seedsFrom?.join(' or ')}.`,
    );
  }
  warnings.push(...checkSeeds(seeds, choices.minSeeds, indexOf(table).idOf(0)));
  if (seeds.isWeighted && choices.method === 'similarity' && choices.clusters === 0) {
    warnings.push("Without clusters every seed counts the same, so the seeds' values are not used.");
  }
  return {
    seeds,
    negative: await matchOptional('negative seed', lists.negative, choices.negativeFrom),
    exclude: await matchOptional('exclusion', lists.exclude, choices.excludeFrom),
    within: await matchOptional('within', [], choices.within),
    warnings,
  };
}
