// Decodes a batch of log messages into events, for both the processor and the archiver.
import { LRUCache } from 'lru-cache';
import { clientName } from '../config/client.js';
import { messageOf } from '../shared/errors.js';
import { decodeMessage } from '../shared/events/encodings.js';
import type { Event } from '../shared/events/fields.js';
import { eventParser, type Parsed, type ParseEvent } from '../shared/events/parse.js';
import { areMostlyDates, isIn1970, STRAY_TIME_REASON } from '../shared/events/stray-time.js';
import type { Batch, DeadLetter, Message } from '../shared/ports/log.js';
import { isPlainObject } from '../shared/settings/load.js';
import { checkFormat, FORMAT_VERSION } from '../shared/storage/format.js';
import type { Tenant, TenantOf } from '../shared/tenant/tenant.js';
import { decodeStored, isStored } from './stored-event.js';
import { anchorTimeOf } from './stray-times.js';

export interface ClientEvents {
  tenant: Tenant;
  events: { event: Event; partition: string; message: Message }[];
}

/** A message that could not be read. `client` is absent when the message names an invalid client. */
export type Unreadable = DeadLetter & { client?: string };

type Route = ClientEvents & { parse: ParseEvent };

const parsers = new LRUCache<string, ParseEvent, () => ParseEvent>({
  max: 1000,
  memoMethod: (_key, _stale, { context: create }) => create(),
});

/** A tenant lasts for one operation, which so reads its manifest once. */
const anchors = new WeakMap<Tenant, number | undefined>();

/**
 * Groups a batch's events by client, parsing each with that client's current settings. Unreadable messages
 * become dead letters. One of a newer format throws instead, so its partition waits for an upgrade and loses nothing.
 */
export async function readBatch(
  batch: Batch,
  tenantOf: TenantOf,
): Promise<{ clients: ClientEvents[]; deadLetters: Unreadable[] }> {
  const routes = new Map<string | undefined, Route>();
  const openRoute = async (client?: string): Promise<Route | undefined> => {
    if (client !== undefined && !clientName.safeParse(client).success) return undefined;
    const tenant = await tenantOf(client);
    const route = routes.get(tenant.settings.client) ?? {
      tenant,
      events: [],
      parse: parserFor(tenant.settings, batch.implied),
    };
    routes.set(client, route).set(tenant.settings.client, route);
    return route;
  };

  const { partition } = batch;
  const deadLetters: Unreadable[] = [];
  for (const message of batch.messages) {
    if ((message.formatVersion ?? 0) > FORMAT_VERSION)
      checkFormat(message, `The message at offset ${message.offset} of ${partition}`);
    const decoded = decode(message);
    const client = message.client ?? clientIn(decoded.object);
    const route = routes.get(client) ?? (await openRoute(client));
    let parsed =
      decoded.fault ??
      (route ? read(route.parse, decoded.object) : { reason: `"${client?.slice(0, 64)}" is no client name` });
    // Ingest has checked and acknowledged its own messages.
    const isDoubtful = 'event' in parsed && isIn1970(parsed.event.time) && !isStored(decoded.object);
    if (route && isDoubtful && (await hasDates(route.tenant))) parsed = { reason: STRAY_TIME_REASON };
    if ('reason' in parsed) {
      deadLetters.push({ partition, message, reason: parsed.reason, client: route?.tenant.settings.client });
    } else route?.events.push({ event: parsed.event, partition, message });
  }
  return { clients: [...new Set(routes.values())].filter(({ events }) => events.length > 0), deadLetters };
}

/** A new parser takes longer to match the names of an event's keys than to read a small batch. */
function parserFor(settings: Tenant['settings'], implied: Batch['implied']): ParseEvent {
  return parsers.memo(JSON.stringify([settings.client, settings.columns, settings.timezone, implied]), {
    context: () => eventParser(settings, implied),
  });
}

/** Only the client's history decides, as the processor and the archiver read the log in different batches. */
async function hasDates(tenant: Tenant): Promise<boolean> {
  if (!anchors.has(tenant)) anchors.set(tenant, await anchorTimeOf(() => Promise.resolve(tenant)));
  const anchor = anchors.get(tenant);
  return anchor !== undefined && areMostlyDates([anchor]);
}

function decode({ value, fault }: Message): { object?: unknown; fault?: Parsed } {
  if (fault !== undefined) return { fault: { reason: fault } };
  try {
    return { object: decodeMessage(value) };
  } catch (error) {
    return {
      fault: {
        reason: `the message is neither JSON nor a MessagePack map (${messageOf(error).slice(0, 100)})`,
      },
    };
  }
}

/**
 * Catches any parser error, such as a stack overflow from deep nesting, so that one message cannot block its
 * partition.
 */
function read(parse: ParseEvent, object: unknown): Parsed {
  try {
    return decodeStored(object) ?? parse(object);
  } catch (error) {
    return { reason: `the message cannot be read (${messageOf(error).slice(0, 100)})` };
  }
}

function clientIn(object: unknown): string | undefined {
  if (!isPlainObject(object)) return undefined;
  const client = object.client ?? object.Client ?? object.CLIENT;
  return typeof client === 'number' || (typeof client === 'string' && client !== '')
    ? String(client)
    : undefined;
}
