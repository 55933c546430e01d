// Routes that measure a campaign: an audience against its holdout, or the groups of an experiment run elsewhere.
import { buffer } from 'node:stream/consumers';
import type { FastifyInstance, FastifyRequest } from 'fastify';
import { campaignSchema, groupsSchema, measurementSchema } from '../../../shared/measure/schema.js';
import { isPlainObject } from '../../../shared/settings/load.js';
import type { ListFile } from '../../lookalike/lists/id-list.js';
import { groupRowsSchema, groupsFile } from '../../measure/group-rows.js';
import { measureAudience, measureGroups } from '../../measure/measure.js';
import { tenantOf, type ApiContext } from '../context.js';
import { describeRoute, json } from '../describe.js';
import { binary, byteLimiter, partsOf } from '../multipart.js';
import { MAX_FIELD_BYTES } from '../upload.js';

const tag = 'Measurement';
const answer = { status: 200, description: 'As of now', media: json(measurementSchema) };

type Fields = Record<string, unknown>;

export function measureRoutes(app: FastifyInstance, context: ApiContext): void {
  const ofAudience = describeRoute({
    tag,
    summary:
      "Compare an audience with its holdout. It is named by a job's id or name, or a rule audience's id",
    params: ['audience'],
    query: campaignSchema,
    answer,
  });
  app.get<{ Params: { audience: string }; Querystring: Fields }>(
    '/measurements/:audience',
    { schema: ofAudience },
    async (request) => {
      const tenant = await tenantOf(context, request);
      return measureAudience(tenant, context.archive, request.params.audience, withDays(request.query));
    },
  );

  const ofGroups = describeRoute({
    tag,
    summary: 'Compare the groups of an experiment run elsewhere. It stores nothing',
    body: {
      'multipart/form-data': groupsSchema.extend({ groups: binary.describe('A table of did and group') }),
      ...json(groupsSchema.extend({ groups: groupRowsSchema })),
    },
    answer,
  });
  app.post('/measurements', { schema: ofGroups, bodyLimit: MAX_FIELD_BYTES }, async (request) => {
    const tenant = await tenantOf(context, request);
    const { files, fields } = await receiveGroups(
      request,
      tenant.settings.server.maxUploadMegabytes * 2 ** 20,
    );
    return measureGroups(tenant, context.archive, files, withDays(fields));
  });
}

async function receiveGroups(
  request: FastifyRequest,
  maxBytes: number,
): Promise<{ files: ListFile[]; fields: Fields }> {
  if (!request.isMultipart()) {
    const { groups, ...fields } = isPlainObject(request.body) ? request.body : { groups: undefined };
    return { files: [groupsFile(groups)], fields };
  }
  const files: ListFile[] = [];
  const fields = new Map<string, unknown>();
  const limited = byteLimiter(maxBytes);
  for await (const part of partsOf(request)) {
    if (part.type === 'file')
      files.push({ name: part.filename || 'groups', bytes: await buffer(limited(part.file)) });
    else if (part.value !== '') fields.set(part.fieldname, part.value);
  }
  return { files, fields: Object.fromEntries(fields) };
}

/** A query and a form hold only text. */
function withDays(fields: Fields): Fields {
  return { ...fields, ...(typeof fields.days === 'string' && { days: Number(fields.days) }) };
}
