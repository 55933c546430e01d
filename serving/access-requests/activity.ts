// What the warehouse, the overlay and the active generation hold on one person.
import type { RuleCache } from '../../shared/audiences/rule-cache.js';
import { isoTime, type HeldData, type Subject } from '../../shared/erasure/subject.js';
import { codeOf } from '../../shared/errors.js';
import { EVENT_COLUMNS, type Event } from '../../shared/events/fields.js';
import { placementOf } from '../../shared/events/rules.js';
import type { BaseCache } from '../../shared/live/base.js';
import { readOverlay } from '../../shared/live/read.js';
import { overlayKey } from '../../shared/live/record.js';
import type { Link } from '../../shared/people/links.js';
import type { WarehouseSession } from '../../shared/ports/warehouse.js';
import { literal } from '../../shared/sql/quote.js';
import { lookUpUser } from '../users/lookup.js';

export function describeWarehouse({ tenant: { warehouse, settings }, ids }: Subject): Promise<HeldData> {
  const isOwn = `did IN (${ids.map(literal).join(', ')})`;
  const describe = async (session: WarehouseSession): Promise<HeldData> => {
    const relations: string[] = [];
    for (const bucket of new Set(ids.map((id) => placementOf(id, settings.didBuckets).bucket)))
      relations.push(
        `SELECT ${EVENT_COLUMNS.join(', ')} FROM ${await session.storedEvents(undefined, bucket)}`,
      );
    const events = await session.rows<Event>(
      `FROM (${relations.join(' UNION ALL ')}) WHERE ${isOwn} ORDER BY time, event, item`,
    );
    // A link from one of their devices to another account would name that account.
    const links = await session.rows<Link>(`
      SELECT did, anonymous_id AS "anonymousId", min(time) AS time, bool_or(is_undone) AS "isUndone"
      FROM links WHERE ${isOwn} GROUP BY ALL ORDER BY ALL`);
    return {
      events: events.map(plainEvent),
      persona: await session.rows<object>(`FROM persona WHERE ${isOwn} AND value IS NOT NULL ORDER BY ALL`),
      links: links.map((link) => ({ ...link, time: isoTime(link.time) })),
    };
  };
  return warehouse.withSession(settings.didBuckets, describe, { tables: ['persona', 'links'] });
}

function plainEvent(event: Event): object {
  const properties = event.properties && (JSON.parse(event.properties) as object);
  const fields = Object.entries({ ...event, time: isoTime(event.time), properties });
  return Object.fromEntries(fields.filter(([, value]) => value !== null));
}

export async function describeOverlay({ tenant, ids }: Subject): Promise<HeldData> {
  const liveEvents: object[] = [];
  const keys = ids.map((id) => overlayKey(id));
  for await (const { did, events } of readOverlay(tenant.store.overlay, keys)) {
    for (const { time, event, item, value, slot, country } of events)
      liveEvents.push({ did, time: isoTime(time), event, item, value, slot, country });
  }
  return { liveEvents };
}

/** The profile is what a lookup gives: attributes, inferred demographics, scores and audiences. */
export async function describeProfile(
  { tenant, ids }: Subject,
  caches: { bases: BaseCache; rules: RuleCache },
): Promise<HeldData> {
  try {
    return { profile: [await lookUpUser(tenant, caches, ids[0])] };
  } catch (error) {
    if (codeOf(error) === 'NOT_FOUND') return { profile: [] };
    throw error;
  }
}
