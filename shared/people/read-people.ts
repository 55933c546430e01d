// Finds the person behind an id, from the generation's links and the overlay's, and gathers their live events.
import { isErased, type Tombstones } from '../erasure/tombstones.js';
import { wholeRecords } from '../live/read.js';
import { overlayKey, type LiveRecord } from '../live/record.js';
import { KEYS_PER_CALL } from '../live/update.js';
import { slices } from '../math/arrays.js';
import type { Overlay } from '../ports/store.js';
import type { GenerationLink } from './bucket-links.js';
import { generationLinks, type GenerationPeople } from './generation-people.js';
import { findPeople, idsOf, type Link, type PersonIds } from './links.js';

export interface Person extends PersonIds, Pick<LiveRecord, 'events' | 'scored'> {
  /** The generation's links that name each of the person's ids, in the order of `idsOf`. */
  storedLinks: GenerationLink[][];
}

interface KnownId {
  record?: LiveRecord;
  storedLinks: GenerationLink[];
}

/** Reads each id's record and links once, so make one for each request. */
export class PeopleReader {
  private readonly known = new Map<string, KnownId>();
  private readonly preloaded = new Map<string, LiveRecord | undefined>();

  constructor(
    private readonly overlay: Overlay,
    private readonly generation: GenerationPeople | undefined,
    private readonly erased: Tombstones,
  ) {}

  /** Saves a call to the store for an overlay record that the caller has read. */
  preload(id: string, record: LiveRecord | undefined): this {
    this.preloaded.set(id, record);
    return this;
  }

  /** The ids of one person get the same object. */
  async read(ids: string[]): Promise<Person[]> {
    const found = await findPeople(ids, (some) => this.linksOf(some));
    const people = new Map([...new Set(found)].map((person) => [person, this.gather(person)]));
    return found.map((person) => people.get(person) as Person);
  }

  /** A shortcut for a preloaded id, where neither its record nor the generation has any link. */
  withoutLinks(did: string): Person | undefined {
    const record = this.preloaded.get(did);
    if (this.generation?.hasLinks || record?.links !== undefined) return undefined;
    return {
      did,
      linkedIds: [],
      events: record?.events ?? [],
      scored: record?.scored ?? null,
      storedLinks: [[]],
    };
  }

  /** The live events of one id of a person who has been read. */
  eventsOf(id: string): LiveRecord['events'] {
    return this.known.get(id)?.record?.events ?? [];
  }

  /** The ids whose person may have been changed by the live links of these ids. */
  async affectedBy(ids: string[]): Promise<string[]> {
    const links = await this.linksOf(ids);
    const changed = links.filter((_, at) => this.known.get(ids[at])?.record?.links !== undefined);
    return changed.flat().flatMap(({ anonymousId, did }) => [anonymousId, did]);
  }

  private async linksOf(ids: string[]): Promise<Link[][]> {
    const missing = ids.filter((id) => !this.known.has(id));
    const unread = missing.filter((id) => !this.preloaded.has(id));
    for (const some of slices(unread, KEYS_PER_CALL)) {
      const keys = some.map((id) => overlayKey(id));
      const records = await wholeRecords(this.overlay, keys, await this.overlay.read(keys));
      some.forEach((id, at) => this.preloaded.set(id, records[at]));
    }
    for (const [at, storedLinks] of (await generationLinks(this.generation, missing)).entries()) {
      this.known.set(missing[at], { record: this.preloaded.get(missing[at]), storedLinks });
    }
    this.preloaded.clear();
    return ids.map((id) => {
      const { record, storedLinks } = this.known.get(id) as KnownId;
      return [...storedLinks, ...(record?.links ?? [])];
    });
  }

  private gather(found: PersonIds): Person {
    const ids = { did: found.did, linkedIds: found.linkedIds.filter((id) => !isErased(this.erased, id)) };
    const own = idsOf(ids).map((id) => this.known.get(id) as KnownId);
    const [{ record, storedLinks }] = own;
    // The processor scores each id by itself, so its scores are those of a person only if the id has no link.
    const hasLinks = storedLinks.length > 0 || record?.links !== undefined;
    return {
      ...ids,
      events: own.flatMap((known) => known.record?.events ?? []),
      scored: hasLinks ? null : (record?.scored ?? null),
      storedLinks: own.map((known) => known.storedLinks),
    };
  }
}
