// `kindred doctor`: checks the settings, each backend, the active generation and the stream's lag, and on request
// all that is stored.
import { access, constants, statfs } from 'node:fs/promises';
import { checkTableFiles } from '../../../serving/lookalike/table/table.js';
import type { Finding } from '../../../serving/status/findings.js';
import { messageOf } from '../../../shared/errors.js';
import { GenerationFolder } from '../../../shared/generation/folder.js';
import { withMirror } from '../../../shared/generation/mirror.js';
import { findActiveGeneration } from '../../../shared/generation/registry.js';
import type { Health } from '../../../shared/ports/health.js';
import { countRows } from '../../../shared/ports/warehouse.js';
import { formatCount } from '../../../shared/runtime/progress.js';
import { openQueue } from '../../wiring/backends.js';
import { ELSEWHERE, hasWarehouse, type Place } from '../../wiring/placement.js';
import { streamLag } from '../../wiring/streaming.js';
import type { System } from '../../wiring/system.js';
import { checkErasure } from '../privacy/check-erasure.js';
import { destinationChecks } from '../syncs.js';
import { checkStorage, type DoctorOptions } from './storage.js';

const LOW_DISK_GIGABYTES = 1;
const OLD_GENERATION_HOURS = 48;

const CHECKS: Record<string, (system: System) => Promise<Health>> = {
  settings: ({ settings }) => Promise.resolve({ description: `valid, for the client ${settings.client}` }),
  'data folder': checkFolder,
  store: async (system) => (await system.stores()).check(),
  files: async (system) => (await system.fileStore()).check(),
  log: checkLog,
  queue: checkQueue,
  warehouse: checkWarehouse,
  generation: checkGeneration,
  stream: checkStream,
  erasure: checkErasure,
};

/** Tries each backend. One that fails does not keep the others from being tried. */
export async function doctor(system: System, options: DoctorOptions = {}): Promise<Finding[]> {
  const { verify, repair, discard } = options;
  // The other checks come last, so that they see what a repair has left.
  const findings = verify || repair || discard ? await checkStorage(system, options) : [];
  for (const [check, run] of Object.entries({ ...CHECKS, ...(await destinationChecks(system)) })) {
    try {
      const { description, warnings = [] } = await run(system);
      findings.push({
        check,
        status: warnings.length > 0 ? 'warning' : 'ok',
        detail: [description, ...warnings].join('. '),
      });
    } catch (error) {
      findings.push({ check, status: 'failed', detail: messageOf(error) });
    }
  }
  return findings;
}

async function checkFolder({ root }: System): Promise<Health> {
  await access(root, constants.W_OK);
  const { bavail, bsize } = await statfs(root);
  const free = (bavail * bsize) / 1e9;
  return {
    description: `${root}, with ${free.toFixed(1)} GB free`,
    warnings: free < LOW_DISK_GIGABYTES ? ['Free some space.'] : [],
  };
}

async function checkLog(system: System): Promise<Health> {
  const log = await system.log();
  await log.refuseIfLost?.();
  return log.check();
}

async function checkQueue(system: System): Promise<Health> {
  if (system.settings.redis.url === null)
    return { description: 'BullMQ on PGlite, which only a running server opens' };
  const queue = await openQueue(system.settings, system.root, await system.store(), () => undefined);
  return queue.check().finally(() => queue.close());
}

async function checkWarehouse(system: System): Promise<Health> {
  const { warehouse, settings, files } = await system.tenant();
  const place = await system.placement.find();
  if (place === 'elsewhere') return { description: 'not on this machine', warnings: [ELSEWHERE] };
  const warnings = await placementWarnings(system, place);
  // Counting the events would download them all.
  if (place !== 'folder' && settings.warehouse.engine === 'duckdb') {
    const state = (await warehouse.isEmpty()) ? ', and empty' : '';
    return { description: `DuckDB over Parquet, in ${files.locate('warehouse')}${state}`, warnings };
  }
  return warehouse.withEngine(settings.didBuckets, async (engine) => {
    // On a remote engine, only check that a result comes back. Counting the user's own tables could take hours.
    if (settings.warehouse.engine !== 'duckdb') {
      await engine.toLocal('SELECT 1 AS one');
      return { description: `${engine.description}, staging in ${settings.warehouse.staging}`, warnings };
    }
    return {
      description: `${engine.description}, with ${formatCount(await countRows(engine, 'events'))} events`,
      warnings,
    };
  });
}

async function placementWarnings({ files }: System, place: Place): Promise<string[]> {
  if (place !== 's3' || !(await hasWarehouse(files))) return [];
  return [`${files.locate('clients')} was moved to S3. Delete it, as no erasure reaches that copy.`];
}

async function checkGeneration(system: System): Promise<Health> {
  const tenant = await system.tenant();
  const id = await findActiveGeneration(tenant.store);
  if (id === undefined)
    return { description: 'none yet', warnings: ['Import logs and run "kindred rebuild".'] };
  await checkTableFiles(await withMirror(tenant, id), id);
  const { users, createdAt } = await new GenerationFolder(tenant.files, id).readManifest();
  const hours = (Date.now() - Date.parse(createdAt)) / 3_600_000;
  return {
    description: `${id}, with ${formatCount(users)} users, ${hours.toFixed(1)} hours old`,
    warnings: hours > OLD_GENERATION_HOURS ? ['Check that the scheduler role runs.'] : [],
  };
}

async function checkStream(system: System): Promise<Health> {
  const { processor, archiver, warnings } = await streamLag(system);
  return {
    description: `${formatCount(processor)} events to process and ${formatCount(archiver)} to archive`,
    warnings,
  };
}
