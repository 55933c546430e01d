// Routes for run-time settings, inferred ages and genders, the list of generations and `doctor`.
import type { FastifyInstance } from 'fastify';
import { z } from 'zod';
import { demographicsSchema } from '../../../shared/demographics/report.js';
import { listGenerations } from '../../../shared/generation/list.js';
import { changeSettings } from '../../../shared/settings/change.js';
import { parseOrExplain } from '../../../shared/settings/parse.js';
import { runtimePart, runtimeSchema } from '../../../shared/settings/runtime.js';
import { readDemographics } from '../../demographics/read.js';
import { doctorRequestSchema, findingSchema } from '../../status/findings.js';
import { tenantOf, type ApiContext } from '../context.js';
import { describeRoute, json } from '../describe.js';
import { formatOf, formatQuerySchema, sendTable, TABLE_MEDIA } from '../send-table.js';

const tag = 'System';

export function systemRoutes(app: FastifyInstance, context: ApiContext): void {
  const inForce = { status: 200, description: 'The settings in force', media: json(runtimeSchema) };
  const read = describeRoute({ tag, summary: 'Run-time settings', answer: inForce });
  app.get('/settings', { schema: read }, async (request) =>
    runtimePart((await tenantOf(context, request)).settings),
  );

  const patch = describeRoute({
    tag,
    summary: 'Change settings; null undoes a change',
    body: json(runtimeSchema),
    answer: inForce,
  });
  app.patch('/settings', { schema: patch }, async (request) =>
    changeSettings(await tenantOf(context, request), context.settings, request.body),
  );

  const demographics = describeRoute({
    tag,
    summary: 'How well age and gender were inferred in the last rebuild',
    answer: { status: 200, description: 'The report', media: json(demographicsSchema) },
  });
  app.get(
    '/demographics',
    { schema: demographics },
    async (request) => (await readDemographics(await tenantOf(context, request))).report,
  );

  const users = describeRoute({
    tag,
    summary: "Every user's age and gender, with each class's probability",
    query: formatQuerySchema,
    answer: { status: 200, description: 'A row for each user', media: TABLE_MEDIA },
  });
  app.get('/demographics/users', { schema: users }, async (request, reply) => {
    const found = await readDemographics(await tenantOf(context, request));
    return sendTable(reply, 'demographics', formatOf(request), found.csv({ probabilities: true }));
  });

  const generations = describeRoute({
    tag,
    summary: 'List generations, newest first',
    answer: {
      status: 200,
      description: 'Their manifests',
      media: json(z.array(z.looseObject({ id: z.string(), active: z.boolean() }))),
    },
  });
  app.get('/generations', { schema: generations }, async (request) =>
    listGenerations(await tenantOf(context, request)),
  );

  const doctor = describeRoute({
    tag,
    summary: 'Check the backends, and verify or repair the stored data',
    body: json(doctorRequestSchema),
    answer: { status: 200, description: 'The findings', media: json(z.array(findingSchema)) },
  });
  app.post('/doctor', { schema: doctor }, async (request) => {
    const { settings } = await tenantOf(context, request);
    const asked = parseOrExplain(doctorRequestSchema, request.body ?? {}, 'INVALID_ARGUMENT');
    return context.doctor(settings.client, asked);
  });
}
