// Further lookalike routes: a seed list's match rate, and a job's details, refresh and copy.
import { buffer } from 'node:stream/consumers';
import { Readable } from 'node:stream';
import type { FastifyInstance } from 'fastify';
import { parseOrExplain } from '../../../shared/settings/parse.js';
import { JobFolder } from '../../jobs/job-folder.js';
import { detailsSchema, jobOptionsSchema, statusSchema } from '../../jobs/job.js';
import { refreshJob } from '../../jobs/run-job.js';
import { submitCopy } from '../../jobs/submit.js';
import { requireSeeds, resolveChoices, type Lists } from '../../lookalike/request.js';
import { matchSeeds, seedMatchSchema } from '../../lookalike/seeds/match-seeds.js';
import { tenantOf, type ApiContext } from '../context.js';
import { describeRoute, json } from '../describe.js';
import { UPLOAD_BODIES, MAX_FIELD_BYTES, receiveUpload, type ListWriter } from '../upload.js';
import { JOB_STORED, sendJobId } from './lookalike.js';

const tag = 'Lookalike';
const params = ['jobId'];

type JobRoute = { Params: { jobId: string } };

export function jobRoutes(app: FastifyInstance, context: ApiContext): void {
  const match = describeRoute({
    tag,
    summary:
      'How many of some seeds are known users. It takes the body of extend-audience, and stores nothing',
    body: UPLOAD_BODIES,
    answer: { status: 200, description: 'A job could use them', media: json(seedMatchSchema) },
  });
  app.post('/lookalike/match', { schema: match, bodyLimit: MAX_FIELD_BYTES }, async (request) => {
    const tenant = await tenantOf(context, request);
    const lists: Lists = { seeds: [], negative: [], exclude: [] };
    const inMemory: ListWriter = {
      async addList(role, name, content) {
        lists[role].push({ name, bytes: await buffer(Readable.from(content)) });
      },
    };
    const given = await receiveUpload(request, inMemory, tenant.settings.server.maxUploadMegabytes * 2 ** 20);
    const { seedsFrom } = parseOrExplain(jobOptionsSchema, given, 'INVALID_ARGUMENT');
    requireSeeds(lists.seeds.length, seedsFrom);
    return matchSeeds(tenant, context.tables, {
      lists,
      choices: resolveChoices({ seedsFrom }, tenant.settings),
    });
  });

  const details = describeRoute({
    tag,
    summary: 'A job, and what it was asked for',
    params,
    answer: { status: 200, description: 'The job', media: json(detailsSchema) },
  });
  app.get<JobRoute>('/lookalike/jobs/:jobId', { schema: details }, async (request) =>
    new JobFolder((await tenantOf(context, request)).files, request.params.jobId).details(),
  );

  const refresh = describeRoute({
    tag,
    summary: "Build a finished job's audiences anew. If that fails, the job keeps its previous audiences",
    params,
    answer: { status: 200, description: 'The new result', media: json(statusSchema) },
  });
  app.post<JobRoute>('/lookalike/jobs/:jobId/refresh', { schema: refresh }, async (request) => {
    const tenant = await tenantOf(context, request);
    const job = new JobFolder(tenant.files, request.params.jobId);
    await refreshJob(tenant, context.tables, job);
    await context.republish(tenant);
    return job.status();
  });

  const copy = describeRoute({
    tag,
    summary: "Start a job with this one's lists and options, except for those that are given",
    params,
    body: json(jobOptionsSchema),
    answer: JOB_STORED,
  });
  app.post<JobRoute>('/lookalike/jobs/:jobId/copies', { schema: copy }, async (request, reply) => {
    const tenant = await tenantOf(context, request);
    return sendJobId(
      reply,
      await submitCopy(tenant, context.queue, request.params.jobId, request.body ?? {}),
    );
  });
}
