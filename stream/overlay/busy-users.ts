// What a processor remembers of its busy users, within a memory budget, so that it need not read their history again.
// Only what never changes is kept: the generation's profile and sealed segments. So other writers cannot outdate it.
import { LRUCache } from 'lru-cache';
import type { SummedProfile } from '../../shared/live/live-profile.js';
import type { Sealed } from '../../shared/live/record.js';
import { IdentitySet } from './identity-set.js';
import { TableFile } from './table-file.js';

/** An estimate for a user's objects, beside their arrays. */
const BYTES_PER_USER = 1000;
/** Past this share of the budget, identities go to disk. They grow with every event, and would push users out. */
const IN_MEMORY_SHARE = 0.25;

export interface BusyUser {
  /** Undefined until the user's stored profile can be read. */
  summed?: SummedProfile;
  /** The segments that have been read. The checksum is unknown until the reading has caught up with a record. */
  sealed?: Omit<Sealed, 'checksum'> & { checksum?: number };
  /** Of the events in those segments. */
  identities: IdentitySet;
}

/** One client's busy users under one generation, by overlay key. */
export interface BusyUsers {
  get(key: string): BusyUser | undefined;
  /** Call it again when a user has grown. */
  set(key: string, user: BusyUser): void;
  delete(key: string): void;
  newIdentities(): IdentitySet;
}

export class BusyUserCache {
  private readonly users: LRUCache<string, BusyUser>;
  private readonly prefixes = new Map<string, string>();
  private readonly file: TableFile;

  constructor(maxBytes: number, scratchRoot: string) {
    this.file = new TableFile(scratchRoot);
    this.users = new LRUCache({
      maxSize: maxBytes,
      sizeCalculation: ({ identities, summed }) =>
        BYTES_PER_USER + identities.bytes + (summed?.sums.bytes ?? 0),
    });
  }

  /** Forgets the client's users under any other generation. */
  of(client: string, generation = ''): BusyUsers {
    const { users, overflow } = this;
    const prefix = `${client}/${generation}/`;
    const replaced = this.prefixes.get(client) ?? prefix;
    this.prefixes.set(client, prefix);
    if (replaced !== prefix)
      for (const key of [...users.keys()]) if (key.startsWith(replaced)) users.delete(key);
    return {
      get: (key) => users.get(prefix + key),
      set(key, user) {
        // The cache measures an object only when it is new to it.
        users.delete(prefix + key);
        users.set(prefix + key, user);
      },
      delete: (key) => void users.delete(prefix + key),
      newIdentities: () => new IdentitySet(overflow),
    };
  }

  close(): void {
    this.users.clear();
    this.file.close();
  }

  private readonly overflow = (bytes: number): TableFile | undefined =>
    this.users.calculatedSize + bytes > IN_MEMORY_SHARE * this.users.maxSize ? this.file : undefined;
}
