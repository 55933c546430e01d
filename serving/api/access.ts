// Decides who may call a route: by the API key or, on a server with no keys, by the request's Host and Origin.
import { isIP } from 'node:net';
import type { FastifyInstance, FastifyReply, FastifyRequest } from 'fastify';
import type { Settings } from '../../config/schema.js';
import { KindredError } from '../../shared/errors.js';
import { recordAudit } from '../../shared/tenant/audit.js';
import type { Tenant } from '../../shared/tenant/tenant.js';
import type { Key, Keys, Scope } from '../access/keys.js';
import { clientOf } from './context.js';
import { permissionOf, TRACKING_PATHS, type Permission } from './scopes.js';

declare module 'fastify' {
  interface FastifyRequest {
    /** Null on a public route, and on a server with no keys. */
    key: Key | null;
    /** Set on a tracking call with no Authorization header. Its route must call it with the key in the body. */
    checkWriteKey: ((secret: unknown) => Promise<void>) | null;
  }
  interface FastifyContextConfig {
    permission?: Permission;
  }
}

export interface Access {
  keys: Keys;
  server: Settings['server'];
  tenant: (client?: string) => Promise<Tenant>;
}

/** Adds the access check, and the audit entry for downloads. Call it before adding any route. */
export function guardRoutes(app: FastifyInstance, { keys, server, tenant }: Access): void {
  app.decorateRequest('key', null);
  app.decorateRequest('checkWriteKey', null);
  // The audit entry is written before the first byte is sent, so that no download goes unrecorded.
  const auditDownload = async (request: FastifyRequest, reply: FastifyReply): Promise<void> => {
    if (request.method !== 'GET' || reply.statusCode !== 200) return;
    await recordAudit((await tenant(clientOf(request))).files, 'export', request.url, actorOf(request));
  };
  app.addHook('onRoute', (route) => {
    const permission = permissionOf([route.method].flat()[0], route.url);
    route.config = { ...route.config, permission };
    if (permission === 'export') route.onSend = [route.onSend ?? [], auditDownload].flat();
    if (route.schema === undefined || permission === 'public') return;
    const description = `With keys, it needs the scope \`${scopeFor(permission)}\`.`;
    route.schema = { ...route.schema, description, security: [{ key: [] }, {}] };
  });

  app.addHook('onRequest', async (request) => {
    // A request that matches no route needs no permission, and gets its 404.
    const { permission = 'public' } = request.routeOptions.config;
    if (permission === 'public') return;
    if (!(await keys.areRequired())) return refuseOtherSites(request, server.hostNames);
    const scope = scopeFor(permission);
    const checkKey = async (secret: unknown): Promise<void> => {
      request.key = await keyOf(request, secret, keys, scope);
      request.headers['x-client'] = request.key.client;
    };
    const isTracking = TRACKING_PATHS.includes(request.routeOptions.url ?? '');
    if (isTracking && request.headers.authorization === undefined) request.checkWriteKey = checkKey;
    else await checkKey(secretOf(request, scope));
  });
}

export function actorOf({ key, ip }: FastifyRequest): string {
  return key === null ? `address ${ip}` : `key ${key.id} (${key.name})`;
}

function scopeFor(permission: Exclude<Permission, 'public'>): Scope {
  return permission === 'export' ? 'read' : permission;
}

/**
 * Trackers send their write key as the Basic user name. Only routes that take events accept that, because a
 * browser repeats Basic credentials by itself, even for another site's page.
 */
function secretOf({ headers }: FastifyRequest, scope: Scope): string | undefined {
  const [, scheme = '', credentials] = /^(Bearer|Basic) +(\S+)$/i.exec(headers.authorization ?? '') ?? [];
  if (scheme.toLowerCase() !== 'basic') return credentials;
  return scope === 'ingest' ? Buffer.from(credentials, 'base64').toString().split(':')[0] : undefined;
}

async function keyOf(request: FastifyRequest, secret: unknown, keys: Keys, scope: Scope): Promise<Key> {
  if (typeof secret !== 'string')
    throw new KindredError('UNAUTHORIZED', 'Send a key, as "Authorization: Bearer KEY".');
  const key = await keys.find(secret);
  if (key === undefined)
    throw new KindredError('UNAUTHORIZED', 'The key is unknown, or it has been revoked.');
  if ((clientOf(request) ?? key.client) !== key.client)
    throw new KindredError(
      'FORBIDDEN',
      `The key is for the client ${key.client}, and X-Client names another.`,
    );
  if (!key.scopes.includes(scope) && !key.scopes.includes('admin'))
    throw new KindredError('FORBIDDEN', `This needs a key with the scope "${scope}".`);
  return key;
}

/**
 * Guards a server with no keys against cross-site requests and DNS rebinding, which reach loopback through a
 * browser.
 */
function refuseOtherSites({ headers, hostname }: FastifyRequest, hostNames: string[]): void {
  const name = hostname.toLowerCase().replace(/^\[|\]$/g, '');
  if (name !== '' && name !== 'localhost' && isIP(name) === 0 && !hostNames.includes(name)) {
    throw new KindredError(
      'FORBIDDEN',
      `A server with no keys does not answer to the name ${name}. Make a key, or add the name to server.hostNames.`,
    );
  }
  const { origin, host } = headers;
  const originUrl = origin !== undefined && URL.canParse(origin) ? new URL(origin) : undefined;
  const isOwnOrigin =
    originUrl !== undefined &&
    (originUrl.host === host?.toLowerCase() || hostNames.includes(originUrl.hostname));
  const isFromElsewhere = ['cross-site', 'same-site'].includes(String(headers['sec-fetch-site']));
  if (isFromElsewhere || (origin !== undefined && !isOwnOrigin))
    throw new KindredError('FORBIDDEN', "A server with no keys does not answer another site's page.");
}
