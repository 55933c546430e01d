// The library's operations on rule audiences, as `kindred.audiences`.
import { fillAudiences } from '../../batch/audiences/fill.js';
import { deleteAudience, describeAudience, listAudiences } from '../../serving/audiences/manage.js';
import type { AudienceDetails, AudienceSummary } from '../../serving/audiences/manage.js';
import { eachMember, membersCsv, membersOf } from '../../serving/audiences/members.js';
import { putAudience, type AudienceServices } from '../../serving/audiences/put.js';
import type { Reach, ReachQuery } from '../../serving/audiences/reach.js';
import { readUser, type UserAudiences } from '../../serving/audiences/user-audiences.js';
import { inUploadForm, type UploadForm } from '../../serving/identities/upload-form.js';
import type { Rule } from '../../shared/audiences/rule.js';
import type { Form } from '../../shared/identities/kinds.js';
import { recordAudit } from '../../shared/tenant/audit.js';
import type { Tenant } from '../../shared/tenant/tenant.js';
import { archiveLog } from '../wiring/streaming.js';
import { workbookOf } from '../../shared/text/workbook.js';
import type { System } from '../wiring/system.js';
import { republish } from './bidders.js';

export interface AudienceMembers {
  size: number;
  members(): Generator<{ did: string; since: string }>;
  /** The same as CSV, in blocks. */
  csv(): Generator<string>;
  /** The same as a workbook for spreadsheets, in blocks. */
  xlsx(): AsyncGenerator<Uint8Array>;
  /** Their hashed emails and phones, as an advertising platform takes them. */
  inForm(form: Form): Promise<UploadForm>;
}

/** A client's rule audiences. */
export interface Audiences {
  /** Makes or changes an audience, and fills it from history. */
  put(id: string, rule: Rule): Promise<AudienceDetails>;
  get(id: string): Promise<AudienceDetails>;
  list(): Promise<AudienceSummary[]>;
  delete(id: string): Promise<void>;
  members(id: string): Promise<AudienceMembers>;
  reach(query: ReachQuery): Promise<Reach>;
  ofUser(did: string): Promise<UserAudiences>;
}

export function audiencesOf(system: System): Audiences {
  const services: AudienceServices = {
    reach: system.reach,
    fillNewAudiences: (tenant) => fillNewAudiences(system, tenant),
    archive: () => archiveLog(system),
    republish: (tenant) => republish(system, tenant),
  };
  return {
    put: async (id, rule) => putAudience(await system.tenant(), services, id, rule),
    get: async (id) => describeAudience(await system.tenant(), system.reach, id),
    list: async () => listAudiences(await system.tenant()),
    delete: async (id) => deleteAudience(await system.tenant(), services.republish, id),
    async members(id) {
      const tenant = await system.tenant();
      const found = await membersOf(tenant, id);
      await recordAudit(tenant.files, 'export', `members of ${id}`);
      return {
        size: found.since.length,
        members: () => eachMember(found),
        csv: () => membersCsv(found),
        xlsx: () => workbookOf(membersCsv(found)),
        inForm: (form) => inUploadForm(tenant, form, membersCsv(found)),
      };
    },
    reach: async (query) => system.reach.count(await system.tenant(), query),
    ofUser: async (did) => (await readUser(await system.tenant(), system, did)).audiences,
  };
}

/** Fills every audience that has not been filled yet. Rules that are saved during one fill share the next one. */
export async function fillNewAudiences(system: System, tenant: Tenant): Promise<void> {
  await fillAudiences(tenant, { which: 'unfilled', archive: () => archiveLog(system) });
}
