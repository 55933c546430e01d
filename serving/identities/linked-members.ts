// Adds each member's linked ids to an audience, because an email or a refusal may have been given before logging in.
import { GenerationFolder } from '../../shared/generation/folder.js';
import { findActiveGeneration } from '../../shared/generation/registry.js';
import { streamPeople } from '../../shared/people/generation-people.js';
import { idsOf } from '../../shared/people/links.js';
import { PeopleReader } from '../../shared/people/read-people.js';
import { stringAt, stringCount, StringsBuilder, type Strings } from '../../shared/profiles/strings.js';
import type { Tenant } from '../../shared/tenant/tenant.js';

const MEMBERS_AT_A_TIME = 50_000;

export interface MemberIds {
  /** The ids of each member in turn. */
  ids: Strings;
  /** How many ids each member has. */
  idCounts: Uint32Array;
}

export async function withLinkedIds(
  { files, store, warehouse, erased }: Tenant,
  members: Strings,
): Promise<MemberIds> {
  const idCounts = new Uint32Array(stringCount(members)).fill(1);
  const id = await findActiveGeneration(store);
  const folder = id === undefined ? undefined : new GenerationFolder(files, id);
  const generation = folder && streamPeople(folder, await folder.readManifest());
  const hasLinks = generation?.hasLinks === true || (await warehouse.hasLinks());
  if (!hasLinks) return { ids: members, idCounts };

  const ids = new StringsBuilder();
  for (let start = 0; start < idCounts.length; start += MEMBERS_AT_A_TIME) {
    const length = Math.min(MEMBERS_AT_A_TIME, idCounts.length - start);
    const dids = Array.from({ length }, (_, at) => stringAt(members, start + at));
    const people = await new PeopleReader(store.overlay, generation, await erased()).read(dids);
    people.map(idsOf).forEach((own, at) => {
      for (const one of own) ids.push(one);
      idCounts[start + at] = own.length;
    });
  }
  return { ids: ids.finish(), idCounts };
}
