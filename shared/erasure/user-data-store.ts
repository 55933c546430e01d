// The interface of anything that holds user data. app/wiring/user-data.ts lists everything that does.
import type { Tenant } from '../tenant/tenant.js';
import type { PurgeLedger } from './ledger.js';
import type { HeldData, Subject } from './subject.js';
import type { Tombstones } from './tombstones.js';

export interface PurgeContext {
  tenant: Tenant;
  erased: Tombstones;
  ledger: PurgeLedger;
}

/** What a store adds to the `erasure` step in the rebuild's manifest. */
export interface PurgeResult {
  rows: number;
  warnings: string[];
}

interface Described {
  /** The top-level entries of a client's data folder that the store keeps. Empty if its data is elsewhere. */
  folders: string[];
  /** What it holds on one person, for an access request. It gives nothing of anyone else. */
  describe(subject: Subject): Promise<HeldData>;
}

interface PurgedFirst extends Described {
  /** Deletes the erased users' data, before the rebuild reads anything. */
  purge(context: PurgeContext): Promise<PurgeResult> | Promise<void>;
}

interface PurgedLast extends Described {
  /** The same, for data that stays in use until the rebuild has published `generation`. */
  purgeAfterPublishing(context: PurgeContext, generation: string): Promise<PurgeResult> | Promise<void>;
}

/** A purge must be safe to repeat, because a rebuild can be killed at any point. */
export type UserDataStore = PurgedFirst | PurgedLast;
