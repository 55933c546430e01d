// Routes that show the system's status and population, and start a rebuild or a rollback.
import { join } from 'node:path';
import type { FastifyInstance, FastifyRequest } from 'fastify';
import { z } from 'zod';
import { KindredError } from '../../../shared/errors.js';
import type { InputFile } from '../../../shared/input/open.js';
import { withScratch } from '../../../shared/runtime/scratch.js';
import { parseOrExplain } from '../../../shared/settings/parse.js';
import { populationSchema, summarisePopulation } from '../../status/population.js';
import { REBUILD_KINDS, rebuildRunSchema, type StartedRun } from '../../status/rebuild-run.js';
import { readSystemStatus, systemStatusSchema } from '../../status/status.js';
import { tenantOf, type ApiContext } from '../context.js';
import { describeRoute, json } from '../describe.js';
import { byteLimiter, partsOf, saveUpload } from '../multipart.js';

const tag = 'System';

const SUMMARIES = {
  rebuild: 'Start a rebuild, like the nightly one. TFRecords to train on go in the multipart field train-on',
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
      const start = async (trainOn?: InputFile[]): Promise<StartedRun> => {
        const run = await context.startRebuild(settings.client, kind, { full: full === 'true', trainOn });
        void reply.status(202).header('location', '/status').send(run.started);
        return run;
      };
      if (kind === 'rebuild' && request.isMultipart()) {
        // The uploads must stay until the run ends, which is long after the answer.
        await withScratch(context.scratchRoot, async (folder) => {
          const { ended } = await start(
            await receiveRecords(request, folder, settings.server.maxUploadMegabytes),
          );
          await ended;
        });
      } else await start();
      return reply;
    });
  }
}

async function receiveRecords(
  request: FastifyRequest,
  folder: string,
  maxMegabytes: number,
): Promise<InputFile[] | undefined> {
  const limited = byteLimiter(maxMegabytes * 2 ** 20);
  const uploads: InputFile[] = [];
  for await (const part of partsOf(request)) {
    if (part.type !== 'file' || part.fieldname !== 'train-on')
      throw new KindredError(
        'INVALID_ARGUMENT',
        'A rebuild takes only files of TFRecords, in the field train-on.',
      );
    const name = part.filename || 'records';
    const path = await saveUpload(join(folder, String(uploads.length)), name, limited(part.file));
    uploads.push({ name, path });
  }
  return uploads.length > 0 ? uploads : undefined;
}
