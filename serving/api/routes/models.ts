// Routes for offline models: recommendations, similar items, neighbours, clusters, versions and exports.
import { open } from 'node:fs/promises';
import { join } from 'node:path';
import type { FastifyInstance } from 'fastify';
import { z } from 'zod';
import { KindredError } from '../../../shared/errors.js';
import { DOWNLOADS, exportOptionsSchema, type DownloadKind } from '../../../shared/offline/exports.js';
import { listModels } from '../../../shared/offline/versions.js';
import { withScratch } from '../../../shared/runtime/scratch.js';
import { parseOrExplain } from '../../../shared/settings/parse.js';
import { clustersSchema } from '../../offline/clusters.js';
import { activateModel, activeClusters, clusterCsv, rollBackModel } from '../../offline/operations.js';
import * as queries from '../../offline/queries.js';
import { tenantOf, type ApiContext } from '../context.js';
import { describeRoute, json } from '../describe.js';
import { binary } from '../multipart.js';
import { formatOf, formatQuerySchema, sendTable, TABLE_MEDIA } from '../send-table.js';

const tag = 'Offline models';
const manifest = z.looseObject({ model: z.string(), version: z.string(), active: z.boolean() });

const downloadSchema = z.object({ what: z.enum(Object.keys(DOWNLOADS) as DownloadKind[]) });

/** Each export is a process that holds its model in memory. */
const MAX_EXPORTS = 2;
const MEDIA_TYPES = {
  csv: 'text/csv; charset=utf-8',
  parquet: 'application/vnd.apache.parquet',
  zip: 'application/zip',
  json: 'application/json',
  txt: 'text/plain; charset=utf-8',
};

type Route<Name extends string> = { Params: Record<Name, string> };

const answer = (description: string, schema: z.ZodType): Parameters<typeof describeRoute>[0]['answer'] => ({
  status: 200,
  description,
  media: json(schema),
});

export function modelRoutes(app: FastifyInstance, context: ApiContext): void {
  queryRoutes(app, context);
  clusterRoutes(app, context);
  versionRoutes(app, context);
  exportRoute(app, context);
}

function queryRoutes(app: FastifyInstance, context: ApiContext): void {
  const recommend = describeRoute({
    tag,
    summary: 'Items that a user has not engaged with',
    params: ['did'],
    query: queries.userQuerySchema,
    answer: answer('Best first', queries.recommendationsSchema),
  });
  app.get<Route<'did'>>(
    '/users/:did/recommendations',
    { schema: recommend, logLevel: 'warn' },
    async (request) =>
      queries.recommend(await tenantOf(context, request), context, request.params.did, request.query),
  );

  const similar = describeRoute({
    tag,
    summary: 'Items like one item',
    params: ['item'],
    query: queries.itemQuerySchema,
    answer: answer('Best first', queries.similarItemsSchema),
  });
  app.get<Route<'item'>>('/items/:item/similar', { schema: similar, logLevel: 'warn' }, async (request) =>
    queries.similarItems(
      await tenantOf(context, request),
      context.models,
      request.params.item,
      request.query,
    ),
  );

  const neighbours = describeRoute({
    tag,
    summary: "A user's neighbours",
    params: ['did'],
    answer: answer('Best first', queries.neighboursSchema),
  });
  app.get<Route<'did'>>('/users/:did/neighbours', { schema: neighbours, logLevel: 'warn' }, async (request) =>
    queries.neighboursOf(await tenantOf(context, request), context, request.params.did),
  );
}

function clusterRoutes(app: FastifyInstance, context: ApiContext): void {
  const list = describeRoute({
    tag,
    summary: 'List the clusters',
    answer: answer('The largest first', clustersSchema),
  });
  app.get('/clusters', { schema: list }, async (request) =>
    activeClusters(await tenantOf(context, request), context.models),
  );

  const members = describeRoute({
    tag,
    summary: "A cluster's members",
    params: ['keyword'],
    query: formatQuerySchema,
    answer: { status: 200, description: 'did,share', media: TABLE_MEDIA },
  });
  app.get<Route<'keyword'>>('/clusters/:keyword/members', { schema: members }, async (request, reply) => {
    const csv = await clusterCsv(await tenantOf(context, request), context.models, request.params.keyword);
    return sendTable(reply, 'cluster', formatOf(request), csv);
  });
}

function versionRoutes(app: FastifyInstance, context: ApiContext): void {
  const list = describeRoute({
    tag,
    summary: "List the models' kept versions",
    answer: answer('Their manifests', z.array(manifest)),
  });
  app.get('/models', { schema: list }, async (request) => listModels(await tenantOf(context, request)));

  const nowActive = answer('The version that is active now', manifest);
  const rollback = describeRoute({
    tag,
    summary: 'Go back to the version that was active before',
    params: ['model'],
    answer: nowActive,
  });
  app.post<Route<'model'>>('/models/:model/rollback', { schema: rollback }, async (request) =>
    rollBackModel(await tenantOf(context, request), request.params.model),
  );

  const activate = describeRoute({
    tag,
    summary: 'Make a kept version the active one',
    params: ['model', 'version'],
    answer: nowActive,
  });
  app.post<Route<'model' | 'version'>>(
    '/models/:model/versions/:version/activate',
    { schema: activate },
    async (request) =>
      activateModel(await tenantOf(context, request), request.params.model, request.params.version),
  );
}

function exportRoute(app: FastifyInstance, context: ApiContext): void {
  const schema = describeRoute({
    tag,
    summary: `Download a model: ${Object.keys(DOWNLOADS).join(', ')}`,
    params: ['what'],
    query: exportOptionsSchema,
    answer: { status: 200, description: 'The file', media: { 'application/octet-stream': binary } },
  });
  let running = 0;
  app.get('/exports/:what', { schema, exposeHeadRoute: false }, async (request, reply) => {
    const { what: kind } = parseOrExplain(downloadSchema, request.params, 'INVALID_ARGUMENT');
    const options = parseOrExplain(exportOptionsSchema, request.query, 'INVALID_ARGUMENT');
    const extension = options.format ?? DOWNLOADS[kind];
    const { settings } = await tenantOf(context, request);
    if (running >= MAX_EXPORTS)
      throw new KindredError(
        'BUSY',
        `${MAX_EXPORTS} exports are being written. Try again when one has ended.`,
      );
    const clientLeft = new AbortController();
    reply.raw.once('close', () => clientLeft.abort());

    running++;
    // The open file stays readable once its folder is removed.
    const file = await withScratch(context.scratchRoot, async (folder) => {
      const path = join(folder, `${kind}.${extension}`);
      const { generation } = await context.exportFile(
        settings.client,
        { kind, path, options },
        clientLeft.signal,
      );
      reply.header('x-version', generation);
      return open(path);
    }).finally(() => running--);
    return reply
      .type(MEDIA_TYPES[extension])
      .header('content-length', (await file.stat()).size)
      .header('content-disposition', `attachment; filename="${kind}.${extension}"`)
      .send(file.createReadStream());
  });
}
