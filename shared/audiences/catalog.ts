// Stores a client's rule audiences. The rules are in a file, so that they survive the loss of the store, and a
// revision in the store tells every process when that file has changed.
import { randomUUID } from 'node:crypto';
import { KindredError } from '../errors.js';
import { readJson, type Files } from '../ports/files.js';
import type { Offsets } from '../ports/log.js';
import { readRecord, setRecord, updateRecord, type Store } from '../ports/store.js';
import { withLock } from '../runtime/lock.js';
import { FORMAT_VERSION, storedJson } from '../storage/format.js';
import type { Tenant } from '../tenant/tenant.js';
import type { Holdout } from './holdout.js';
import type { Rule } from './rule.js';

const CATALOG_KEY = 'audiences/catalog.json';
const STATE_KEY = 'audiences';
const SKETCHES_FOLDER = 'audiences/sketches';
export const ENTRIES_FOLDER = 'audiences/entries';

/** Its times are those of the newest event, in epoch milliseconds. */
export interface RuleHoldout extends Holdout {
  /** When the rule last changed its meaning. Earlier entries were recorded by then. */
  ruleSince: number;
  /** When it was taken off the rule. From then on everyone is delivered. */
  endedAt?: number;
  /** Changes whenever entries are recorded, as the next two counts of them do. */
  revision: string;
  delivered: number;
  heldOut: number;
}

export interface RuleAudience {
  id: string;
  /** Identifies this rule in stored matches. A changed rule gets a new version, and no version is reused. */
  version: number;
  rule: Rule;
  updatedAt: string;
  /** The exact size at the last fill. Null until the rule has been filled from history. */
  filled: { size: number; at: string } | null;
  holdout?: RuleHoldout;
}

export interface AudienceCatalog {
  formatVersion: number;
  /** The last number given to a version or a fill. */
  counter: number;
  audiences: RuleAudience[];
  /**
   * The log offsets that each fill reached, by fill number. A fill evaluates rules over the warehouse's
   * history.
   */
  fills: Record<number, Offsets>;
}

export interface AudienceState {
  /** Changes with the catalog. Null for a client that has never had a rule. */
  revision: string | null;
  /** The newest event that was not in the future, where every lookback window ends. */
  newest: number;
  /** Changes with the list of published audiences. Left out while there are none. */
  published?: string;
}

const NO_STATE: AudienceState = { revision: null, newest: 0 };

export async function readCatalog(files: Files): Promise<AudienceCatalog> {
  const catalog = await readJson<AudienceCatalog>(files, CATALOG_KEY);
  return catalog ?? { formatVersion: FORMAT_VERSION, counter: 0, audiences: [], fills: {} };
}

/** Lets `change` edit the catalog in place. Every batch that a processor begins afterwards sees the result. */
export function changeCatalog<T>(
  { files, store }: Pick<Tenant, 'files' | 'store'>,
  change: (catalog: AudienceCatalog) => T,
): Promise<T> {
  return withLock(store, { name: 'audience catalog' }, async () => {
    const catalog = await readCatalog(files);
    const result = change(catalog);
    await files.write(CATALOG_KEY, storedJson(catalog));
    await updateRecord<AudienceState>(store, STATE_KEY, (state = NO_STATE) => ({
      ...state,
      revision: randomUUID(),
    }));
    return result;
  });
}

/** For a store that has lost its matches and its published records. The next fill and edition make them again. */
export async function forgetFills(storage: Pick<Tenant, 'files' | 'store'>): Promise<void> {
  await setRecord(storage.store, STATE_KEY, undefined);
  if ((await readCatalog(storage.files)).counter === 0) return;
  await changeCatalog(storage, (catalog) => {
    catalog.fills = {};
    for (const audience of catalog.audiences) audience.filled = null;
  });
}

export function findAudience({ audiences }: AudienceCatalog, id: string): RuleAudience {
  const audience = audiences.find((candidate) => candidate.id === id);
  if (audience === undefined)
    throw new KindredError('NOT_FOUND', `There is no audience "${id.slice(0, 80)}".`);
  return audience;
}

export async function readState(store: Store): Promise<AudienceState> {
  return (await readRecord<AudienceState>(store, STATE_KEY)) ?? NO_STATE;
}

/** Moves the end of the windows forward, never back, and returns it. */
export async function advanceNewest(store: Store, time: number): Promise<number> {
  const advance = (state = NO_STATE): AudienceState => ({ ...state, newest: Math.max(state.newest, time) });
  return (await updateRecord(store, STATE_KEY, advance)).newest;
}

export async function announcePublished(store: Store, published: string | undefined): Promise<void> {
  await updateRecord<AudienceState>(store, STATE_KEY, (state = NO_STATE) => ({ ...state, published }));
}

/** Has every process read again what it keeps of the published audiences. */
export async function renewPublished(store: Store): Promise<void> {
  await updateRecord<AudienceState>(store, STATE_KEY, (state = NO_STATE) => ({
    ...state,
    published: state.published && randomUUID(),
  }));
}

export function entriesKey({ salt }: Holdout): string {
  return `${ENTRIES_FOLDER}/${salt}.bin`;
}

export function sketchesKey(version: number): string {
  return `${SKETCHES_FOLDER}/${version}.bin`;
}

export async function removeUnusedSketches(files: Files): Promise<void> {
  const names = await files.list(SKETCHES_FOLDER);
  const used = new Set((await readCatalog(files)).audiences.map(({ version }) => sketchesKey(version)));
  for (const key of names.map((name) => `${SKETCHES_FOLDER}/${name}`)) {
    if (!used.has(key)) await files.remove(key);
  }
}
