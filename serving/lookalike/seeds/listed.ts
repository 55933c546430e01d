// Reduces a request's lists and groups to what is needed to tell later whether a user is on them.
import type { Listed, Limits } from '../../members/threshold.js';
import type { SplitList } from '../lists/split-list.js';
import { joined } from '../table/table.js';
import type { Group } from './groups.js';

interface ReadList {
  name: string;
  groups: Group[];
  split: SplitList;
}

export function listedLimits(lists: ReadList[]): Pick<Limits, 'barred' | 'within'> {
  const barred = listedOf(lists.filter(({ name }) => name !== 'within'));
  const within = lists.find(({ name }) => name === 'within');
  if (within === undefined) return { barred };
  // A user may have left a rule audience since, so only the rule itself says whether they are in it.
  const isRuleOnly = within.groups.every((group) => !('ids' in group) || group.audience?.id !== undefined);
  return { barred, within: { ...listedOf([within]), ...(isRuleOnly && { hashes: [] }) } };
}

function listedOf(lists: ReadList[]): Listed {
  const groups = lists.flatMap((list) => list.groups);
  const rules = groups.flatMap((group) => ('ids' in group ? (group.audience ?? []) : []));
  const inBucket = (bucket: number): Uint32Array[] => lists.map(({ split }) => split.parts[bucket].hashes);
  return {
    hashes: lists.at(0)?.split.parts.map((_, bucket) => joined(Uint32Array, inBucket(bucket))) ?? [],
    attributes: groups.filter((group) => 'allowed' in group),
    rules: rules.flatMap(({ id }) => id ?? []),
    events: rules.flatMap(({ id, rule }) => (id === undefined ? rule.name.toLowerCase() : [])),
  };
}
