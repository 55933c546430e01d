// The tracking pixel's routes: its script, and the image request that carries one event.
import type { FastifyInstance } from 'fastify';
import { z } from 'zod';
import { KindredError } from '../../../shared/errors.js';
import { pixelEvent } from '../../pixel/event.js';
import { refuseUnknownPixel } from '../../pixel/registered.js';
import { renewedCookies } from '../../pixel/renewal.js';
import { PIXEL_SCRIPT } from '../../pixel/snippet.js';
import { clientOf, type ApiContext } from '../context.js';
import { describeRoute } from '../describe.js';

const tag = 'Pixel';
const CLEAR_GIF = Buffer.from('R0lGODlhAQABAIAAAAAAAAAAACH5BAEAAAAALAAAAAABAAEAAAICRAEAOw==', 'base64');
/** Lets a page that isolates itself from other origins load these too. */
const EMBEDDABLE = { 'cross-origin-resource-policy': 'cross-origin' };

const owner = { pixel_id: z.string(), client: z.string().optional() };

export function pixelRoutes(app: FastifyInstance, context: ApiContext): void {
  const script = describeRoute({
    tag,
    summary: 'The script that sends page views and actions',
    query: z.object({
      ...owner,
      consent: z.literal('required').optional(),
      cookie_domain: z.string().optional(),
    }),
    answer: { status: 200, description: 'The script', media: { 'text/javascript': z.string() } },
  });
  app.get('/pixel.js', { schema: script, logLevel: 'warn' }, (_, reply) =>
    reply
      .type('text/javascript; charset=utf-8')
      .headers({ ...EMBEDDABLE, 'cache-control': 'public, max-age=3600' })
      .send(PIXEL_SCRIPT),
  );

  const gif = describeRoute({
    tag,
    summary:
      'One event from a page. Any parameter is a field of it. With Sec-GPC: 1 it is dropped. With kindred_renew it only prolongs a cookie',
    query: z.object({ ...owner, did: z.string(), event: z.string().optional(), url: z.string().optional() }),
    answer: { status: 200, description: 'The event is durable', media: { 'image/gif': z.string() } },
  });
  const options = { schema: gif, logLevel: 'warn', exposeHeadRoute: false } as const;
  app.get<{ Querystring: Record<string, string | string[]> }>(
    '/pixel.gif',
    options,
    async (request, reply) => {
      const { query, headers } = request;
      if (query.kindred_renew !== undefined) {
        const isSecure = query.kindred_renew === 'https';
        reply.header(
          'set-cookie',
          renewedCookies(headers.cookie ?? '', query.cookie_domain?.toString(), isSecure),
        );
      } else if (headers['sec-gpc'] !== '1') {
        const client = query.client?.toString() ?? clientOf(request);
        refuseUnknownPixel(await context.pixelsOf(client), query);
        const [fault] = (await context.ingest(client, [pixelEvent(query, headers)])).rejected;
        if (fault !== undefined)
          throw new KindredError('INVALID_ARGUMENT', `The event is refused: ${fault.reason}.`);
      }
      return reply
        .type('image/gif')
        .headers({ ...EMBEDDABLE, 'cache-control': 'no-store' })
        .send(CLEAR_GIF);
    },
  );
}
