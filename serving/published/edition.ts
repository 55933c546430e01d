// Writes a new edition of the published records, once an audience has been published, refreshed or stopped.
//
// Readers see nothing of it until one write switches them all over. A run that is killed is simply repeated.
import { randomBytes } from 'node:crypto';
import { readCatalog, readState } from '../../shared/audiences/catalog.js';
import { matchesInHistory } from '../../shared/audiences/history.js';
import { windowEdge } from '../../shared/audiences/membership.js';
import { KindredError } from '../../shared/errors.js';
import { GenerationCache } from '../../shared/generation/cache.js';
import { lastPublishedGeneration } from '../../shared/generation/registry.js';
import { readBaseModel } from '../../shared/live/base.js';
import { changedUsers, readOverlay } from '../../shared/live/read.js';
import { KEYS_PER_CALL } from '../../shared/live/update.js';
import { slices } from '../../shared/math/arrays.js';
import { audiencesAt, parseRecord, recordText, updateAllTexts } from '../../shared/published/records.js';
import { withLock, type Lock } from '../../shared/runtime/lock.js';
import type { Tenant } from '../../shared/tenant/tenant.js';
import { JobFolder } from '../jobs/job-folder.js';
import { findAnyAudience } from '../members/any-audience.js';
import { collectEntrants } from '../members/entrants.js';
import { changePublication, readPublication, type PublishedAudience, type Written } from './catalog.js';
import { basisOfRule, findJobDamage, loadStandards, type Standards } from './standards.js';
import { updatePeople, type Caches, type Task } from './update-people.js';

export const EDITION_LOCK = 'published edition';
/** How far the processors' clocks may be behind this one. */
const CLOCK_MARGIN_MS = 60_000;

/** No audience has this id. A rule's members are decided by their matches, and not by being listed. */
const RULES = '';

type Source = Pick<Written, 'basis' | 'filledAt'>;

interface Plan {
  /** The edition that readers have now. */
  current: string | undefined;
  /** Those to write anew, as they will be. */
  stale: (PublishedAudience & { written: Written })[];
  /** The ids of those to take out. */
  ended: string[];
}

/** Undefined if the records are up to date. */
export async function planEdition(tenant: Tenant): Promise<Plan | undefined> {
  const { files, store } = tenant;
  const { audiences, edition, isWriting } = await readPublication(files);
  if (audiences.length === 0) return undefined;
  const current = await store.published.readEdition();
  // The store may have lost its records, or be another one.
  const isIntact = current === edition && (await readState(store)).published !== undefined;
  const rules = new Map((await readCatalog(files)).audiences.map((audience) => [audience.id, audience]));
  const sourceOf = async ({
    kind,
    source,
  }: PublishedAudience): Promise<Source | 'deleted' | 'unfinished'> => {
    if (kind === 'rule') {
      const rule = rules.get(source);
      if (rule === undefined) return 'deleted';
      return rule.filled === null ? 'unfinished' : { basis: basisOfRule(rule), filledAt: rule.filled.at };
    }
    const summary = await new JobFolder(files, source).summary();
    if (summary === undefined) return 'deleted';
    return summary.finishedAt === undefined ? 'unfinished' : { basis: summary.finishedAt };
  };

  const plan: Plan = { current, stale: [], ended: [] };
  for (const audience of audiences) {
    const { id, written, isStopping } = audience;
    const source = isStopping ? 'deleted' : await sourceOf(audience);
    if (source === 'deleted') plan.ended.push(id);
    if (typeof source === 'string') continue;
    const hasChanged = source.basis !== written?.basis || source.filledAt !== written.filledAt;
    if (!isIntact || hasChanged || (await isMended(tenant, audience)))
      plan.stale.push({ ...audience, written: { ...source, size: 0, at: '' } });
  }
  return isWriting || plan.stale.length + plan.ended.length > 0 ? plan : undefined;
}

/** Whether the stream has passed over the audience, and an edition may now catch up. */
async function isMended(tenant: Tenant, audience: PublishedAudience): Promise<boolean> {
  if (audience.written?.damage === undefined) return false;
  const generation = await lastPublishedGeneration(tenant.store);
  return (await findJobDamage(tenant, audience, generation)) === undefined;
}

/** Does nothing if the records are up to date. `archive` brings live answers on marketing into the consent table. */
export async function writeEdition(
  tenant: Tenant,
  caches: Caches,
  archive: () => Promise<unknown>,
): Promise<void> {
  if ((await planEdition(tenant)) === undefined) return;
  await withLock(tenant.store, { name: EDITION_LOCK }, async (lock) => {
    const plan = await planEdition(tenant);
    if (plan === undefined) return;
    const archivedAt = Date.now() - CLOCK_MARGIN_MS;
    await archive();
    await collectEntrants(tenant);
    await switchOver(tenant, caches, plan, lock);
    await settle(tenant, plan, archivedAt);
  });
}

