// The main routes of a job: start it from seeds or a goal, follow it, download its audience, and list or delete jobs.
import type { FastifyInstance, FastifyReply, FastifyRequest } from 'fastify';
import { z } from 'zod';
import { KindredError } from '../../../shared/errors.js';
import { isPlainObject } from '../../../shared/settings/load.js';
import { deleteJob, listJobs } from '../../jobs/job-folder.js';
import { statusSchema, summarySchema, type JobKind } from '../../jobs/job.js';
import { openDownload, readJobStatus } from '../../jobs/results.js';
import { submitJob } from '../../jobs/submit.js';
import { tenantOf, type ApiContext } from '../context.js';
import { describeRoute, json } from '../describe.js';
import { audienceQuerySchema, sendAudience } from '../send-audience.js';
import { TABLE_MEDIA } from '../send-table.js';
import { UPLOAD_BODIES, MAX_FIELD_BYTES, PREDICTION_BODIES, receiveUpload } from '../upload.js';

const tag = 'Lookalike';

type JobRoute = { Params: { jobId: string; name: string } };

export const JOB_STORED = {
  status: 202,
  description: 'The job is stored',
  media: json(z.object({ 'job-id': z.string() })),
};

export function sendJobId(reply: FastifyReply, id: string): FastifyReply {
  return reply.status(202).header('location', `/lookalike/status/${id}`).send({ 'job-id': id });
}

export function lookalikeRoutes(app: FastifyInstance, context: ApiContext): void {
  async function start(request: FastifyRequest, reply: FastifyReply, kind: JobKind): Promise<FastifyReply> {
    const tenant = await tenantOf(context, request);
    const maxBytes = tenant.settings.server.maxUploadMegabytes * 2 ** 20;
    const id = await submitJob(tenant, context.queue, (job) => receiveUpload(request, job, maxBytes), kind);
    return sendJobId(reply, id);
  }

  const submit = describeRoute({
    tag,
    summary: 'Start a job that extends a seed list',
    body: UPLOAD_BODIES,
    answer: JOB_STORED,
  });
  app.post('/lookalike/extend-audience', { schema: submit, bodyLimit: MAX_FIELD_BYTES }, (request, reply) =>
    start(request, reply, 'lookalike'),
  );

  const predict = describeRoute({
    tag: 'Goals',
    summary: 'Start a job that finds who will reach a goal. The routes for jobs then serve it',
    body: PREDICTION_BODIES,
    answer: JOB_STORED,
  });
  app.post('/predictions', { schema: predict, bodyLimit: MAX_FIELD_BYTES }, (request, reply) => {
    if (request.isMultipart() || isPlainObject(request.body)) return start(request, reply, 'goal');
    throw new KindredError(
      'INVALID_ARGUMENT',
      'Send a JSON object, such as {"event": "purchase", "days": 14}.',
    );
  });

  const status = describeRoute({
    tag,
    summary: "A job's progress, or its result and report",
    params: ['jobId'],
    answer: { status: 200, description: 'The status', media: json(statusSchema) },
  });
  app.get<JobRoute>('/lookalike/status/:jobId', { schema: status }, async (request) => {
    return readJobStatus(await tenantOf(context, request), request.params.jobId);
  });

  const download = describeRoute({
    tag,
    summary: 'Download an audience',
    params: ['jobId', 'name'],
    query: audienceQuerySchema,
    answer: { status: 200, description: 'did,score with the best first', media: TABLE_MEDIA },
  });
  app.get<JobRoute>(
    '/lookalike/extended-audience/:jobId/:name',
    { schema: download },
    async (request, reply) => {
      const tenant = await tenantOf(context, request);
      const name = request.params.name.replace(/\.(csv|xlsx)$/, '');
      const format = request.params.name.endsWith('.xlsx') ? 'xlsx' : undefined;
      return sendAudience(
        reply,
        tenant,
        name,
        () => openDownload(tenant, request.params.jobId, name),
        format,
      );
    },
  );

  const list = describeRoute({
    tag,
    summary: 'List jobs, newest first',
    answer: { status: 200, description: 'The jobs', media: json(z.array(summarySchema)) },
  });
  app.get('/lookalike/jobs', { schema: list }, async (request) =>
    listJobs((await tenantOf(context, request)).files),
  );

  const remove = describeRoute({
    tag,
    summary: 'Cancel a job, or delete it with its lists and audiences',
    params: ['jobId'],
    answer: { status: 204, description: 'It is gone' },
  });
  app.delete<JobRoute>('/lookalike/jobs/:jobId', { schema: remove }, async (request, reply) => {
    const tenant = await tenantOf(context, request);
    await deleteJob(tenant, request.params.jobId);
    await context.republish(tenant);
    return reply.status(204).send();
  });
}
