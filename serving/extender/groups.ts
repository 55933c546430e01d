// A group names users without listing them: a rule audience's id, `cluster:travel`, or `age=25_34,35_54`.
import { parseFilters } from '../../config/filters.js';
import { stringAt, stringCount, type Strings } from '../../shared/profiles/strings.js';
import type { Tenant } from '../../shared/tenant.js';
import { membersOf } from '../audiences/members.js';
import { clusterMembers } from '../offline/clusters.js';
import { ModelCache } from '../offline/model-cache.js';
import { requirementsOf, type Requirement } from './selection/eligibility.js';
import { allShards, indexOf, replacedUsers, type Table } from './table.js';

const CLUSTER_PREFIX = 'cluster:';

export type Group = { ids: Strings } | Requirement;

export async function resolveGroups(
  tenant: Tenant,
  table: Table,
  names: string[] = [],
): Promise<{ groups: Group[]; warnings: string[] }> {
  const groups: Group[] = [];
  const warnings: string[] = [];
  for (const name of names) {
    if (name.startsWith(CLUSTER_PREFIX)) {
      const { model } = await new ModelCache().firstOf(tenant, ['cluster-by-dimension']);
      groups.push({ ids: clusterMembers(model, name.slice(CLUSTER_PREFIX.length)).ids });
    } else if (name.includes('=')) {
      const resolved = requirementsOf(table.catalog, parseFilters([name]), true);
      groups.push(...resolved.requirements);
      warnings.push(...resolved.warnings);
    } else {
      const { ids } = await membersOf(tenant, name);
      groups.push({ ids });
      if (stringCount(ids) === 0) warnings.push(`The audience "${name}" has no members.`);
    }
  }
  return { groups, warnings };
}

export function visitGroup(
  table: Table,
  group: Group,
  visit: { id(did: string): void; user(user: number): void },
): void {
  if ('ids' in group) {
    for (let at = 0; at < stringCount(group.ids); at++) visit.id(stringAt(group.ids, at));
    return;
  }
  const index = indexOf(table);
  const replaced = new Set(replacedUsers(table));
  allShards(table).forEach(({ users }, shard) => {
    users.attributes[group.attribute].forEach((code, row) => {
      const user = index.startOf(shard) + row;
      if (group.allowed[code] === 1 && !replaced.has(user)) visit.user(user);
    });
  });
}
