// The stream processor: reads the event log, adds each event to its user's overlay record and scores that user
// again. Events are deduplicated by identity and the log position advances last, so a batch can safely be
// processed twice.
import { advanceNewest } from '../shared/audiences/catalog.js';
import type { RuleCache, Rules } from '../shared/audiences/rule-cache.js';
import { isErased, isErasedDigest } from '../shared/erasure/tombstones.js';
import { digestOf, eventKinds, identityOf, type EventKind } from '../shared/events/rules.js';
import { CLOCK_SKEW_MS } from '../shared/events/time.js';
import { readRegistry } from '../shared/generation/registry.js';
import type { BaseCache } from '../shared/live/base.js';
import { eventsPastOffsets, overlayKey } from '../shared/live/record.js';
import { addLiveLinks } from '../shared/people/live-links.js';
import type { Batch, EventLog } from '../shared/ports/log.js';
import { IDENTIFY_EVENT } from '../shared/sources/description.js';
import type { Tenant, TenantOf } from '../shared/tenant/tenant.js';
import type { TrafficRecorder } from '../shared/tenant/traffic.js';
import { inGroups } from './groups.js';
import { linksAmong } from './links.js';
import { readBatch, type ClientEvents, type Unreadable } from './messages.js';
import { appendEvents, type Arrival } from './overlay/append.js';
import type { BusyUserCache } from './overlay/busy-users.js';
import type { Positions } from './positions.js';

export interface ProcessorObserver {
  /** `sentAt` has, for each event, when it was sent to the log. */
  onStored(sentAt: number[]): void;
  onDeadLetters(count: number): void;
  /** Called for events past the most that one id can have live. They start to count at the next rebuild. */
  onDeferred(count: number): void;
  onError(error: unknown): void;
  traffic?: TrafficRecorder;
}

export interface ProcessorContext {
  log: EventLog;
  positions: Positions;
  tenantOf: TenantOf;
  bases: BaseCache;
  busyUsers: BusyUserCache;
  rules: RuleCache;
  observer: ProcessorObserver;
}

/** A batch, and its partition's position when it was fetched. */
interface Delivery {
  batch: Batch;
  position: number;
}

/** Processes new events as they reach the log, until the signal aborts. */
export function runProcessor(context: ProcessorContext, signal: AbortSignal): Promise<void> {
  const deliver = inGroups((deliveries: Delivery[]) => processBatches(context, deliveries));
  return context.log.follow(
    {
      positionOf: (partition) => context.positions.of(partition),
      handle: (batch, position) => deliver({ batch, position }),
      onError: (error) => context.observer.onError(error),
    },
    signal,
  );
}

/** The batches of several partitions are stored together, which takes as few calls to the store as one does. */
async function processBatches(context: ProcessorContext, deliveries: Delivery[]): Promise<void> {
  const { log, positions, observer } = context;
  const { clients, deadLetters } = await readDeliveries(deliveries, context.tenantOf);
  for (const client of clients) await storeEvents(context, client);
  if (deadLetters.length > 0) await log.keepDeadLetters(deadLetters);
  await Promise.all(
    deliveries.map(({ batch, position }) => positions.advance(batch.partition, position, batch.next)),
  );
  observer.onStored(clients.flatMap(({ events }) => events.map(({ message }) => message.sentAt)));
  observer.onDeadLetters(deadLetters.length);
  for (const { tenant, events } of clients)
    observer.traffic?.addEvents(tenant.settings.client, events.length);
  for (const { client, reason } of deadLetters) {
    if (client !== undefined) observer.traffic?.addRejected(client, 'processor', reason);
  }
}

/** Reads each client's settings once, and joins its events from all the batches. */
async function readDeliveries(
  deliveries: Delivery[],
  tenantOf: TenantOf,
): Promise<{ clients: ClientEvents[]; deadLetters: Unreadable[] }> {
  const tenants = new Map<string | undefined, Tenant>();
  const sharedTenantOf: TenantOf = async (client) => {
    const tenant = tenants.get(client) ?? (await tenantOf(client));
    tenants.set(client, tenant);
    return tenant;
  };
  const clients = new Map<string, ClientEvents>();
  let deadLetters: Unreadable[] = [];
  for (const { batch } of deliveries) {
    const read = await readBatch(batch, sharedTenantOf);
    deadLetters = deadLetters.concat(read.deadLetters);
    for (const { tenant, events } of read.clients) {
      const earlier = clients.get(tenant.settings.client)?.events ?? [];
      clients.set(tenant.settings.client, { tenant, events: earlier.concat(events) });
    }
  }
  return { clients: [...clients.values()], deadLetters };
}

async function storeEvents(
  { bases, busyUsers, rules: ruleCache, observer }: ProcessorContext,
  { tenant, events: withIdentifies }: ClientEvents,
): Promise<void> {
  const events = withIdentifies.filter(({ event }) => event.event !== IDENTIFY_EVENT);
  const [registry, rules, erased] = await Promise.all([
    readRegistry(tenant.store),
    ruleCache.of(tenant),
    tenant.erased(),
  ]);
  const users = groupByUser(events, rules, eventKinds(tenant.settings.negativeEvents));
  const generation = registry.generations.at(-1);
  const loaded = generation === undefined ? undefined : await bases.of(tenant, generation, users);
  const offsets = loaded?.base.manifest.offsets ?? {};
  const { overlay } = tenant.store;

  const arrivedLinks = eventsPastOffsets(linksAmong(withIdentifies), offsets).filter(
    ({ did, anonymousId }) => !isErased(erased, did) && !isErased(erased, anonymousId),
  );
  if (arrivedLinks.length > 0) await addLiveLinks(overlay, arrivedLinks);

  await appendEvents(
    {
      overlay,
      loaded,
      busyUsers: busyUsers.of(tenant.settings.client, generation),
      onDeferred: (count) => observer.onDeferred(count),
    },
    users.filter(({ key }) => !isErasedDigest(erased, key)),
  );
  if (rules.catalog.audiences.length > 0) await advanceWindows(tenant, events, rules.newest);
}

/** Moves the end of the rule audiences' lookback windows to the newest of these events. */
async function advanceWindows(
  { store }: Tenant,
  events: ClientEvents['events'],
  known: number,
): Promise<void> {
  const now = Date.now();
  const newest = events.reduce(
    (latest, { event: { time } }) =>
      time <= now + CLOCK_SKEW_MS ? Math.max(latest, Math.min(time, now)) : latest,
    0,
  );
  if (newest > known) await advanceNewest(store, newest);
}

function groupByUser(
  events: ClientEvents['events'],
  rules: Rules,
  kindOf: (event: string) => EventKind,
): Arrival[] {
  const users = new Map<string, Arrival>();
  for (const { event, partition, message } of events) {
    const { did, time, item, value, slot_id: slot, country } = event;
    let user = users.get(did);
    if (user === undefined) {
      const digest = digestOf(did);
      user = { key: overlayKey(did, digest), did, digest, events: [] };
      users.set(did, user);
    }
    const { offset } = message;
    user.events.push({
      identity: identityOf(event),
      partition,
      offset,
      time,
      event: event.event,
      isClick: kindOf(event.event) === 'click',
      item,
      itemNumber: null,
      value: value ?? 0,
      slot,
      country,
      matches: rules.matchesOf(event),
    });
  }
  return [...users.values()];
}
