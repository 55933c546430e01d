// Merges one user's stored profile with their live events, and computes their score row from the result.
import { intervalStart, isInSlots, placementOf } from '../events/rules.js';
import type { BucketProfiles } from '../generation/by-hash.js';
import { ActivitySums } from '../model/activity-sums.js';
import { scoreRowWriter, type WriteScoreRow } from '../model/score-row.js';
import { attributePosition, NO_ITEM, UNKNOWN_CODE } from '../profiles/catalog.js';
import { KeywordCounter } from '../profiles/keyword-counts.js';
import { ACTIVITY_COLUMNS, emptyActivityOfOne, type Activity, type Profiles } from '../profiles/profiles.js';
import { findString, packStrings, unpackStrings } from '../profiles/strings.js';
import { findRow, type Users } from '../profiles/users.js';
import type { BaseModel } from './base.js';
import { EventTypes } from './event-types.js';
import { eventsPastOffsets, type LiveEvent, type LiveRecord } from './record.js';

const MAX_CACHED_ITEMS = 200_000;

/** Takes the place of the generation's profile, for a person whose links have changed since the rebuild. */
export interface StoredProfile {
  entries: Record<(typeof ACTIVITY_COLUMNS)[number], number>[];
  /** By the attribute's position. One that is missing is unknown. */
  attributes: number[];
}

/** All that scoring needs of a user's stored profile and of some of their live events. */
export interface SummedProfile {
  attributes: number[];
  sums: ActivitySums;
  /** Whether the user has a stored profile, or one of those events counts. */
  isUser: boolean;
}

/** Call `read` and then `scores`. One instance is reused from user to user, to avoid allocation. */
export class LiveProfile {
  /** Holds the user as row 0. */
  readonly profiles: Profiles;
  /** Where the user was looked for in the generation, and their row there. The row is -1 for a new user. */
  place: { stored?: BucketProfiles; row: number } = { row: -1 };
  /** The live events that the profile holds, newest first. */
  liveEvents: LiveEvent[] = [];
  private readonly writeScores: WriteScoreRow;
  private counter?: KeywordCounter;
  private readonly knownItems = new Map<string, number>();
  private readonly types: EventTypes;
  private readonly country: { position: number; codes: Map<string, number> };

  /** `profilesWith` returns at least the bucket's users with that hash. */
  constructor(
    private readonly base: BaseModel,
    private readonly profilesWith: (bucket: number, hash: number) => BucketProfiles,
  ) {
    const { catalog } = base;
    const attributes = catalog.attributes.map(() => new Uint16Array(1));
    this.profiles = {
      users: { ids: packStrings([]), hashes: new Uint32Array(1), attributes },
      activity: emptyActivityOfOne(256),
    };
    this.writeScores = scoreRowWriter(base.predictor, base.normalisation, catalog);
    this.types = new EventTypes(catalog, base.manifest.settings.negativeEvents);
    const position = attributePosition(catalog, 'country');
    const names = position < 0 ? [] : unpackStrings(catalog.attributes[position].values);
    this.country = { position, codes: new Map(names.map((name, code) => [name, code])) };
  }

  /**
   * Loads a user, and returns false if they have neither a stored profile nor a live event that counts. It also
   * fills in `itemNumber` on the events that count.
   */
  read(did: string, events: LiveEvent[], digest?: string, regrouped?: StoredProfile): boolean {
    const kept = this.eventsThatCount(events);
    const { bucket, hash } = placementOf(did, this.base.manifest.settings.didBuckets, digest);
    const stored = this.profilesWith(bucket, hash);
    const row = findRow(stored.users, hash, did);
    this.place = { stored, row };
    this.liveEvents = kept;
    this.profiles.users.hashes[0] = hash;
    if (regrouped !== undefined) {
      this.readRegrouped(regrouped, kept);
      return regrouped.entries.length + kept.length > 0;
    }
    const source = row >= 0 ? stored.users : stored.personaOnly;
    this.readAttributes(source, row >= 0 ? row : findRow(source, hash, did), kept);
    this.merge(stored.activity, row, kept);
    return row >= 0 || kept.length > 0;
  }

  /**
   * Returns the score row of the user last read. `stored` is used as it is if it was computed for this
   * generation.
   */
  scores(stored?: LiveRecord['scored']): Float32Array {
    if (stored?.generation === this.base.manifest.id) return stored.row;
    return this.scoreRow();
  }

  /** Sums up a user's stored profile. */
  sumUp(did: string, digest?: string): SummedProfile {
    const isUser = this.read(did, [], digest);
    const attributes = this.profiles.users.attributes.map(([code]) => code);
    const sums = new ActivitySums(this.base.predictor.vocabulary);
    this.addEntriesTo(sums);
    return { attributes, sums, isUser };
  }

  addToSums(summed: SummedProfile, events: LiveEvent[]): void {
    summed.isUser = this.readBeside(summed, events);
    this.addEntriesTo(summed.sums);
  }

