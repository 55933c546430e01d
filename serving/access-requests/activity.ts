// What the warehouse, the overlay and the active generation hold on one person.
import type { RuleCache } from '../../shared/audiences/rule-cache.js';
import { eventWithout, namesErasedUser } from '../../shared/erasure/other-users.js';
import { isoTime, type HeldData, type Subject } from '../../shared/erasure/subject.js';
import { isErased } from '../../shared/erasure/tombstones.js';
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

/** The rows are as the next rebuild leaves them, without any erased user whom they name. */
export async function describeWarehouse({ tenant, ids }: Subject): Promise<HeldData> {
  const { warehouse, settings } = tenant;
  const erased = await tenant.erased();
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
    const persona = await session.rows<{ attribute: string; value: string }>(
      `FROM persona WHERE ${isOwn} AND value IS NOT NULL ORDER BY ALL`,
    );
    return {
      events: events.map((event) => plainEvent(eventWithout(erased, event))),
      persona: persona.filter(({ attribute, value }) => !namesErasedUser(erased, attribute, value)),
      links: links
        .filter(({ anonymousId }) => !isErased(erased, anonymousId))
        .map((link) => ({ ...link, time: isoTime(link.time) })),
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
