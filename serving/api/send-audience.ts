// Sends an audience as a CSV download.
import type { Readable } from 'node:stream';
import type { FastifyReply } from 'fastify';
import type { Tenant } from '../../shared/tenant/tenant.js';
import { openAudienceFile } from '../identities/audience-file.js';
import { formWarnings } from '../identities/upload-form.js';

/** Sends an audience as a CSV file: as it is, or in the upload form that the query names. */
export async function sendAudience(
  reply: FastifyReply,
  tenant: Tenant,
  name: string,
  open: () => Promise<Readable>,
): Promise<FastifyReply> {
  const { form } = reply.request.query as { form?: unknown };
  const { csv, counts } = await openAudienceFile(tenant, form, open);
  if (counts)
    reply.headers({
      'x-members': counts.members,
      'x-members-without-identity': counts.withoutIdentity,
      'x-members-refused': counts.refused ?? 0,
    });
  for (const warning of counts ? formWarnings(counts) : []) reply.header('x-warning', warning);
  const fileName = counts ? `${name}-${counts.form}` : name;
  return reply
    .type('text/csv; charset=utf-8')
    .header('content-disposition', `attachment; filename="${fileName}.csv"`)
    .send(csv);
}
