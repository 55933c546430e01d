// The table of which scope each route requires of an API key.
import type { Scope } from '../access/keys.js';

/** `export` requires the scope `read`, and also writes an entry in the audit log. */
export type Permission = Scope | 'export' | 'public';

/** The calls of Segment's tracking API. */
export const TRACKING_CALLS = ['batch', 'track', 'page', 'screen', 'identify', 'alias', 'group'] as const;

/** Segment's browser library names a call by its first letter. */
export function trackingPathsOf(call: string): [full: string, short: string] {
  return [`/v1/${call}`, `/v1/${call[0]}`];
}

export const TRACKING_PATHS = TRACKING_CALLS.flatMap(trackingPathsOf);

/** What each route needs of a key. A server with a route that is missing here does not start. */
const ROUTES_BY_PERMISSION: Record<Permission, string[]> = {
  public: [
    'GET /',
    'GET /openapi.json',
    'GET /healthz',
    'GET /readyz',
    'GET /pixel.js',
    'GET /pixel.gif',
    ...TRACKING_PATHS.map((path) => `OPTIONS ${path}`),
  ],
  ingest: ['POST /events', ...TRACKING_PATHS.map((path) => `POST ${path}`)],
  read: [
    'GET /lookalike/status/:jobId',
    'GET /lookalike/jobs',
    'GET /lookalike/jobs/:jobId',
    'GET /population',
    'POST /audiences/preview',
    'GET /audiences',
    'GET /audiences/:id',
    'GET /reach',
    'GET /measurements/:audience',
    'POST /measurements',
    'GET /published',
    'GET /users/:did',
    'GET /users/:did/audiences',
    'GET /users/:did/recommendations',
    'GET /users/:did/neighbours',
    'GET /items/:item/similar',
    'GET /clusters',
    'GET /destinations',
    'GET /syncs',
    'GET /syncs/:id',
    'GET /models',
    'GET /demographics',
    'GET /generations',
    'GET /settings',
    'GET /status',
    'GET /metrics',
    'GET /v1/models/*',
    ...['/v1/models/lookalike', String.raw`/v1/models/lookalike/versions/:version(^\d+)`].flatMap((path) => [
      `GET ${path}`,
      `GET ${path}/metadata`,
      `POST ${path}::predict`,
    ]),
  ],
  export: [
    'GET /lookalike/extended-audience/:jobId/:name',
    'GET /audiences/:id/members',
    'GET /clusters/:keyword/members',
    'GET /exports/:what',
    'GET /demographics/users',
  ],
  write: [
    'POST /lookalike/extend-audience',
    'POST /lookalike/match',
    'POST /predictions',
    'POST /lookalike/jobs/:jobId/refresh',
    'POST /lookalike/jobs/:jobId/copies',
    'DELETE /lookalike/jobs/:jobId',
    'POST /syncs',
    'DELETE /syncs/:id',
    'PUT /audiences/:id',
    'DELETE /audiences/:id',
    'PUT /published/:audience',
    'DELETE /published/:audience',
  ],
  admin: [
    'POST /access-requests',
    'POST /erasures',
    'DELETE /users/:did',
    'DELETE /users/:did/links/:anonymousId',
    'PATCH /settings',
    'POST /import',
    'POST /doctor',
    'POST /rebuild',
    'POST /rollback',
    'GET /backups',
    'POST /backups',
    'POST /models/:model/rollback',
    'POST /models/:model/versions/:version/activate',
    'POST /syncs/:id/forget',
    'GET /keys',
    'POST /keys',
    'DELETE /keys/:id',
    'GET /audit',
  ],
};

/** The files of the console and of the API's reference. */
const PAGES = /^GET \/(console|docs)(\/|$)/;

const BY_ROUTE = new Map(
  Object.entries(ROUTES_BY_PERMISSION).flatMap(([permission, routes]) =>
    routes.map((route) => [route, permission as Permission] as const),
  ),
);

export function permissionOf(method: string, url: string): Permission {
  const route = `${method === 'HEAD' ? 'GET' : method} ${url}`;
  const permission = PAGES.test(route) ? 'public' : BY_ROUTE.get(route);
  if (permission === undefined) throw new Error(`The route ${route} has no scope.`);
  return permission;
}
