// `kindred publish`: puts audiences where bidders look them up.
import { writeEdition } from '../../serving/published/edition.js';
import {
  listPublished,
  publishAudience,
  stopPublishing,
  type PublishedSummary,
} from '../../serving/published/manage.js';
import type { Tenant } from '../../shared/tenant/tenant.js';
import { archiveLog } from '../wiring/streaming.js';
import type { System } from '../wiring/system.js';

/** `audience` is a job's id or name, or a rule audience's id. */
export interface Publishing {
  /** Returns once lookups have the audience. It is then kept up to date until it is stopped. */
  publish(audience: string): Promise<PublishedSummary>;
  unpublish(audience: string): Promise<void>;
  published(): Promise<PublishedSummary[]>;
}

export function publishingOf(system: System): Publishing {
  const update = (tenant: Tenant): Promise<void> => republish(system, tenant);
  return {
    publish: async (audience) => publishAudience(await system.tenant(), update, audience),
    unpublish: async (audience) => stopPublishing(await system.tenant(), update, audience),
    published: async () => listPublished(await system.tenant()),
  };
}

/** Call this after an audience has been refreshed, changed or deleted. It does nothing if the records are up to date. */
export function republish(system: System, tenant: Tenant): Promise<void> {
  return writeEdition(tenant, system, () => archiveLog(system));
}
