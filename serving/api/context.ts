import type { FastifyRequest } from 'fastify';
import type { Settings } from '../../config/schema.js';
import type { Task } from '../../shared/ports/queue.js';
import type { Tenant } from '../../shared/tenant.js';

/** What the routes need of the rest of the system. */
export interface ApiContext {
  /** Before any client's run-time changes. */
  settings: Settings;
  tenant(client?: string): Promise<Tenant>;
  enqueue(task: Task): Promise<void>;
  /** Each rejects while its backend is not ready. */
  checks: Record<string, () => Promise<unknown>>;
}

export function tenantOf(context: ApiContext, request: FastifyRequest): Promise<Tenant> {
  return context.tenant(request.headers['x-client']?.toString());
}
