// The list of a client's published audiences. It is a file, so that it survives the loss of the store, and a revision
// in the store tells every process when it has changed.
import { randomUUID } from 'node:crypto';
import { announcePublished } from '../../shared/audiences/catalog.js';
import { KindredError } from '../../shared/errors.js';
import { GenerationCache } from '../../shared/generation/cache.js';
import { shownName } from '../../shared/input/missing-column.js';
import { readJson, writeJson, type Files } from '../../shared/ports/files.js';
import { withLock } from '../../shared/runtime/lock.js';
import { FORMAT_VERSION } from '../../shared/storage/format.js';
import type { Tenant } from '../../shared/tenant/tenant.js';
import type { AnyAudience } from '../members/any-audience.js';

const FILE_KEY = 'audiences/published.json';

export interface Written {
  /** Changes whenever the audience stands for other people: with a job's refresh, or a rule's meaning. */
  basis: string;
  /** When a rule was last filled. */
  filledAt?: string;
  size: number;
  at: string;
  /** The error of a damaged file that has kept the stream from judging people, until the next edition catches up. */
  damage?: string;
}

export interface PublishedAudience extends Pick<AnyAudience, 'key' | 'kind' | 'name'> {
  /** What the records call it. */
  id: string;
  /** The job's or the rule's id. */
  source: string;
  /** Which of a job's sizes it is. */
  position: number;
  publishedAt: string;
  /** What the current edition has of it. Null until the first is written. */
  written: Written | null;
  isStopping: boolean;
}

export interface Publication {
  formatVersion: number;
  /** Null until the first is written. */
  edition: string | null;
  /** Set while records may hold a `next`. */
  isWriting: boolean;
  audiences: PublishedAudience[];
}

const cache = new GenerationCache<Publication>();

export async function readPublication(files: Files): Promise<Publication> {
  const stored = await readJson<Publication>(files, FILE_KEY);
  return stored ?? { formatVersion: FORMAT_VERSION, edition: null, isWriting: false, audiences: [] };
}

/** `revision` is the `published` of the audiences' state. */
export function cachedPublication(files: Files, revision = ''): Promise<Publication> {
  return cache.get(files.locate(FILE_KEY), revision, () => readPublication(files));
}

/** Notes that the audience, as it was written, lacks what live events did to it. */
export async function markDamaged(
  tenant: Tenant,
  { id, written }: PublishedAudience,
  damage: string,
): Promise<void> {
  await changePublication(tenant, ({ audiences }) => {
    const now = audiences.find((audience) => audience.id === id)?.written;
    if (now && now.basis === written?.basis) now.damage = damage;
  });
}

/** Throws if the audience's records lack what live events did to it. */
export function refuseIfDamaged({ name, written, isStopping }: PublishedAudience): void {
  if (isStopping || written?.damage === undefined) return;
  throw new KindredError(
    'DAMAGED_DATA',
    `The published audience "${shownName(name)}" has not followed live events. ${written.damage}`,
  );
}

/** Lets `change` edit the list in place, and returns the list. */
export function changePublication(
  { files, store }: Tenant,
  change: (publication: Publication) => void,
): Promise<Publication> {
  return withLock(store, { name: 'published catalog' }, async () => {
    const publication = await readPublication(files);
    change(publication);
    await writeJson(files, FILE_KEY, publication);
    await announcePublished(store, publication.audiences.length > 0 ? randomUUID() : undefined);
    return publication;
  });
}
