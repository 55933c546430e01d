// Stores each user's latest answer on marketing, and reads it. It is one file, as an answer takes a few bytes.
import { randomUUID } from 'node:crypto';
import { GenerationCache } from '../generation/cache.js';
import { pack, readPacked } from '../generation/pack.js';
import { updateRecord } from '../ports/store.js';
import { findString, packStrings, type Strings } from '../profiles/strings.js';
import { checkFormat, FORMAT_VERSION } from '../storage/format.js';
import type { Tenant } from '../tenant/tenant.js';

const FILE_KEY = 'consent/marketing.bin';
const REVISION_KEY = 'consent';

type Storage = Pick<Tenant, 'files' | 'store'>;

export interface ConsentTable {
  /** In byte order. */
  dids: Strings;
  /** When each answer was given, in epoch milliseconds. */
  times: Float64Array;
  /** 1 for a refusal, and 0 for consent. */
  refusals: Uint8Array;
}

const cache = new GenerationCache<ConsentTable>();

/** Whether a person allows marketing, by their latest answer under any of their ids. Undefined if they never said. */
export function marketingConsentOf(
  { dids, times, refusals }: ConsentTable,
  ids: string[],
): boolean | undefined {
  const answers = ids.flatMap((id) => findString(dids, id) ?? []);
  const latest = answers.sort((a, b) => times[b] - times[a] || refusals[b] - refusals[a]).at(0);
  return latest === undefined ? undefined : refusals[latest] === 0;
}

export async function readConsent({ files }: Storage): Promise<ConsentTable> {
  const table = await readPacked<ConsentTable>(files, FILE_KEY);
  checkFormat(table, FILE_KEY);
  return table ?? { dids: packStrings([]), times: new Float64Array(), refusals: new Uint8Array() };
}

/** Changes whenever the table is written. */
export async function consentRevision({ store }: Storage): Promise<string> {
  return (await store.get(REVISION_KEY)) ?? '';
}

/** For frequent readers: it costs one small read from the store while the table is unchanged. */
export async function cachedConsent(storage: Storage): Promise<ConsentTable> {
  const revision = await consentRevision(storage);
  return cache.get(storage.files.locate(FILE_KEY), revision, () => readConsent(storage));
}

/** Call this under the consent lock. */
export async function writeConsent({ files, store }: Storage, table: ConsentTable): Promise<void> {
  await files.write(FILE_KEY, pack({ ...table, formatVersion: FORMAT_VERSION }));
  await updateRecord(store, REVISION_KEY, () => randomUUID());
}
