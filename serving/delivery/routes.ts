// Routes for destinations and syncs. A request names a destination, and only the settings say where that is.
import type { FastifyInstance, FastifyReply, FastifyRequest } from 'fastify';
import { z } from 'zod';
import { actorOf } from '../api/access.js';
import { tenantOf, type ApiContext } from '../api/context.js';
import { describeRoute, json } from '../api/describe.js';
import { listDestinations } from './catalog.js';
import { describeSync, forgetSync, listSyncs, parseSyncRequest, requestSync } from './manage.js';
import { destinationSchema, runSchema, syncRequestSchema, syncSchema, type SyncRequest } from './schema.js';

const tag = 'Delivery';
const params = ['id'];
const QUEUED = { status: 202, description: 'A worker will run it', media: json(syncSchema) };

type SyncRoute = { Params: { id: string } };

export function syncRoutes(app: FastifyInstance, context: ApiContext): void {
  async function enqueue(
    request: FastifyRequest,
    reply: FastifyReply,
    wanted: SyncRequest,
  ): Promise<FastifyReply> {
    const tenant = await tenantOf(context, request);
    const sync = await requestSync(tenant, wanted, actorOf(request));
    await context.queue.addSync({ client: tenant.settings.client, id: sync.destination });
    return reply.status(202).header('location', `/syncs/${sync.id}`).send(sync);
  }

  async function pairOf(request: FastifyRequest<SyncRoute>): Promise<SyncRequest> {
    const { id, destination } = await describeSync(await tenantOf(context, request), request.params.id);
    return { audience: id, to: destination };
  }

  const destinations = describeRoute({
    tag,
    summary: "List the client's destinations",
    answer: { status: 200, description: 'Without addresses', media: json(z.array(destinationSchema)) },
  });
  app.get('/destinations', { schema: destinations }, async (request) =>
    listDestinations(await tenantOf(context, request)),
  );

  const list = describeRoute({
    tag,
    summary: 'List the syncs, with their latest runs',
    answer: { status: 200, description: 'Oldest first', media: json(z.array(syncSchema)) },
  });
  app.get('/syncs', { schema: list }, async (request) => listSyncs(await tenantOf(context, request)));

  const one = describeRoute({
    tag,
    summary: 'A sync, with its latest runs',
    params,
    answer: { status: 200, description: 'The sync', media: json(syncSchema) },
  });
  app.get<SyncRoute>('/syncs/:id', { schema: one }, async (request) =>
    describeSync(await tenantOf(context, request), request.params.id),
  );

  const about = {
    tag,
    summary: 'Sync an audience to a destination, now and after each refresh',
    body: json(syncRequestSchema),
  };
  const start = describeRoute({ ...about, answer: QUEUED });
  const dryRun = describeRoute({
    ...about,
    answer: { status: 200, description: 'A dry run', media: json(runSchema) },
  });
  start.response = { ...(dryRun.response as object), ...(start.response as object) };
  app.post('/syncs', { schema: start }, async (request, reply) => {
    const wanted = parseSyncRequest(request.body);
    if (!wanted.dryRun) return enqueue(request, reply, wanted);
    return context.previewSync((await tenantOf(context, request)).settings.client, wanted);
  });

  const stop = describeRoute({
    tag,
    summary: 'Remove every member from the destination, and end the sync',
    params,
    answer: QUEUED,
  });
  app.delete<SyncRoute>('/syncs/:id', { schema: stop }, async (request, reply) =>
    enqueue(request, reply, { ...(await pairOf(request)), stop: true }),
  );

  const forget = describeRoute({
    tag,
    summary: 'End the sync and leave its members at the destination, where no erasure will reach them',
    params,
    answer: { status: 204, description: 'The sync and its ledger are gone' },
  });
  app.post<SyncRoute>('/syncs/:id/forget', { schema: forget }, async (request, reply) => {
    await forgetSync(await tenantOf(context, request), await pairOf(request), actorOf(request));
    return reply.status(204).send();
  });
}
