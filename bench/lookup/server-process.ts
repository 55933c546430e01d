// The server under test in the lookup benchmark, in a child process: Kindred's API, or an empty fastify route.
import fastify from 'fastify';
import { openKindred } from '../../app/index.js';

const [who, given] = process.argv.slice(2);
process.on('disconnect', () => process.exit());

if (who === 'kindred') {
  // The rate limit still counts each request, and is never reached.
  const server = { port: 0, maxRequestsPerSecond: 1e9 };
  const kindred = openKindred({ settings: { ...(JSON.parse(given) as object), server } });
  process.send?.((await kindred.serve({ roles: ['api'], logLevel: 'error' })).url);
} else {
  const app = fastify().get('/users/:did/audiences', () => []);
  process.send?.(await app.listen({ host: '127.0.0.1', port: 0 }));
}
