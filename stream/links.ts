// Takes the links between ids out of the log's events.
import type { LiveLink } from '../shared/live/record.js';
import { linkOf } from '../shared/people/event-link.js';
import { pairOf, type Link } from '../shared/people/links.js';
import type { EventLog, Offsets } from '../shared/ports/log.js';
import type { TenantOf } from '../shared/tenant/tenant.js';
import { readBatch, type ClientEvents } from './messages.js';
import type { Positions } from './positions.js';

export function linksAmong(events: ClientEvents['events']): LiveLink[] {
  const links: LiveLink[] = [];
  for (const { event, partition, message } of events) {
    const link = linkOf(event);
    if (link !== undefined) links.push({ ...link, partition, offset: message.offset });
  }
  return links;
}

/** Returns a client's links that are before `ends` in the log, and in neither the overlay nor the warehouse. */
export async function readUnprocessedLinks(
  { log, positions, tenantOf }: { log: EventLog; positions: Positions; tenantOf: TenantOf },
  client: string,
  { archived, ends }: Record<'archived' | 'ends', Offsets>,
): Promise<Link[]> {
  const processed = Object.entries(await positions.ofAll(ends));
  const from = Object.fromEntries(
    processed.map(([name, offset]) => [name, Math.max(offset, archived[name] ?? 0)]),
  );
  const links = new Map<string, Link>();
  await log.read(from, ends, async (batch) => {
    const { clients } = await readBatch(batch, tenantOf);
    const own = clients.find(({ tenant }) => tenant.settings.client === client);
    for (const link of linksAmong(own?.events ?? [])) {
      if (link.time < (links.get(pairOf(link))?.time ?? Infinity)) links.set(pairOf(link), link);
    }
  });
  return [...links.values()];
}
