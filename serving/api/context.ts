import type { FastifyRequest } from 'fastify';
import type { Settings } from '../../config/schema.js';
import type { Receipt } from '../../shared/events/receipt.js';
import type { BaseCache } from '../../shared/live/base.js';
import type { Task } from '../../shared/ports/queue.js';
import type { Tenant } from '../../shared/tenant.js';

/** What the routes need of the rest of the system. */
export interface ApiContext {
  /** Before any client's run-time changes. */
  settings: Settings;
  bases: BaseCache;
  tenant(client?: string): Promise<Tenant>;
  enqueue(task: Task): Promise<void>;
  ingest(client: string | undefined, body: Buffer): Promise<Receipt>;
}

export function tenantOf(context: ApiContext, request: FastifyRequest): Promise<Tenant> {
  return context.tenant(request.headers['x-client']?.toString());
}