async function switchOver(tenant: Tenant, caches: Caches, plan: Plan, lock: Lock): Promise<void> {
  const { store } = tenant;
  const edition = randomBytes(4).toString('hex');
  await changePublication(tenant, (publication) => {
    publication.isWriting = true;
    for (const audience of publication.audiences) audience.isStopping ||= plan.ended.includes(audience.id);
  });
  await emptyAudiences(tenant, plan, edition);

  const standards = new GenerationCache<Standards>();
  const standardsFor: Task['standardsFor'] = (_, generation) =>
    standards.get('', generation ?? '', () =>
      loadStandards(tenant, plan.stale, generation, (id) => readBaseModel(tenant, id)),
    );
  const update = async (ids: string[], task: Omit<Task, 'standardsFor'>): Promise<void> => {
    for (const some of slices(ids, KEYS_PER_CALL)) {
      const { gains } = await updatePeople(tenant, caches, some, { ...task, standardsFor });
      for (const { id, written } of plan.stale) written.size += gains.get(id) ?? 0;
    }
  };
  // Processors judge people by an audience only once it is the current one, so their events until then are judged here.
  const catchUp = async (since?: string): Promise<string | undefined> => {
    if (plan.stale.length === 0) return undefined;
    const { keys, cursor } = await changedUsers(store.overlay, since);
    for (const some of slices(keys, KEYS_PER_CALL)) {
      const ids: string[] = [];
      for await (const { did } of readOverlay(store.overlay, some)) ids.push(did);
      await update(ids, { edition });
    }
    return cursor;
  };

  await eachListed(tenant, plan.stale, (ids, listedIn) => update(ids, { edition, listedIn }));
  const cursor = await catchUp();
  if (!(await lock.isKept()))
    throw new KindredError('BUSY', 'Another process has taken over the publishing.');
  await store.published.setHead('time', String((await readState(store)).newest));
  await store.published.setHead('edition', edition);
  await changePublication(tenant, (publication) => {
    publication.edition = edition;
    for (const audience of publication.audiences) {
      const stale = plan.stale.find(({ id }) => id === audience.id);
      if (stale !== undefined) audience.written = { ...stale.written, at: new Date().toISOString() };
      else if (plan.ended.includes(audience.id)) audience.written = null;
    }
  });
  await catchUp(cursor);
}

/** Begins the edition as the current one without the audiences that change. What a killed run left is dropped. */
async function emptyAudiences(
  { store }: Tenant,
  { current, stale, ended }: Plan,
  edition: string,
): Promise<void> {
  // A cluster's copies differ if a run was killed while it switched over.
  if (current !== undefined) await store.published.setHead('edition', current);
  const changing = new Set([...stale.map(({ id }) => id), ...ended]);
  await updateAllTexts(store.published, (_, text) => {
    const record = parseRecord(text);
    const audiences = audiencesAt(record, current);
    const kept = new Map([...audiences].filter(([id]) => !changing.has(id)));
    return recordText({ ...record, audiences, next: { edition, audiences: kept } });
  });
}

/** Visits each job's members, and then, in one reading of the warehouse, everyone who may be in one of the rules. */
async function eachListed(
  tenant: Tenant,
  audiences: PublishedAudience[],
  visit: (ids: string[], listedIn: string) => Promise<void>,
): Promise<void> {
  const { files, store, settings, warehouse } = tenant;
  for (const { id, key } of audiences.filter(({ kind }) => kind !== 'rule'))
    for await (const ids of (await findAnyAudience(tenant, key)).members()) await visit(ids, id);

  const wanted = new Set(audiences.flatMap(({ kind, source }) => (kind === 'rule' ? source : [])));
  const rules = (await readCatalog(files)).audiences.filter(({ id }) => wanted.has(id));
  if (rules.length === 0) return;
  const { newest } = await readState(store);
  const span = {
    buckets: settings.didBuckets,
    after: Math.min(...rules.map(({ rule }) => windowEdge(rule, newest))),
  };
  await warehouse.withEngine(settings.didBuckets, async (sql) => {
    for await (const users of matchesInHistory(sql, rules, span))
      await visit(
        users.map(({ did }) => did),
        RULES,
      );
  });
}

/** Makes each record plain again. Live refusals from before `archivedAt` are in the consent table, and need no mark. */
async function settle(tenant: Tenant, { ended }: Plan, archivedAt: number): Promise<void> {
  const { edition, audiences } = await readPublication(tenant.files);
  const inForce = new Set(audiences.flatMap(({ id, written }) => (written === null ? [] : id)));
  await updateAllTexts(tenant.store.published, (_, text) => {
    const record = parseRecord(text);
    const kept = [...audiencesAt(record, edition ?? undefined)].filter(([id]) => inForce.has(id));
    const isMarkNeeded = (record.refusedAt ?? 0) >= archivedAt;
    return recordText({ audiences: new Map(kept), refusedAt: isMarkNeeded ? record.refusedAt : undefined });
  });
  await changePublication(tenant, (publication) => {
    publication.isWriting = false;
    publication.audiences = publication.audiences.filter(
      ({ id, isStopping }) => !isStopping || !ended.includes(id),
    );
  });
}
