// Splits a job's audiences into the members to deliver and those to hold out, and records who entered.
import { setImmediate as yieldToEventLoop } from 'node:timers/promises';
import { isHeldOut, newHoldout, type Holdout } from '../../shared/audiences/holdout.js';
import { sum } from '../../shared/math/arrays.js';
import { readJson, writeJson, type Files } from '../../shared/ports/files.js';
import { packStrings, stringAt } from '../../shared/profiles/strings.js';
import type { Tenant } from '../../shared/tenant/tenant.js';
import { withLinkedIds } from '../identities/linked-members.js';
import type { JobFolder } from '../jobs/job-folder.js';
import type { Audience } from '../lookalike/audience.js';
import { keepingRows } from './audience-rows.js';
import { collectEntrants } from './entrants.js';
import { countSides, EntriesBuilder, entryTimeNow, experimentOf, firstEntry } from './entries.js';
import { mergeEntries, readEntries, withEntriesLock, writeEntries } from './entries.js';
import type { Entries, Experiment } from './entries.js';

const MEMBERS_AT_A_TIME = 5000;
/** How many of the first members go into the salt, so that two audiences with one name, or none, get different ones. */
const MEMBERS_IN_SALT = 100;

export interface Split {
  delivered: Audience;
  heldOut: Audience;
  experiment: Experiment;
}

interface JobHoldout extends Holdout {
  /** For a copy, the folders of its originals' entries. Someone who has been linked since is known by the id there. */
  inherited?: string[];
}

/** Of a finished job. Undefined if it has none. */
export function readJobHoldout(files: Files, job: JobFolder): Promise<JobHoldout | undefined> {
  return readJson<JobHoldout>(files, job.holdoutKey);
}

/** A copy, such as one of another size, must not deliver those whom its original holds out. */
export async function shareSides(files: Files, original: JobFolder, copy: JobFolder): Promise<void> {
  const holdout = await readJobHoldout(files, original);
  if (holdout === undefined) return;
  const inherited = [...(holdout.inherited ?? []), original.entriesFolder];
  await writeJson(files, copy.holdoutKey, { salt: holdout.salt, inherited });
}

async function readInherited(files: Files, { inherited = [] }: JobHoldout): Promise<Entries[]> {
  const lists: Entries[] = [];
  for (const folder of inherited) {
    for (const name of await files.list(folder)) lists.push(await readEntries(files, `${folder}/${name}`));
  }
  return lists;
}

/** All sizes share one holdout, or a larger one would deliver those whom a smaller one holds out. */
export async function splitAudiences(
  tenant: Tenant,
  job: JobFolder,
  request: { holdout: string; name: string | null },
  audiences: Audience[],
): Promise<Split[]> {
  const { files, settings } = tenant;
  await collectEntrants(tenant);
  return withEntriesLock(tenant, job.entriesFolder, async () => {
    const now = await entryTimeNow(tenant);
    const about = [settings.randomSeed, request.name, firstIds(audiences[0])];
    const holdout = { ...newHoldout(request.holdout, now, about), ...(await readJobHoldout(files, job)) };
    await writeJson(files, job.holdoutKey, holdout);
    const earlier = await Promise.all(audiences.map((_, at) => readEntries(files, job.entriesKey(at))));
    const known = [...earlier, ...(await readInherited(files, holdout))];
    const inAnySize = known.length === 1 ? known[0] : await mergeEntries(tenant, known);

    const splits: Split[] = [];
    for (const [at, audience] of audiences.entries()) {
      const { held, added } = await assign(tenant, audience, { holdout, now, own: earlier[at], inAnySize });
      const entries = await mergeEntries(tenant, [earlier[at], added]);
      await writeEntries(files, job.entriesKey(at), entries);
      splits.push({
        delivered: sideOf(audience, held, 0),
        heldOut: sideOf(audience, held, 1),
        experiment: experimentOf(holdout, await countSides(holdout, entries)),
      });
    }
    return splits;
  });
}

function firstIds(audience: Audience): string[] {
  const ids: string[] = [];
  for (const { did } of audience.members()) if (ids.push(did) === MEMBERS_IN_SALT) break;
  return ids;
}

/** Returns a 1 for each member who is held out, and the entries of those who are new. */
async function assign(
  tenant: Tenant,
  audience: Audience,
  { holdout, now, own, inAnySize }: { holdout: Holdout; now: number; own: Entries; inAnySize: Entries },
): Promise<{ held: Uint8Array; added: Entries }> {
  function* dids(): Generator<string> {
    for (const { did } of audience.members()) yield did;
  }
  const members = packStrings(dids());
  // No one can have entered under another id before the first build.
  const linked = inAnySize.times.length === 0 ? undefined : await withLinkedIds(tenant, members);
  const held = new Uint8Array(audience.size);
  const added = new EntriesBuilder();
  let next = 0;
  for (let member = 0; member < held.length; member++) {
    const length = linked?.idCounts[member] ?? 1;
    const ids = Array.from({ length }, () => stringAt(linked?.ids ?? members, next++));
    const first = firstEntry(inAnySize, ids);
    const id = first?.id ?? stringAt(members, member);
    held[member] = Number(isHeldOut(holdout, id));
    if ((own === inAnySize ? first : firstEntry(own, ids)) === undefined) added.push(id, now);
    if (member % MEMBERS_AT_A_TIME === 0) await yieldToEventLoop();
  }
  return { held, added: added.finish() };
}

function sideOf(audience: Audience, held: Uint8Array, side: 0 | 1): Audience {
  return {
    name: audience.name,
    size: side === 1 ? sum(held) : held.length - sum(held),
    *members() {
      let at = 0;
      for (const member of audience.members()) if (held[at++] === side) yield member;
    },
    async *csv() {
      let at = 0;
      const onSide = (ids: string[]): boolean[] => ids.map(() => held[at++] === side);
      for await (const text of keepingRows(audience.csv(), onSide)) yield Buffer.from(text);
    },
  };
}
