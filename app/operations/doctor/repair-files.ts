// Repairs the damaged files that can be derived from others.
import { dropFromRegistry } from '../../../batch/rebuild/damaged.js';
import { removeCache } from '../../../batch/rebuild/events/cache.js';
import { MODEL_NAMES } from '../../../config/offline.js';
import { JobFolder } from '../../../serving/jobs/job-folder.js';
import { buildAudiences } from '../../../serving/jobs/run-job.js';
import { restoreThreshold } from '../../../serving/members/threshold.js';
import { planEdition } from '../../../serving/published/edition.js';
import type { Note } from '../../../serving/status/findings.js';
import { ifDamaged, messageOf } from '../../../shared/errors.js';
import { GenerationFolder, modelKey } from '../../../shared/generation/folder.js';
import { readRegistry } from '../../../shared/generation/registry.js';
import { ModelVersions } from '../../../shared/offline/versions.js';
import type { OnProgress } from '../../../shared/runtime/progress.js';
import { checkedFiles, hasEntry, holdsOwnChecksum } from '../../../shared/storage/checked-files.js';
import type { Damage } from '../../../shared/storage/damage.js';
import { fileOfEntry, Inventory } from '../../../shared/storage/inventory.js';
import type { Tenant } from '../../../shared/tenant/tenant.js';
import { openSystem, type System } from '../../wiring/system.js';
import { republish } from '../bidders.js';
import { modelsOf } from '../models.js';
import { rebuildAndRefresh } from '../publishing.js';
import { discardFiles } from './discard.js';
import { AWAITS_REPAIR, keysIn, sitesOf, type Site } from './verify-files.js';

/** Losing one of these costs only time. */
const DISPENSABLE = /^(archived\.json|erased\/purged\.json|jobs\/\w+\/starts\.json)$/;
/** What a refresh writes again. */
const JOB_RESULT = /^jobs\/(\w+)\/(status\.json|audiences\/.*)$/;
/** Either copy of a job's threshold gives all of these. */
const JOB_SCORER = /^jobs\/(\w+)\/(scorer|threshold|threshold-copy)\.bin$/;

interface Options {
  repair?: boolean;
  discard?: string[];
  ownClientOnly?: boolean;
  onProgress?: OnProgress;
}

interface Repair {
  system: System;
  tenant: Tenant;
  /** The client's damaged files. */
  keys: string[];
  onProgress?: OnProgress;
  /** Runs one step, and notes its outcome. One that fails does not stop the others. */
  attempt: (action: string, work: () => Promise<unknown>) => Promise<void>;
}

export async function repairFiles(system: System, damage: Damage[], options: Options): Promise<Note[]> {
  const { discard = [], ownClientOnly, onProgress } = options;
  const damaged = damage.map(({ file }) => file);
  const notes = await discardFiles(system, damaged, discard, ownClientOnly);
  if (options.repair !== true) return notes;

  const kept = damaged.filter((file) => !notes.some((note) => note.file === file));
  for (const site of await sitesOf(system, ownClientOnly)) {
    const keys = keysIn(site.files, kept);
    await repairInventory(site, keys);
    for (const key of keys.filter((one) => DISPENSABLE.test(one))) await checkedFiles(site.files).remove(key);
    const { client } = site;
    if (client === undefined) continue;
    const attempt: Repair['attempt'] = async (action, work) => {
      const failure = await work().then(() => undefined, messageOf);
      notes.push(
        failure === undefined
          ? { status: 'repaired', detail: `Done for ${client}: ${action}.` }
          : { status: 'failed', detail: `Not done for ${client}: ${action}. ${failure}` },
      );
    };
    await withSystemOf(system, client, async (own) =>
      repairClient({ system: own, tenant: await own.tenant(), keys, onProgress, attempt }),
    );
  }
  return notes;
}

async function withSystemOf(
  system: System,
  client: string,
  work: (own: System) => Promise<void>,
): Promise<void> {
  if (client === system.settings.client) return work(system);
  const own = openSystem({ ...system.settings, client });
  return work(own).finally(() => own.close());
}

/**
 * Writes damaged entries again, and adds those that an older version or a kill left out. They get no checksum, as
 * nothing says that a plain file is still what it was.
 */
async function repairInventory(site: Site, damaged: string[]): Promise<void> {
  const inventory = new Inventory(site.files);
  for (const key of damaged.flatMap((one) => fileOfEntry(one) ?? [])) await inventory.write(key);
  const exists = async (key: string): Promise<boolean> =>
    (await site.files.readStart(key, new Uint8Array(1))) > 0;
  for (const key of (await site.keys()).filter((one) => hasEntry(one) && holdsOwnChecksum(one))) {
    if ((await inventory.read(key)) !== undefined || !(await exists(key))) continue;
    await inventory.write(key);
    // A running server may have removed it meanwhile.
    if (!(await exists(key))) await inventory.remove(key);
  }
}

