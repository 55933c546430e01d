// The name of an audience's list on an advertising platform.
import { DEFAULT_CLIENT } from '../../../config/client.js';

/** A list is found by this name, so two clients that share an account must not share it. */
export function listName(client: string, audience: string): string {
  return client === DEFAULT_CLIENT ? `Kindred: ${audience}` : `Kindred (${client}): ${audience}`;
}