  /** The score row for what was summed and these events together. Undefined where `read` would return false. */
  scoresWith(summed: SummedProfile, events: LiveEvent[]): Float32Array | undefined {
    return this.readBeside(summed, events) ? this.scoreRow(summed.sums) : undefined;
  }

  private readBeside({ attributes, isUser }: SummedProfile, events: LiveEvent[]): boolean {
    this.liveEvents = this.eventsThatCount(events);
    this.profiles.users.attributes.forEach((codes, at) => (codes[0] = attributes[at]));
    this.merge(this.profiles.activity, -1, this.liveEvents);
    return isUser || this.liveEvents.length > 0;
  }

  private addEntriesTo(sums: ActivitySums): void {
    this.counter ??= new KeywordCounter(this.base.catalog, this.base.predictor.vocabulary.keywords);
    sums.add(this.profiles.activity, this.counter);
  }

  private scoreRow(summed?: ActivitySums): Float32Array {
    const { length } = this.base.predictor.vocabulary.keywords;
    // Node's pool of buffers saves an allocation outside the heap.
    const { buffer, byteOffset } = Buffer.allocUnsafe(length * Float32Array.BYTES_PER_ELEMENT);
    const row = new Float32Array(buffer, byteOffset, length);
    this.writeScores(this.profiles, 0, row, 0, summed);
    return row;
  }

  private eventsThatCount(events: LiveEvent[]): LiveEvent[] {
    const { offsets, settings } = this.base.manifest;
    return eventsPastOffsets(events, offsets)
      .filter(({ slot }) => isInSlots(settings.slots, slot))
      .sort((a, b) => b.time - a.time || a.identity - b.identity);
  }

  private readRegrouped({ entries, attributes }: StoredProfile, events: LiveEvent[]): void {
    const codes = this.base.catalog.attributes.map((_, at) => Uint16Array.of(attributes[at] ?? UNKNOWN_CODE));
    this.readAttributes({ attributes: codes }, 0, events);
    const activity = emptyActivityOfOne(entries.length);
    activity.offsets[1] = entries.length;
    for (const column of ACTIVITY_COLUMNS) activity[column].set(entries.map((entry) => entry[column]));
    this.merge(activity, 0, events);
  }

  private readAttributes(source: Pick<Users, 'attributes'>, row: number, events: LiveEvent[]): void {
    const { attributes } = this.profiles.users;
    attributes.forEach(
      (codes, attribute) => (codes[0] = row < 0 ? UNKNOWN_CODE : source.attributes[attribute][row]),
    );
    const { position, codes } = this.country;
    if (position < 0 || attributes[position][0] !== UNKNOWN_CODE) return;
    const newest = events.find(({ country }) => country !== null)?.country;
    attributes[position][0] = codes.get(newest ?? '') ?? UNKNOWN_CODE;
  }

  /**
   * Merges live events into the stored entries, newest interval first. Each event gets its own entry, which is
   * safe because every reader sums an interval's entries.
   */
  private merge(stored: Activity, row: number, events: LiveEvent[]): void {
    let from = row < 0 ? 0 : stored.offsets[row];
    const end = row < 0 ? 0 : stored.offsets[row + 1];
    const count = end - from + events.length;
    if (count > this.profiles.activity.item.length) this.profiles.activity = emptyActivityOfOne(2 * count);
    const merged = this.profiles.activity;
    const { intervalSeconds } = this.base.manifest.settings;
    for (let at = 0, next = 0; at < count; at++) {
      const start = next < events.length ? intervalStart(events[next].time, intervalSeconds) : 0;
      if (from < end && stored.interval[from] >= start) {
        merged.interval[at] = stored.interval[from];
        merged.item[at] = stored.item[from];
        merged.type[at] = stored.type[from];
        merged.shows[at] = stored.shows[from];
        merged.clicks[at] = stored.clicks[from];
        merged.negatives[at] = stored.negatives[from];
        merged.value[at] = stored.value[from++];
      } else {
        const event = events[next++];
        merged.interval[at] = start;
        merged.item[at] = event.itemNumber ??= event.item === null ? NO_ITEM : this.itemNumber(event.item);
        const { type, kind } = this.types.of(event);
        merged.type[at] = type;
        merged.shows[at] = kind === 'show' ? 1 : 0;
        merged.clicks[at] = kind === 'click' ? 1 : 0;
        merged.negatives[at] = kind === 'negative' ? 1 : 0;
        merged.value[at] = event.value;
      }
    }
    merged.offsets[1] = count;
  }

  /** An item first seen after the rebuild counts as activity, but has no keyword until the next rebuild. */
  private itemNumber(name: string): number {
    let item = this.knownItems.get(name);
    if (item === undefined) {
      item = findString(this.base.catalog.items, name) ?? NO_ITEM;
      if (this.knownItems.size === MAX_CACHED_ITEMS) this.knownItems.clear();
      this.knownItems.set(name, item);
    }
    return item;
  }
}
