// Routes for privacy requests by id, email or phone. The person is in the body, as a URL ends up in proxies' logs.
import type { FastifyInstance } from 'fastify';
import { z } from 'zod';
import { parseOrExplain } from '../../shared/settings/parse.js';
import { accessReportSchema, personSchema } from '../access-requests/request.js';
import { actorOf } from '../api/access.js';
import { tenantOf, type ApiContext } from '../api/context.js';
import { describeRoute, json } from '../api/describe.js';
import { inlineFile } from '../lookalike/request.js';
import { eraseListed, erasureSchema } from './erase.js';

const tag = 'Privacy';
const erasureRequest = z.strictObject({ people: z.array(personSchema).min(1) });
const accessRequest = z.strictObject({ person: personSchema });

export function privacyRoutes(app: FastifyInstance, context: ApiContext): void {
  const erase = describeRoute({
    tag,
    summary: 'Erase people for good, by id, email or phone',
    body: json(erasureRequest),
    answer: { status: 200, description: 'They are erased', media: json(erasureSchema) },
  });
  app.post('/erasures', { schema: erase }, async (request) => {
    const { people } = parseOrExplain(erasureRequest, request.body, 'INVALID_ARGUMENT');
    const tenant = await tenantOf(context, request);
    const unprocessed = await context.unprocessedLinks(tenant.settings.client);
    return eraseListed(tenant, [inlineFile('people', people)], unprocessed, actorOf(request));
  });

  const access = describeRoute({
    tag,
    summary: 'All that is held on one person, by id, email or phone',
    body: json(accessRequest),
    answer: {
      status: 200,
      description: 'The report, also if nothing is held',
      media: json(accessReportSchema),
    },
  });
  app.post('/access-requests', { schema: access }, async (request, reply) => {
    const { person } = parseOrExplain(accessRequest, request.body, 'INVALID_ARGUMENT');
    const { client } = (await tenantOf(context, request)).settings;
    const report = await context.accessRequest(client, { person, actor: actorOf(request) });
    return reply.header('cache-control', 'no-store').send(report);
  });
}
