// A group names users without listing them: a rule audience's id, a job's id or name, `event:purchase`,
// `cluster:travel`, or `age=25_34,35_54`.
import { readCatalog } from '../../../shared/audiences/catalog.js';
import { parseRule, type Rule } from '../../../shared/audiences/rule.js';
import { KindredError } from '../../../shared/errors.js';
import { stringCount, StringsBuilder, type Strings } from '../../../shared/profiles/strings.js';
import { parseFilters } from '../../../shared/settings/filters.js';
import type { Tenant } from '../../../shared/tenant/tenant.js';
import { findMembers, membersOf } from '../../audiences/members.js';
import { findAnyAudience } from '../../members/any-audience.js';
import { clusterMembers } from '../../offline/clusters.js';
import type { ModelCache } from '../../offline/model-cache.js';
import { requirementsOf, type Requirement } from '../selection/eligibility.js';
import type { Table } from '../table/table.js';

const CLUSTER_PREFIX = 'cluster:';
const EVENT_PREFIX = 'event:';

export interface SeedRule {
  /** The rule audience's. The rule of an `event:` group has none. */
  id?: string;
  rule: Rule;
}

interface ListedGroup {
  ids: Strings;
  /** A rule audience also says since when each user is a member, in epoch milliseconds. */
  since?: Float64Array;
  audience?: SeedRule;
}

export type Group = ListedGroup | Requirement;

/**
 * Members who are held out count as seeds and as users to leave out, which keeps them out of the new audience. A
 * group that the new audience is drawn from goes without them.
 */
export async function resolveGroups(
  tenant: Tenant,
  { table, models }: { table: Table; models: ModelCache },
  names: string[] = [],
  { withHeldOut = false } = {},
): Promise<{ groups: Group[]; warnings: string[] }> {
  const groups: Group[] = [];
  const warnings: string[] = [];
  for (const name of names) {
    if (name.startsWith(CLUSTER_PREFIX)) {
      const { model } = await models.firstOf(tenant, ['cluster-by-dimension']);
      groups.push({
        ids: clusterMembers(model, name.slice(CLUSTER_PREFIX.length), await tenant.erased()).ids,
      });
    } else if (name.startsWith(EVENT_PREFIX)) {
      const rule = ruleOfEvent(name.slice(EVENT_PREFIX.length));
      const { ids, since } = await findMembers(tenant, {
        id: '',
        version: 1,
        rule,
        updatedAt: '',
        filled: null,
      });
      groups.push({ ids, since, audience: { rule } });
      if (stringCount(ids) === 0) warnings.push(`No one has had the event "${rule.name}".`);
    } else if (name.includes('=')) {
      const resolved = requirementsOf(table, parseFilters([name]), true);
      groups.push(...resolved.requirements);
      warnings.push(...resolved.warnings);
    } else {
      const group = await audienceGroup(tenant, name, withHeldOut);
      groups.push(group);
      if (stringCount(group.ids) === 0) warnings.push(`The audience "${name}" has no members.`);
    }
  }
  return { groups, warnings };
}

/** A rule audience's id comes first, so that a job of the same name does not change what a saved request means. */
async function audienceGroup(tenant: Tenant, name: string, withHeldOut: boolean): Promise<ListedGroup> {
  const rule = (await readCatalog(tenant.files)).audiences.find(({ id }) => id === name)?.rule;
  if (rule !== undefined) {
    const { ids, since } = await membersOf(tenant, name, { withHeldOut });
    return { ids, since, audience: { id: name, rule } };
  }
  const ids = new StringsBuilder();
  for await (const block of (await findAnyAudience(tenant, name)).members({ withHeldOut }))
    for (const id of block) ids.push(id);
  return { ids: ids.finish() };
}

/** Matches everyone who has ever had the event. */
function ruleOfEvent(event: string): Rule {
  if (event === '')
    throw new KindredError('INVALID_ARGUMENT', 'Name an event after "event:", as in event:purchase.');
  return parseRule({
    name: event,
    lookbackDays: 36_500,
    include: { field: 'event', op: 'eq', value: event },
  });
}