async function repairClient(repair: Repair): Promise<void> {
  const { system, tenant, keys, attempt } = repair;
  const jobs = await savedJobs(tenant, [...captured(keys, JOB_RESULT), ...(await restoreScorers(repair))]);
  // A rebuild's purge cannot pass a damaged status. A job without one would count as queued, and a worker would take it.
  for (const job of jobs.filter(({ id }) => keys.includes(`jobs/${id}/status.json`)))
    await job.setStatus({ status: 'Failed', code: 'DAMAGED_DATA', error: AWAITS_REPAIR });
  await repairGenerations(repair);
  for (const job of jobs)
    await attempt(`build the audience of job ${job.id} again`, () => rebuildJob(repair, job));
  await repairOfflineModels(repair);
  // This is due after a repair of the store or of a job, also of one that was killed before it came here.
  if ((await planEdition(tenant).catch(ifDamaged)) !== undefined)
    await attempt('bring the published audiences up to date', () => republish(system, tenant));
}

/** Returns the ids of the jobs that have no whole copy left. */
async function restoreScorers({ tenant: { files }, keys }: Repair): Promise<string[]> {
  const left: string[] = [];
  for (const id of captured(keys, JOB_SCORER))
    if (!(await restoreThreshold(files, new JobFolder(files, id)))) left.push(id);
  return left;
}

const captured = (keys: string[], pattern: RegExp): string[] => [
  ...new Set(keys.flatMap((key) => pattern.exec(key)?.[1] ?? [])),
];

async function repairGenerations({ system, tenant, keys, onProgress, attempt }: Repair): Promise<void> {
  const folderOf = (id: string): GenerationFolder => new GenerationFolder(tenant.files, id);
  for (const id of captured(keys, /^generations\/(\d+)\/event-cache\//)) await removeCache(folderOf(id));
  const generations = captured(keys, /^generations\/(\d+)\/(?!event-cache\/)/);
  const models = captured(keys, /^models\/(\d+)\.json$/);

  const registry = await readRegistry(tenant.store);
  const active = registry.generations.at(-1);
  const isInUse =
    (active !== undefined && generations.includes(active)) ||
    keys.includes(modelKey(registry.models.at(-1) ?? '')) ||
    keys.some((key) => key.startsWith('audiences/sketches/'));
  if (isInUse) {
    const manifest =
      active === undefined ? undefined : await folderOf(active).readManifest().catch(ifDamaged);
    const window = { from: manifest?.window.from ?? undefined, to: manifest?.window.to ?? undefined };
    await attempt('rebuild from the warehouse', () => rebuildAndRefresh(system, { ...window, onProgress }));
  }
  const now = await readRegistry(tenant.store);
  const dropped = {
    generations: generations.filter((id) => now.generations.slice(0, -1).includes(id)),
    models: models.filter((id) => now.models.slice(0, -1).includes(id)),
  };
  const names = [
    ...dropped.generations.map((id) => `generation ${id}`),
    ...dropped.models.map((id) => `model ${id}`),
  ];
  if (names.length > 0)
    await attempt(`delete the earlier ${names.join(' and ')}`, () => dropFromRegistry(tenant, dropped));
}

/** An audience that is not refreshed is not built again, as today's data would give it other members. */
async function savedJobs(tenant: Tenant, ids: string[]): Promise<JobFolder[]> {
  const saved: JobFolder[] = [];
  for (const id of new Set(ids.toSorted())) {
    const job = new JobFolder(tenant.files, id);
    if ((await job.request().catch(ifDamaged))?.refresh) saved.push(job);
  }
  return saved;
}

async function rebuildJob({ system, tenant, keys }: Repair, job: JobFolder): Promise<void> {
  await buildAudiences(tenant, system.tables, job, await job.existingRequest());
  const { generation } = (await job.result()).report;
  const audiences = `jobs/${job.id}/audiences/`;
  for (const key of keys.filter((one) => one.startsWith(audiences)))
    if (!key.startsWith(`${audiences}${generation}/`)) await tenant.files.remove(key);
}

async function repairOfflineModels({ system, tenant, keys, onProgress, attempt }: Repair): Promise<void> {
  for (const name of MODEL_NAMES) {
    const versions = new ModelVersions(tenant, name);
    if (keys.includes(`offline/${name}/index.json`))
      await attempt(`list the versions of ${name} again, without any rollback`, () => versions.drop([]));
    const damaged = captured(keys, new RegExp(`^offline/${name}/(\\d+)/`));
    if (damaged.length === 0) continue;
    const active = await versions.active();
    const isActive = active !== undefined && damaged.includes(active);
    const action = `delete version ${damaged.join(' and ')} of ${name}${isActive ? ', and train it again' : ''}`;
    await attempt(action, async () => {
      if (isActive) {
        const manifest = await versions.manifest(active).catch(ifDamaged);
        await modelsOf(system).train(name, { ...manifest?.settings, activate: true, onProgress });
      }
      await versions.drop(damaged);
    });
  }
}
