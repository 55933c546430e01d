// Settings that are changed while the system runs. They are stored for each client, and override all other
// sources.
import { settingsSchema, type Settings } from '../../config/schema.js';
import { KindredError } from '../errors.js';
import { GenerationCache } from '../generation/cache.js';
import { updateRecord, type Store } from '../ports/store.js';
import { parseStored } from '../storage/format.js';
import { isPlainObject, mergeLayers, nestDottedKeys, type Layer } from './load.js';
import { parseOrExplain } from './parse.js';

export const SETTINGS_KEY = 'settings';
/** A restore puts this in place of a client's settings. All work reads those first, so none sees half of the restore. */
export const RESTORING = '"restoring"';

/** These belong to the process, and change only with a restart. */
const FIXED = {
  data: true,
  client: true,
  threads: true,
  server: true,
  worker: true,
  stream: true,
  warehouse: true,
  kafka: true,
  redis: true,
  aerospike: true,
  s3: true,
  destinations: true,
} as const;

export const runtimeSchema = settingsSchema.omit(FIXED);
export type RuntimeSettings = Omit<Settings, keyof typeof FIXED>;

export function runtimePart(settings: Settings): RuntimeSettings {
  return Object.fromEntries(
    Object.entries(settings).filter(([key]) => !Object.hasOwn(FIXED, key)),
  ) as RuntimeSettings;
}

/** Each client's settings in force. They are parsed again only when the stored changes differ. */
export class SettingsCache {
  private readonly parsed = new GenerationCache<Settings>();

  constructor(private readonly base: Settings) {}

  async of(client: string, store: Store): Promise<Settings> {
    const text = await store.get(SETTINGS_KEY);
    if (text === undefined) return { ...this.base, client };
    if (text === RESTORING) {
      throw new KindredError(
        'NOT_READY',
        `The client ${client} is being restored. If that was interrupted, run "kindred restore" again.`,
      );
    }
    return this.parsed.get(client, text, () =>
      Promise.resolve(
        apply({ ...this.base, client }, parseStored<Layer>(text, `The store's record "${SETTINGS_KEY}"`)),
      ),
    );
  }
}

/** Takes all of the patch or none of it. A null undoes the change to its key. */
export async function patchSettings(store: Store, base: Settings, patch: unknown): Promise<Settings> {
  if (!isPlainObject(patch))
    throw new KindredError('INVALID_SETTING', 'Send the settings to change as a JSON object.');
  const nested = nestDottedKeys(patch);
  const fixed = Object.keys(nested).find((key) => Object.hasOwn(FIXED, key));
  if (fixed !== undefined) {
    throw new KindredError(
      'INVALID_SETTING',
      `${fixed}: this is set in the config file or the environment, at start-up.`,
    );
  }
  const changes = await updateRecord<Layer>(store, SETTINGS_KEY, (current = {}) => {
    const next = withoutNulls(mergeLayers(current, nested));
    apply(base, next);
    return next;
  });
  return apply(base, changes);
}

function apply(base: Settings, changes: Layer): Settings {
  return parseOrExplain(settingsSchema, mergeLayers(base, changes), 'INVALID_SETTING');
}

function withoutNulls(layer: Layer): Layer {
  const kept = Object.entries(layer).filter(([, value]) => value !== null);
  return Object.fromEntries(
    kept.map(([key, value]) => [key, isPlainObject(value) ? withoutNulls(value) : value]),
  );
}
