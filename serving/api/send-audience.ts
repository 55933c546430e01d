// Sends an audience as a download.
import type { Readable } from 'node:stream';
import type { FastifyReply } from 'fastify';
import type { Tenant } from '../../shared/tenant/tenant.js';
import { refuseFormInWorkbook } from '../../shared/text/sheets.js';
import { openAudienceFile } from '../identities/audience-file.js';
import { formQuerySchema, formWarnings } from '../identities/upload-form.js';
import { formatOf, formatQuerySchema, sendTable } from './send-table.js';

export const audienceQuerySchema = formQuerySchema.extend(formatQuerySchema.shape);

/** Sends an audience as it is, or in the upload form that the query names. */
export async function sendAudience(
  reply: FastifyReply,
  tenant: Tenant,
  name: string,
  open: () => Promise<Readable>,
  format = formatOf(reply.request),
): Promise<FastifyReply> {
  const { form } = reply.request.query as { form?: unknown };
  refuseFormInWorkbook(form, `${name}.${format}`);
  const { csv, counts } = await openAudienceFile(tenant, form, open);
  if (counts)
    reply.headers({
      'x-members': counts.members,
      'x-members-without-identity': counts.withoutIdentity,
      'x-members-refused': counts.refused ?? 0,
    });
  for (const warning of counts ? formWarnings(counts) : []) reply.header('x-warning', warning);
  return sendTable(reply, counts ? `${name}-${counts.form}` : name, format, csv);
}
