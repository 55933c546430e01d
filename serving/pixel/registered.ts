// Refuses pixel requests whose pixel id the client has not registered.
import type { Settings } from '../../config/schema.js';
import type { RuleAudience } from '../../shared/audiences/catalog.js';
import type { RuleCache } from '../../shared/audiences/rule-cache.js';
import { KindredError } from '../../shared/errors.js';
import { findColumns, namesOf } from '../../shared/events/fields.js';
import type { Tenant } from '../../shared/tenant/tenant.js';

/** The two places in which a client names its pixel ids. */
export interface Pixels {
  settings: Settings;
  audiences: RuleAudience[];
}

export async function readPixels(tenant: Tenant, rules: RuleCache): Promise<Pixels> {
  return { settings: tenant.settings, audiences: (await rules.of(tenant)).catalog.audiences };
}

/** A change of the settings or of the rules makes a new list, so an entry is never out of date. */
const idsByList = new WeakMap<object, Set<unknown>>();

function idsIn<T>(list: T[], idOf: (entry: T) => unknown): Set<unknown> {
  const ids = idsByList.get(list) ?? new Set(list.map(idOf));
  idsByList.set(list, ids);
  return ids;
}

/** The pixel needs no key, so it writes only under a pixel id that the client has named. */
export function refuseUnknownPixel({ settings, audiences }: Pixels, query: Record<string, unknown>): void {
  const { pixels, columns } = settings;
  const names = Object.keys(query);
  const given = findColumns(names, namesOf('pixel_id', columns)).map((position) => query[names[position]]);
  const listed = idsIn(pixels, (id) => id);
  const inRules = idsIn(audiences, ({ rule }) => rule.pixelId);
  const isRegistered = (id: unknown): boolean =>
    typeof id === 'string' && (listed.has(id) || inRules.has(id));
  if (given.length > 0 && given.every(isRegistered)) return;
  throw new KindredError(
    'FORBIDDEN',
    'The request has no registered pixel_id. Add it to the setting pixels, or name it as the pixelId of a rule audience.',
  );
}
