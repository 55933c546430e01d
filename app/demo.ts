import { existsSync } from 'node:fs';
import { readFile } from 'node:fs/promises';
import { join } from 'node:path';
import { importFiles } from '../batch/import/import.js';
import { rebuild } from '../batch/rebuild/rebuild.js';
import type { StepListeners } from '../batch/rebuild/steps.js';
import { simulate } from '../batch/simulate/simulate.js';
import type { Report } from '../serving/extender/report/schema.js';
import { KindredError } from '../shared/errors.js';
import type { Manifest } from '../shared/generation/manifest.js';
import { writeOutput } from '../shared/output.js';
import { extendAudience } from './extend.js';
import type { System } from './system.js';

const SIMULATION = { users: 20_000, events: 600_000 };
const SIZE = '5%';

export interface Demo {
  manifest: Manifest;
  report: Report;
  /** Customers who were kept from Kindred, and how many of them the audience holds. */
  hiddenCustomers: number;
  found: number;
  /** How many a random audience of the same size holds on average. */
  foundAtRandom: number;
  lift: number;
  files: { seeds: string; audience: string };
}

/** Extends half of a simulated advertiser's customers, and counts how many of the other half it finds. */
export async function demo(system: System, listeners: StepListeners = {}): Promise<Demo> {
  const tenant = await system.tenant();
  const folder = `clients/${tenant.settings.client}`;
  const out = system.files.locate(`${folder}/demo`);
  if (!existsSync(out) && (await system.files.list(`${folder}/warehouse`)).length > 0) {
    throw new KindredError(
      'INVALID_ARGUMENT',
      `${system.settings.data} holds imported data, which the demo would mix with simulated users. Choose another --data or --client.`,
    );
  }
  const { onProgress } = listeners;
  const { customers: customersFile, ...logs } = (await simulate({ ...SIMULATION, out, onProgress })).files;
  await importFiles(system.tenant, { ...logs, onProgress });
  const manifest = await rebuild(tenant, listeners);

  const customers = (await readFile(customersFile, 'utf8')).trim().split('\n').slice(1);
  const seeds = customers.filter((_, position) => position % 2 === 0);
  const hidden = new Set(customers.filter((_, position) => position % 2 === 1));
  const files = { seeds: join(out, 'seeds.csv'), audience: join(out, 'audience.csv') };
  await writeOutput(files.seeds, `did\n${seeds.join('\n')}\n`);
  const { report, audiences } = await extendAudience(system, {
    seeds: { files: files.seeds },
    size: SIZE,
    out: files.audience,
    onProgress,
  });

  const found = [...audiences[0].members()].filter(({ did }) => hidden.has(did)).length;
  const foundAtRandom = (audiences[0].size * hidden.size) / report.eligible;
  return {
    manifest,
    report,
    hiddenCustomers: hidden.size,
    found,
    foundAtRandom,
    lift: found / foundAtRandom,
    files,
  };
}
