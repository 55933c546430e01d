// A server writes an edition of the published records in a child process, so that its lookups stay fast meanwhile.
import { planEdition } from '../../serving/published/edition.js';
import type { Tenant } from '../../shared/tenant/tenant.js';
import type { System } from '../wiring/system.js';
import { runInChild } from './child/batch-child.js';
import { republishTask } from './child/batch-tasks.js';

export async function republishInChild(system: System, tenant: Tenant, signal: AbortSignal): Promise<void> {
  if ((await planEdition(tenant)) === undefined) return;
  await runInChild(republishTask, null, {
    system,
    client: tenant.settings.client,
    label: 'publishing',
    signal,
  });
}
