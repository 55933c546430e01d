// Makes or changes a rule audience: the operation behind `PUT /audiences/:id` and the library's `audiences.put`.
import type { Tenant } from '../../shared/tenant/tenant.js';
import { recordEntries } from '../members/rule-holdout.js';
import type { Republish } from '../published/manage.js';
import { describeAudience, saveRule, type AudienceDetails } from './manage.js';
import type { ReachCounter } from './reach.js';

export interface AudienceServices {
  reach: ReachCounter;
  /** Fills unfilled audiences from history. That is batch work, so app/ passes in its `fillNewAudiences`. */
  fillNewAudiences: (tenant: Tenant) => Promise<void>;
  /** Brings the warehouse up to the end of the log. */
  archive: () => Promise<unknown>;
  republish: Republish;
}

export async function putAudience(
  tenant: Tenant,
  { reach, fillNewAudiences, archive, republish }: AudienceServices,
  id: string,
  rule: unknown,
): Promise<AudienceDetails> {
  await saveRule(tenant, id, rule, archive);
  await fillNewAudiences(tenant);
  await recordEntries(tenant, id);
  await republish(tenant);
  return describeAudience(tenant, reach, id);
}
