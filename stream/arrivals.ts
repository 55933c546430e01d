// Gathers one client's new events by user, and keeps of each only what the processor stores.
import type { Rules } from '../shared/audiences/rule-cache.js';
import { digestOf, eventKinds, identityOf, type EventKind } from '../shared/events/rules.js';
import { CLOCK_SKEW_MS } from '../shared/events/time.js';
import { noteAnswer, type Answers } from '../shared/identities/answers.js';
import { overlayKey, type LiveLink } from '../shared/live/record.js';
import { IDENTIFY_EVENT } from '../shared/sources/description.js';
import type { Tenant } from '../shared/tenant/tenant.js';
import { linksAmong } from './links.js';
import type { ClientEvents } from './messages.js';
import type { Arrival } from './overlay/append.js';

export class Arrivals {
  readonly links: LiveLink[] = [];
  /** When each message was sent to the log. */
  readonly sentAt: number[] = [];
  /** The time of the newest event that is not in the future, or 0. */
  newest = 0;
  /** Empty while nothing is published. */
  readonly answers: Answers = new Map();
  private readonly byId = new Map<string, Arrival>();
  private readonly kindOf: (event: string) => EventKind;

  constructor(
    tenant: Tenant,
    private readonly rules: Rules,
  ) {
    this.kindOf = eventKinds(tenant.settings.negativeEvents);
  }

  users(): Arrival[] {
    return [...this.byId.values()];
  }

  add(events: ClientEvents['events']): void {
    const now = Date.now();
    for (const link of linksAmong(events)) this.links.push(link);
    for (const { event, partition, message } of events) {
      this.sentAt.push(message.sentAt);
      if (this.rules.published !== undefined) noteAnswer(this.answers, event);
      if (event.event === IDENTIFY_EVENT) continue;
      const { did, time, item, value, slot_id: slot, country } = event;
      if (time <= now + CLOCK_SKEW_MS) this.newest = Math.max(this.newest, Math.min(time, now));
      this.userOf(did).events.push({
        identity: identityOf(event),
        partition,
        offset: message.offset,
        time,
        event: event.event,
        isClick: this.kindOf(event.event) === 'click',
        item,
        itemNumber: null,
        value: value ?? 0,
        slot,
        country,
        matches: this.rules.matchesOf(event),
      });
    }
  }

  private userOf(did: string): Arrival {
    let user = this.byId.get(did);
    if (user === undefined) {
      const digest = digestOf(did);
      user = { key: overlayKey(did, digest), did, digest, events: [] };
      this.byId.set(did, user);
    }
    return user;
  }
}
