// Assembles the up-to-date item history from which a user's recommendations are made.
import { isErased } from '../../shared/erasure/tombstones.js';
import { isInSlots } from '../../shared/events/rules.js';
import type { BaseCache, LoadedBase } from '../../shared/live/base.js';
import type { StoredProfile } from '../../shared/live/live-profile.js';
import { eventsPastOffsets } from '../../shared/live/record.js';
import type { History, Interactions, ModelManifest } from '../../shared/offline/model.js';
import { storedHistory } from '../../shared/offline/ranking.js';
import { PeopleReader } from '../../shared/people/read-people.js';
import { regroupedProfile } from '../../shared/people/regroup.js';
import { NO_ITEM } from '../../shared/profiles/catalog.js';
import { findString, stringAt } from '../../shared/profiles/strings.js';
import type { Tenant } from '../../shared/tenant/tenant.js';
import type { LoadedModel } from './model-cache.js';

interface Engagement {
  name: string;
  count: number;
  /** Epoch seconds. */
  time: number;
}

/** Merges each user's history at training time with their events in the active generation and the overlay. */
export async function historiesOf(
  tenant: Tenant,
  bases: BaseCache,
  { model: { data }, manifest }: LoadedModel,
  ids: string[],
): Promise<History[]> {
  const erased = await tenant.erased();
  const generation = await bases.activePeople(tenant);
  const people = await new PeopleReader(tenant.store.overlay, generation, erased).read(ids);
  const loaded = generation && (await bases.of(tenant, generation.manifest.id, people));
  const histories: History[] = [];
  for (const [at, person] of people.entries()) {
    if (isErased(erased, ids[at])) {
      histories.push(storedHistory(data, -1));
      continue;
    }
    const stored = storedHistory(
      data,
      findString(data.users, person.did) ?? findString(data.users, ids[at]) ?? -1,
    );
    const regrouped = generation && (await regroupedProfile(generation, person));
    const live = eventsPastOffsets(person.events, generation?.manifest.offsets ?? {});
    const current = [
      ...(loaded === undefined ? [] : inGeneration(loaded, person.did, regrouped)),
      ...live.flatMap(({ isClick, item, time, slot }) =>
        isClick && item !== null && isInSlots(tenant.settings.slots, slot)
          ? [{ name: item, count: 1, time: time / 1000 }]
          : [],
      ),
    ];
    histories.push(merged(data, manifest, stored, current));
  }
  return histories;
}

function merged(
  data: Interactions,
  manifest: ModelManifest,
  history: History,
  current: Engagement[],
): History {
  // The training history and the current one overlap, so an item keeps the larger of its two counts.
  const windowStart = Date.parse(manifest.window?.from ?? '') / 1000;
  const entries = new Map(history.entries.map((entry) => [entry.item, entry]));
  const totals = new Map<number, number>();
  for (const { name, count, time } of current) {
    history.seen.add(name);
    const item = findString(data.items, name);
    if (item === undefined || (manifest.settings.days !== null && time < windowStart)) continue;
    const total = (totals.get(item) ?? 0) + count;
    const known = entries.get(item);
    totals.set(item, total);
    entries.set(item, {
      item,
      count: Math.max(total, known?.count ?? 0),
      time: Math.max(time, known?.time ?? 0),
    });
  }
  return { ...history, entries: [...entries.values()].sort((a, b) => a.item - b.item) };
}

function inGeneration({ base, profile }: LoadedBase, did: string, regrouped?: StoredProfile): Engagement[] {
  profile.read(did, [], undefined, regrouped);
  const { offsets, item, clicks, interval } = profile.profiles.activity;
  const engagements: Engagement[] = [];
  for (let at = 0; at < offsets[1]; at++) {
    if (clicks[at] === 0 || item[at] === NO_ITEM) continue;
    engagements.push({ name: stringAt(base.catalog.items, item[at]), count: clicks[at], time: interval[at] });
  }
  return engagements;
}
