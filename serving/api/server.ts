// Builds the Fastify server: error handling, access checks, limits, the OpenAPI page and every route.
import multipart from '@fastify/multipart';
import swagger from '@fastify/swagger';
import swaggerUi from '@fastify/swagger-ui';
import fastify, { type FastifyBaseLogger, type FastifyInstance } from 'fastify';
import { KindredError } from '../../shared/errors.js';
import { packageVersion } from '../../shared/runtime/version.js';
import { syncRoutes } from '../delivery/routes.js';
import { privacyRoutes } from '../erasure/routes.js';
import { publishedRoutes } from '../published/routes.js';
import { guardRoutes, type Access } from './access.js';
import type { ApiContext } from './context.js';
import { limitRequests } from './limits.js';
import { sendProblem } from './problems.js';
import { audienceRoutes } from './routes/audiences.js';
import { backupRoutes } from '../backups/routes.js';
import { consoleRoutes } from './routes/console.js';
import { eventRoutes } from './routes/events.js';
import { importRoutes } from './routes/import.js';
import { jobRoutes } from './routes/jobs.js';
import { keyRoutes } from './routes/keys.js';
import { lookalikeRoutes } from './routes/lookalike.js';
import { measureRoutes } from './routes/measure.js';
import { modelRoutes } from './routes/models.js';
import { pixelRoutes } from './routes/pixel.js';
import { predictRoutes } from './routes/predict.js';
import { probeRoutes, type Probes } from './routes/probes.js';
import { statusRoutes } from './routes/status.js';
import { systemRoutes } from './routes/system.js';
import { trackingRoutes } from './routes/tracking.js';
import { MAX_FIELD_BYTES } from './upload.js';

const IDLE_CHECK_MS = 100;

/** Without a context the server has only the probes, for a process whose roles leave out the API. */
export async function createApi(
  probes: Probes,
  access: Access,
  context: ApiContext | undefined,
  logger: FastifyBaseLogger,
): Promise<FastifyInstance> {
  const app = fastify({
    loggerInstance: logger,
    frameworkErrors: sendProblem,
    routerOptions: { maxParamLength: 8192 },
  });
  closeConnectionsOnceIdle(app);
  // Route schemas only describe the API. The handlers check input, with messages that say what to fix.
  app.setValidatorCompiler(() => () => true);
  app.setSerializerCompiler(() => (body) => JSON.stringify(body));
  app.addContentTypeParser(
    'application/merge-patch+json',
    { parseAs: 'string' },
    app.getDefaultJsonParser('error', 'error'),
  );
  app.setErrorHandler(sendProblem);
  app.setNotFoundHandler((request) => {
    throw new KindredError('NOT_FOUND', `There is no route ${request.method} ${request.url}. See /docs.`);
  });

  guardRoutes(app, access);
  await limitRequests(app, access.server);

  // The plugin would cut a file short at its own limit, so the upload counts bytes itself.
  await app.register(multipart, { limits: { fileSize: Infinity, fieldSize: MAX_FIELD_BYTES, parts: 1000 } });
  await app.register(swagger, {
    openapi: {
      info: { title: 'Kindred', version: packageVersion() },
      components: { securitySchemes: { key: { type: 'http', scheme: 'bearer' } } },
    },
  });
  await app.register(swaggerUi, { routePrefix: '/docs', theme: { title: 'Kindred API' } });
  app.get('/openapi.json', { schema: { hide: true } }, () => app.swagger());
  probeRoutes(app, probes);
  if (context !== undefined) pauseForRestores(app, context);
  if (context === undefined) app.get('/', { schema: { hide: true } }, (_, reply) => reply.redirect('/docs'));
  else
    for (const addRoutes of [
      consoleRoutes,
      lookalikeRoutes,
      jobRoutes,
      audienceRoutes,
      measureRoutes,
      syncRoutes,
      publishedRoutes,
      eventRoutes,
      privacyRoutes,
      trackingRoutes,
      keyRoutes,
      backupRoutes,
      pixelRoutes,
      modelRoutes,
      predictRoutes,
      systemRoutes,
      statusRoutes,
      importRoutes,
    ])
      addRoutes(app, context);
  return app;
}

/** Applies to the routes that are added after it, other than the pages and those that take events. */
function pauseForRestores(app: FastifyInstance, context: ApiContext): void {
  app.addHook('onRoute', (route) => {
    const { config, handler } = route;
    if (config?.permission === 'public' || config?.permission === 'ingest') return;
    route.handler = function (request, reply) {
      return context.unlessRestoring(() => handler.call(this, request, reply));
    };
  });
}

/** A connection that is busy when the server stops would be kept alive after its answer, and hold up the stop. */
function closeConnectionsOnceIdle(app: FastifyInstance): void {
  app.addHook('preClose', (done) => {
    const timer = setInterval(() => app.server.closeIdleConnections(), IDLE_CHECK_MS).unref();
    app.server.once('close', () => clearInterval(timer));
    done();
  });
}
