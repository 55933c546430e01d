// Routes that publish an audience for lookups, stop that, and list what is published.
import type { FastifyInstance } from 'fastify';
import { z } from 'zod';
import { actorOf } from '../api/access.js';
import { tenantOf, type ApiContext } from '../api/context.js';
import { describeRoute, json } from '../api/describe.js';
import { listPublished, publishAudience, publishedSchema, stopPublishing } from './manage.js';

const tag = 'Lookup for bidders';
const params = ['audience'];

type AudienceRoute = { Params: { audience: string } };

export function publishedRoutes(app: FastifyInstance, context: ApiContext): void {
  const publish = describeRoute({
    tag,
    summary: "Publish an audience for lookups. It is named by a job's id or name, or a rule audience's id",
    params,
    answer: { status: 200, description: 'Readers see it now', media: json(publishedSchema) },
  });
  app.put<AudienceRoute>('/published/:audience', { schema: publish }, async (request) =>
    publishAudience(
      await tenantOf(context, request),
      context.republish,
      request.params.audience,
      actorOf(request),
    ),
  );

  const stop = describeRoute({
    tag,
    summary: 'Stop publishing an audience',
    params,
    answer: { status: 204, description: 'Readers no longer see it' },
  });
  app.delete<AudienceRoute>('/published/:audience', { schema: stop }, async (request, reply) => {
    await stopPublishing(await tenantOf(context, request), context.republish, request.params.audience);
    return reply.status(204).send();
  });

  const list = describeRoute({
    tag,
    summary: 'List the published audiences',
    answer: { status: 200, description: 'Oldest first', media: json(z.array(publishedSchema)) },
  });
  app.get('/published', { schema: list }, async (request) => listPublished(await tenantOf(context, request)));
}
