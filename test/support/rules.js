// What a rule means, written plainly over the events as they were sent.
const DAY_MS = 86_400_000;

function holds(condition, event) {
  if (condition.all) return condition.all.every((part) => holds(part, event));
  if (condition.any) return condition.any.some((part) => holds(part, event));
  if (condition.not) return !holds(condition.not, event);
  const { field, op, value } = condition;
  if (op === 'ne') return !holds({ field, op: 'eq', value }, event);
  const given = Object.hasOwn(event, field) ? event[field] : null;
  if (given === null || given === '') return false;
  const text = String(given);
  if (op === 'gt' || op === 'lt')
    return /^-?[\d.]+(e\d)?$/.test(text) && (op === 'gt' ? Number(text) > value : Number(text) < value);
  if (op === 'contains') return text.includes(value);
  if (op === 'startsWith') return text.startsWith(value);
  return [value].flat().map(String).includes(text);
}

/** Each member's `since`, by their id. */
export function expectedMembers(rule, events) {
  const newest = Math.max(...events.map(({ time }) => time).filter((time) => time <= Date.now()));
  const seen = events.filter(
    ({ time, pixel_id }) =>
      time > newest - rule.lookbackDays * DAY_MS && (!rule.pixelId || rule.pixelId === pixel_id),
  );
  const members = {};
  for (const did of new Set(seen.map((event) => event.did))) {
    const own = seen.filter((event) => event.did === did);
    const times = own.filter((event) => holds(rule.include, event)).map(({ time }) => time);
    const isExcluded = rule.exclude && own.some((event) => holds(rule.exclude, event));
    if (times.length >= (rule.minCount ?? 1) && !isExcluded)
      members[did] = new Date(Math.min(...times)).toISOString();
  }
  return members;
}

export async function listedMembers(kindred, id) {
  return Object.fromEntries(
    Array.from((await kindred.audiences.members(id)).members(), ({ did, since }) => [did, since]),
  );
}

export const eventIs = (value) => ({ field: 'event', op: 'eq', value });
