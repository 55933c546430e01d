// The stream processor: reads the event log, adds each event to its user's overlay record and scores that user
// again. Events are deduplicated by identity and the log position advances last, so a batch can safely be
// processed twice.
import { setFlagsFromString } from 'node:v8';
import { advanceNewest } from '../shared/audiences/catalog.js';
import type { RuleCache, Rules } from '../shared/audiences/rule-cache.js';
import { isErased, isErasedDigest, type Tombstones } from '../shared/erasure/tombstones.js';
import { lastPublishedGeneration } from '../shared/generation/registry.js';
import type { Answers } from '../shared/identities/answers.js';
import type { BaseCache } from '../shared/live/base.js';
import { eventsPastOffsets } from '../shared/live/record.js';
import { slices } from '../shared/math/arrays.js';
import { addLiveLinks } from '../shared/people/live-links.js';
import type { Batch, EventLog } from '../shared/ports/log.js';
import type { Tenant, TenantOf } from '../shared/tenant/tenant.js';
import type { TrafficRecorder } from '../shared/tenant/traffic.js';
import { Arrivals } from './arrivals.js';
import { inGroups } from './groups.js';
import { readBatch, type Unreadable } from './messages.js';
import { appendEvents, type AppendContext } from './overlay/append.js';
import type { BusyUserCache } from './overlay/busy-users.js';
import type { Positions } from './positions.js';

/** So few that their parsed events are dropped before the garbage collector has to copy them. */
const MESSAGES_PER_PARSE = 250;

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
  /** Called once a client's events are stored, and only while it has published audiences. */
  updatePublished: (tenant: Tenant, answers: Answers) => Promise<void>;
}

/** A batch, and its partition's position when it was fetched. */
interface Delivery {
  batch: Batch;
  position: number;
}

/** One client's new events, and its state as read after they were fetched. */
interface ClientWork {
  tenant: Tenant;
  /** Undefined before the first rebuild. */
  generation?: string;
  rules: Rules;
  erased: Tombstones;
  arrivals: Arrivals;
}

/** Processes new events as they reach the log, until the signal aborts. */
export function runProcessor(context: ProcessorContext, signal: AbortSignal): Promise<void> {
  // A backlog's large batches teach V8 to allocate events in its old generation, and it keeps to that afterwards.
  // The full collections that follow, every few seconds, would set the p99.
  setFlagsFromString('--no-allocation-site-pretenuring');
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
  const { clients, deadLetters } = await readDeliveries(context, deliveries);
  for (const client of clients) await storeEvents(context, client);
  if (deadLetters.length > 0) await log.keepDeadLetters(deadLetters);
  await Promise.all(
    deliveries.map(({ batch, position }) => positions.advance(batch.partition, position, batch.next)),
  );
  for (const { tenant, arrivals } of clients) {
    observer.onStored(arrivals.sentAt);
    observer.traffic?.addEvents(tenant.settings.client, arrivals.sentAt.length);
  }
  observer.onDeadLetters(deadLetters.length);
  for (const { client, reason } of deadLetters) {
    if (client !== undefined) observer.traffic?.addRejected(client, 'processor', reason);
  }
}

/** Reads each client's settings and state once, and gathers its events from all the batches. */
async function readDeliveries(
  context: ProcessorContext,
  deliveries: Delivery[],
): Promise<{ clients: ClientWork[]; deadLetters: Unreadable[] }> {
  const tenants = new Map<string | undefined, Tenant>();
  const tenantOf: TenantOf = async (client) => {
    const tenant = tenants.get(client) ?? (await context.tenantOf(client));
    tenants.set(client, tenant);
    return tenant;
  };
  const clients = new Map<string, ClientWork>();
  const deadLetters: Unreadable[] = [];
  for (const { batch } of deliveries) {
    for (const messages of slices(batch.messages, MESSAGES_PER_PARSE)) {
      const read = await readBatch({ ...batch, messages }, tenantOf);
      deadLetters.push(...read.deadLetters);
      for (const { tenant, events } of read.clients) {
        const client = clients.get(tenant.settings.client) ?? (await openClient(context, tenant));
        clients.set(tenant.settings.client, client);
        client.arrivals.add(events);
      }
    }
  }
  return { clients: [...clients.values()], deadLetters };
}

async function openClient(context: ProcessorContext, tenant: Tenant): Promise<ClientWork> {
  const [generation, rules, erased] = await Promise.all([
    lastPublishedGeneration(tenant.store),
    context.rules.of(tenant),
    tenant.erased(),
  ]);
  return { tenant, generation, rules, erased, arrivals: new Arrivals(tenant, rules) };
}

async function storeEvents(
  { bases, busyUsers, observer, updatePublished }: ProcessorContext,
  { tenant, generation, rules, erased, arrivals }: ClientWork,
): Promise<void> {
  const { overlay } = tenant.store;
  const users = arrivals.users().filter(({ key }) => !isErasedDigest(erased, key));
  const { loaded, ready, unready } =
    generation === undefined
      ? { loaded: undefined, ready: [], unready: users }
      : await bases.withoutWaiting(tenant, generation, users, (error) => observer.onError(error));
  const offsets = loaded?.base.manifest.offsets ?? {};

  const links = eventsPastOffsets(arrivals.links, offsets).filter(
    ({ did, anonymousId }) => !isErased(erased, did) && !isErased(erased, anonymousId),
  );
  if (links.length > 0) await addLiveLinks(overlay, links);

  const context: AppendContext = {
    overlay,
    offsets,
    busyUsers: busyUsers.of(tenant.settings.client, generation),
    onDeferred: (count) => observer.onDeferred(count),
  };
  await appendEvents({ ...context, loaded }, ready);
  // Whoever reads a record without scores computes them, so these events count as soon as the others.
  await appendEvents(context, unready);
  // The rule audiences' lookback windows end at the newest event.
  if (rules.catalog.audiences.length > 0 && arrivals.newest > rules.newest)
    await advanceNewest(tenant.store, arrivals.newest);
  if (rules.published !== undefined) await updatePublished(tenant, arrivals.answers);
}
