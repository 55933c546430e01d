// What rule matches, holdouts, published records and syncs' ledgers hold on one person.
import { entriesKey, readCatalog } from '../../shared/audiences/catalog.js';
import { isHeldOut, type Holdout } from '../../shared/audiences/holdout.js';
import { decodeFilled } from '../../shared/audiences/membership.js';
import { isoTime, type HeldData, type Subject } from '../../shared/erasure/subject.js';
import { partitionOf, userHashOf } from '../../shared/identities/records.js';
import { overlayKey } from '../../shared/live/record.js';
import { audiencesAt, parseRecord } from '../../shared/published/records.js';
import { readSyncs } from '../delivery/catalog.js';
import { Ledger } from '../delivery/ledger.js';
import { recipientOf } from '../delivery/rows.js';
import { JobFolder } from '../jobs/job-folder.js';
import { collectEntrants } from '../members/entrants.js';
import { firstEntry, readEntries } from '../members/entries.js';
import { readJobHoldout } from '../members/job-holdout.js';

export async function describeAudiences(subject: Subject): Promise<HeldData> {
  return { ruleMatches: await ruleMatches(subject), holdouts: await holdoutEntries(subject) };
}

async function ruleMatches({ tenant: { files, store }, ids }: Subject): Promise<object[]> {
  const { audiences } = await readCatalog(files);
  const records = await store.memberships.read(ids.map((id) => overlayKey(id)));
  return records.flatMap(decodeFilled).map(({ version, times, excludedAt }) => ({
    audience: audiences.find((audience) => audience.version === version)?.id ?? null,
    times: times.map(isoTime),
    excludedAt: excludedAt === null ? null : isoTime(excludedAt),
  }));
}

async function holdoutEntries({ tenant, ids }: Subject): Promise<object[]> {
  const { files } = tenant;
  await collectEntrants(tenant);
  const rows: object[] = [];
  const look = async (audience: string, holdout: Holdout, key: string): Promise<void> => {
    const entry = firstEntry(await readEntries(files, key), ids);
    if (entry === undefined) return;
    rows.push({
      audience,
      did: entry.id,
      enteredAt: isoTime(entry.time),
      isHeldOut: isHeldOut(holdout, entry.id),
    });
  };
  for (const { id, holdout } of (await readCatalog(files)).audiences)
    if (holdout !== undefined) await look(id, holdout, entriesKey(holdout));
  for (const job of await JobFolder.all(files)) {
    const holdout = await readJobHoldout(files, job);
    if (holdout === undefined) continue;
    for (const name of await files.list(job.entriesFolder))
      await look(job.id, holdout, `${job.entriesFolder}/${name}`);
  }
  return rows;
}

export async function describePublished({ tenant: { store }, ids }: Subject): Promise<HeldData> {
  const edition = await store.published.readEdition();
  const texts = await store.published.read(ids.map((id) => overlayKey(id)));
  const published = texts.flatMap((text, at) =>
    Array.from(audiencesAt(parseRecord(text), edition), ([audience, { since }]) => ({
      did: ids[at],
      audience,
      since: isoTime(since),
    })),
  );
  return { published };
}

export async function describeSyncs({ tenant: { files }, ids }: Subject): Promise<HeldData> {
  const syncs: object[] = [];
  for (const { id, destination, label } of await readSyncs(files)) {
    const ledger = await Ledger.open(files, id);
    for (const part of new Set(ids.map((did) => partitionOf(userHashOf(did), ledger.index.parts.length)))) {
      for (const row of (await ledger.current(part)).filter(({ did }) => ids.includes(did)))
        syncs.push({ destination, audience: label, state: row.state, ...recipientOf(row) });
    }
  }
  return { syncs };
}
