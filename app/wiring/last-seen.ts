// Lets a server go on taking events while a client's data cannot be read, as in an outage of the store or a restore.
import { codeOf } from '../../shared/errors.js';
import type { Tenant } from '../../shared/tenant/tenant.js';
import type { System } from './system.js';

const MAX_KNOWN_CLIENTS = 10_000;

/** The returned function answers as it last did for a client that is not ready, or with `ifUnseen` if it never has. */
export function withLastSeen<State>(
  system: System,
  read: (tenant: Tenant) => Promise<State>,
  ifUnseen?: (client: string) => State,
): (client?: string) => Promise<State> {
  const lastSeen = new Map<string, State>();
  return async (client = system.settings.client) => {
    try {
      const state = await read(await system.tenant(client));
      if (lastSeen.size < MAX_KNOWN_CLIENTS || lastSeen.has(client)) lastSeen.set(client, state);
      return state;
    } catch (error) {
      const state = codeOf(error) === 'NOT_READY' ? (lastSeen.get(client) ?? ifUnseen?.(client)) : undefined;
      if (state === undefined) throw error;
      return state;
    }
  };
}
