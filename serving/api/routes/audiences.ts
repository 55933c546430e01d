// Routes for rule audiences: their rules, members and reach, and one user's memberships.
import { Readable } from 'node:stream';
import type { FastifyInstance } from 'fastify';
import { z } from 'zod';
import { ruleSchema } from '../../../shared/audiences/rule.js';
import {
  deleteAudience,
  describeAudience,
  detailsSchema,
  listAudiences,
  summarySchema,
} from '../../audiences/manage.js';
import { membersCsv, membersOf } from '../../audiences/members.js';
import { previewRule, previewSchema } from '../../audiences/preview.js';
import { putAudience } from '../../audiences/put.js';
import { reachQuerySchema, reachSchema } from '../../audiences/reach.js';
import { membershipsSchema, quickAudienceReader } from '../../audiences/user-audiences.js';
import { clientOf, tenantOf, type ApiContext } from '../context.js';
import { describeRoute, json } from '../describe.js';
import { audienceQuerySchema, sendAudience } from '../send-audience.js';
import { TABLE_MEDIA } from '../send-table.js';

const tag = 'Rule audiences';
const params = ['id'];
const details = { status: 200, description: 'The audience', media: json(detailsSchema) };

type AudienceRoute = { Params: { id: string } };

export function audienceRoutes(app: FastifyInstance, context: ApiContext): void {
  const put = describeRoute({
    tag,
    summary: 'Make or change an audience, and fill it from history',
    params,
    body: json(ruleSchema),
    answer: details,
  });
  app.put<AudienceRoute>('/audiences/:id', { schema: put }, async (request) =>
    putAudience(await tenantOf(context, request), context, request.params.id, request.body),
  );

  const preview = describeRoute({
    tag,
    summary: 'Count the members that a rule would have, without saving it',
    body: json(ruleSchema.partial({ name: true })),
    answer: { status: 200, description: 'As of now', media: json(previewSchema) },
  });
  app.post('/audiences/preview', { schema: preview }, async (request) =>
    previewRule(await tenantOf(context, request), request.body, context.archive),
  );

  const list = describeRoute({
    tag,
    summary: 'List the audiences',
    answer: { status: 200, description: 'In the order of their ids', media: json(z.array(summarySchema)) },
  });
  app.get('/audiences', { schema: list }, async (request) => listAudiences(await tenantOf(context, request)));

  const one = describeRoute({ tag, summary: 'An audience, with its live reach', params, answer: details });
  app.get<AudienceRoute>('/audiences/:id', { schema: one }, async (request) =>
    describeAudience(await tenantOf(context, request), context.reach, request.params.id),
  );

  const remove = describeRoute({
    tag,
    summary: 'Delete an audience',
    params,
    answer: { status: 204, description: 'It is gone' },
  });
  app.delete<AudienceRoute>('/audiences/:id', { schema: remove }, async (request, reply) => {
    await deleteAudience(await tenantOf(context, request), context.republish, request.params.id);
    return reply.status(204).send();
  });

  const members = describeRoute({
    tag,
    summary: "An audience's exact members now",
    params,
    query: audienceQuerySchema,
    answer: { status: 200, description: 'did,since', media: TABLE_MEDIA },
  });
  app.get<AudienceRoute>('/audiences/:id/members', { schema: members }, async (request, reply) => {
    const tenant = await tenantOf(context, request);
    const { id } = request.params;
    return sendAudience(reply, tenant, id, async () =>
      Readable.from(membersCsv(await membersOf(tenant, id))),
    );
  });

  const reach = describeRoute({
    tag,
    summary: 'The live reach of a union of audiences, over any days',
    query: reachQuerySchema.extend({ audiences: z.string().describe('Ids with commas between') }),
    answer: { status: 200, description: 'The reach', media: json(reachSchema) },
  });
  app.get<{ Querystring: { audiences?: string | string[] } }>(
    '/reach',
    { schema: reach },
    async (request) => {
      const audiences = request.query.audiences?.toString().split(',') ?? [];
      return context.reach.count(await tenantOf(context, request), { ...request.query, audiences });
    },
  );

  const ofUser = describeRoute({
    tag,
    summary: "A user's audiences, in one read from the store",
    params: ['did'],
    answer: { status: 200, description: 'Empty for an unknown user', media: json(membershipsSchema) },
  });
  const audiencesOf = quickAudienceReader(context.tenant, context);
  // A logger of its own for each request would cost a good part of the lookup's time.
  const quietLog = app.log.child({}, { level: app.log.level === 'silent' ? 'silent' : 'warn' });
  app.get<{ Params: { did: string } }>(
    '/users/:did/audiences',
    { schema: ofUser, childLoggerFactory: () => quietLog },
    (request) => audiencesOf(clientOf(request), request.params.did),
  );
}
