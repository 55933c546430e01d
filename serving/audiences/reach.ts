// Estimates how many distinct users rule audiences reached between two days. It merges the last fill's daily
// sketches with sketches built here from the overlay, so the stream processor does no extra work.
import { z } from 'zod';
import { findAudience, readCatalog, readState, sketchesKey } from '../../shared/audiences/catalog.js';
import { isExclusion, versionOf } from '../../shared/audiences/matcher.js';
import { windowEdge } from '../../shared/audiences/membership.js';
import { DailySketches, Sketch, sketchEntry, type StoredDays } from '../../shared/audiences/sketch.js';
import { KindredError } from '../../shared/errors.js';
import { DAY_MS, dayText } from '../../shared/events/time.js';
import { GenerationCache } from '../../shared/generation/cache.js';
import { readPacked } from '../../shared/generation/pack.js';
import type { BaseCache } from '../../shared/live/base.js';
import { overlayKey } from '../../shared/live/record.js';
import { changedUsers, readOverlay } from '../../shared/live/read.js';
import { generationLinks } from '../../shared/people/generation-people.js';
import { accountOf } from '../../shared/people/links.js';
import { parseOrExplain } from '../../shared/settings/parse.js';
import type { Tenant } from '../../shared/tenant/tenant.js';

const day = z.iso.date({ error: 'use a day such as 2025-01-31' });

export const reachQuerySchema = z.strictObject({
  audiences: z.array(z.string()).min(1),
  /** The first and the last day, in UTC. By default, the days that each audience's window touches. */
  from: day.optional(),
  to: day.optional(),
});

export const reachSchema = z.object({
  users: z.int().describe('Who matched include on those days, before exclusions and minCount. Within 2%'),
  from: z.string(),
  to: z.string(),
});

export type ReachQuery = z.infer<typeof reachQuerySchema>;
export type Reach = z.infer<typeof reachSchema>;

interface LiveSketches {
  byVersion: Map<number, DailySketches>;
  /** The position in the overlay's changes up to which the sketches are current. */
  cursor?: string;
}

export class ReachCounter {
  private readonly live = new GenerationCache<LiveSketches>();

  constructor(private readonly bases: BaseCache) {}

  async count(tenant: Tenant, query: ReachQuery): Promise<Reach> {
    const { audiences: ids, from, to } = parseOrExplain(reachQuerySchema, query, 'INVALID_ARGUMENT');
    if (from !== undefined && to !== undefined && from > to) {
      throw new KindredError('INVALID_ARGUMENT', `from: ${from} is later than to, ${to}.`);
    }
    const live = await this.followOverlay(tenant);
    const catalog = await readCatalog(tenant.files);
    const { newest } = await readState(tenant.store);
    const end = to === undefined ? newest : Date.parse(to) + DAY_MS - 1;
    const last = dayOf(end);

    const union = new Sketch();
    let earliest = last;
    for (const { version, rule } of ids.map((id) => findAudience(catalog, id))) {
      const first = dayOf(from === undefined ? Math.max(0, windowEdge(rule, end) + 1) : Date.parse(from));
      earliest = Math.min(earliest, first);
      const filled = (await readPacked<StoredDays>(tenant.files, sketchesKey(version))) ?? [];
      for (const [number, sketch] of [...filled, ...(live.get(version)?.stored() ?? [])]) {
        if (number >= first && number <= last) union.merge(sketch);
      }
    }
    return { users: union.estimate(), from: from ?? dayText(earliest), to: dayText(last) };
  }

  /**
   * Adds the overlay's new matches to the live sketches. They restart with each generation, whose fill covers the
   * events that left the overlay.
   */
  private async followOverlay(tenant: Tenant): Promise<Map<number, DailySketches>> {
    const { settings, store } = tenant;
    const generation = await this.bases.activePeople(tenant);
    const live = await this.live.get(settings.client, generation?.manifest.id ?? '', () =>
      Promise.resolve({ byVersion: new Map() }),
    );
    const { keys, cursor } = await changedUsers(store.overlay, live.cursor);
    for await (const { did, events, links = [] } of readOverlay(store.overlay, keys)) {
      const [stored] = await generationLinks(generation, [did]);
      const entry = sketchEntry(overlayKey(accountOf(did, [...stored, ...links])));
      for (const { time, matches } of events) {
        for (const version of matches.filter((match) => !isExclusion(match)).map(versionOf)) {
          const sketches = live.byVersion.get(version) ?? new DailySketches();
          live.byVersion.set(version, sketches);
          sketches.add(dayOf(time), entry);
        }
      }
    }
    live.cursor = cursor;
    return live.byVersion;
  }
}

const dayOf = (time: number): number => Math.floor(time / DAY_MS);
