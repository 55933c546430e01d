// Routes that show the system's status and population, and start a rebuild or a rollback.
import type { FastifyInstance } from 'fastify';
import { z } from 'zod';
import { parseOrExplain } from '../../../shared/settings/parse.js';
import { populationSchema, summarisePopulation } from '../../status/population.js';
import { REBUILD_KINDS, rebuildRunSchema } from '../../status/rebuild-run.js';
import { readSystemStatus, systemStatusSchema } from '../../status/status.js';
import { tenantOf, type ApiContext } from '../context.js';
import { describeRoute, json } from '../describe.js';

const tag = 'System';

const SUMMARIES = {
  rebuild: 'Start a rebuild, like the nightly one',
  rollback: 'Start going back to the model before the deployed one',
};

const rebuildQuery = z.object({
  full: z
    .enum(['true', 'false'])
    .optional()
    .describe('Read every day again, and not only those that have changed'),
});

export function statusRoutes(app: FastifyInstance, context: ApiContext): void {
  const status = describeRoute({
    tag,
    summary: 'Live traffic, lag, rejected events and the last rebuild',
    answer: { status: 200, description: 'The status', media: json(systemStatusSchema) },
  });
  app.get('/status', { schema: status, logLevel: 'warn' }, async (request) => {
    const tenant = await tenantOf(context, request);
    return readSystemStatus(tenant, await context.installation(tenant.settings.client));
  });

  const population = describeRoute({
    tag,
    summary: 'How many users there are, and the attributes that filters can use',
    answer: { status: 200, description: 'Of the active generation', media: json(populationSchema) },
  });
  app.get('/population', { schema: population }, async (request) =>
    summarisePopulation(await tenantOf(context, request)),
  );

  for (const kind of REBUILD_KINDS) {
    const schema = describeRoute({
      tag,
      summary: SUMMARIES[kind],
      query: kind === 'rebuild' ? rebuildQuery : undefined,
      answer: { status: 202, description: 'Follow it in /status', media: json(rebuildRunSchema) },
    });
    app.post(`/${kind}`, { schema }, async (request, reply) => {
      const { settings } = await tenantOf(context, request);
      const { full } = parseOrExplain(rebuildQuery, request.query, 'INVALID_ARGUMENT');
      const run = await context.startRebuild(settings.client, kind, { full: full === 'true' });
      return reply.status(202).header('location', '/status').send(run);
    });
  }
}
