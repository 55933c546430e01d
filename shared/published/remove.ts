// Takes people out of every published audience at once: those who are erased, and those who refuse marketing.
import { readState } from '../audiences/catalog.js';
import { isErasedDigest } from '../erasure/tombstones.js';
import type { PurgeContext } from '../erasure/user-data-store.js';
import { GenerationFolder } from '../generation/folder.js';
import { lastPublishedGeneration } from '../generation/registry.js';
import { marketingConsentOf, type ConsentTable } from '../identities/consent.js';
import { overlayKey } from '../live/record.js';
import { slices } from '../math/arrays.js';
import { streamPeople } from '../people/generation-people.js';
import { idsOf } from '../people/links.js';
import { PeopleReader } from '../people/read-people.js';
import type { Store } from '../ports/store.js';
import { stringAt } from '../profiles/strings.js';
import type { Tenant } from '../tenant/tenant.js';
import { updateAllTexts, updateTexts } from './records.js';

const PEOPLE_AT_A_TIME = 50_000;

export async function removePublished({ published, entrants }: Store, keys: string[]): Promise<void> {
  for (const table of [published, entrants]) await updateTexts(table, keys, () => undefined);
}

/** Finishes what an erasure that was killed has left. */
export async function purgePublished({ tenant: { store }, erased }: PurgeContext): Promise<void> {
  for (const table of [store.published, store.entrants])
    await updateAllTexts(table, (key, text) => (isErasedDigest(erased, key) ? undefined : text));
}

/** `given` are the answers that have just gone into the table `all`. */
export async function removeRefusers(tenant: Tenant, given: ConsentTable, all: ConsentTable): Promise<void> {
  const { files, store } = tenant;
  if ((await readState(store)).published === undefined) return;
  const id = await lastPublishedGeneration(store);
  const folder = id === undefined ? undefined : new GenerationFolder(files, id);
  const generation = folder && streamPeople(folder, await folder.readManifest());
  const rows = [...given.refusals.keys()].filter((row) => given.refusals[row] === 1);
  for (const some of slices(rows, PEOPLE_AT_A_TIME)) {
    const reader = new PeopleReader(store.overlay, generation, await tenant.erased());
    const people = (await reader.read(some.map((row) => stringAt(given.dids, row)))).map(idsOf);
    const ids = people.filter((own) => marketingConsentOf(all, own) === false).flat();
    await updateTexts(
      store.published,
      ids.map((own) => overlayKey(own)),
      () => undefined,
    );
  }
}
