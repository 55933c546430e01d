// The deployed model, under the paths and in the forms of TensorFlow Serving's REST API.
import type { FastifyInstance, FastifyRequest } from 'fastify';
import { z } from 'zod';
import { KindredError, messageOf } from '../../../shared/errors.js';
import { decodeJson } from '../../../shared/events/encodings.js';
import { activeGeneration } from '../../../shared/generation/registry.js';
import type { LoadedBase } from '../../../shared/live/base.js';
import type { Tenant } from '../../../shared/tenant/tenant.js';
import { instancesIn, predictRequestSchema } from '../../predict/instances.js';
import { Predictions } from '../../predict/predict.js';
import { signatureDefs } from '../../predict/signature.js';
import { tenantOf, type ApiContext } from '../context.js';
import { describeRoute, json } from '../describe.js';
import { sendProblem } from '../problems.js';

const tag = 'Model';
const MODEL = '/v1/models/lookalike';
const MAX_BODY_BYTES = 32 << 20;

type Versioned = { Params: { version?: string } };

export function predictRoutes(app: FastifyInstance, context: ApiContext): void {
  // These routes have their own Fastify scope: clients send JSON under any content type, and read a failure's `error`.
  void app.register((scope, _, done) => {
    scope.removeAllContentTypeParsers();
    scope.addContentTypeParser('*', { parseAs: 'buffer' }, (_, body, parsed) => parsed(null, body));
    scope.setErrorHandler((error, request, reply) => sendProblem(error, request, reply, 'error'));
    addRoutes(scope, context);
    scope.all('/v1/models/*', { schema: { hide: true } }, ({ method, url }) => {
      throw new KindredError(
        'NOT_FOUND',
        `There is no ${method} ${url.slice(0, 200)}. The one model is ${MODEL}, with :predict and no labels.`,
      );
    });
    done();
  });
}

/** An id may be a number too long for JavaScript's own parser. */
function jsonIn(body: unknown): unknown {
  try {
    return Buffer.isBuffer(body) ? decodeJson(body) : undefined;
  } catch (error) {
    throw new KindredError('INVALID_ARGUMENT', `The body is not JSON (${messageOf(error).slice(0, 200)}).`);
  }
}

function addRoutes(app: FastifyInstance, context: ApiContext): void {
  const prepared = new WeakMap<LoadedBase, Predictions>();
  const deployed = async (
    request: FastifyRequest<Versioned>,
    needsProfiles = false,
  ): Promise<{ tenant: Tenant; loaded: LoadedBase; version: string }> => {
    const tenant = await tenantOf(context, request);
    const loaded = await context.bases.of(
      tenant,
      await activeGeneration(tenant.store),
      needsProfiles ? undefined : [],
    );
    const version = String(Number(loaded.base.manifest.model.id));
    if (Number(request.params.version ?? version) !== Number(version))
      throw new KindredError('NOT_FOUND', `The deployed version is ${version}.`);
    return { tenant, loaded, version };
  };
  const about = (summary: string): Parameters<typeof describeRoute>[0] => ({
    tag,
    summary,
    answer: { status: 200, description: "In TensorFlow Serving's form", media: json(z.looseObject({})) },
  });

  for (const path of [MODEL, `${MODEL}/versions/:version(^\\d+)`]) {
    const hide = path !== MODEL;
    const predict = describeRoute({
      ...about('The chance of engagement with each keyword'),
      body: json(predictRequestSchema),
    });
    app.post<Versioned>(
      `${path}::predict`,
      { schema: { ...predict, hide }, bodyLimit: MAX_BODY_BYTES, logLevel: 'warn' },
      async (request) => {
        const { instances, answerKey } = instancesIn(jsonIn(request.body));
        const namesUsers = instances.some(({ did }) => did !== undefined);
        const { tenant, loaded } = await deployed(request, namesUsers);
        const predictions = prepared.get(loaded) ?? new Predictions(loaded);
        prepared.set(loaded, predictions);
        const people = await context.bases.peopleOf(tenant, loaded.base.manifest.id);
        return { [answerKey]: await predictions.of(instances, tenant, people) };
      },
    );

    app.get<Versioned>(
      path,
      { schema: { ...describeRoute(about("The model's status")), hide } },
      async (request) => {
        const { version } = await deployed(request);
        return {
          model_version_status: [
            { version, state: 'AVAILABLE', status: { error_code: 'OK', error_message: '' } },
          ],
        };
      },
    );

    app.get<Versioned>(
      `${path}/metadata`,
      { schema: { ...describeRoute(about("The model's signatures, keywords, ages and genders")), hide } },
      async (request) => {
        const { version, loaded } = await deployed(request);
        const { vocabulary } = loaded.base.predictor;
        return {
          model_spec: { name: 'lookalike', signature_name: '', version },
          metadata: { signature_def: signatureDefs(vocabulary.keywords.length), ...vocabulary },
        };
      },
    );
  }
}
