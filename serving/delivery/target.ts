// What a destination takes and where it is. A ledger is true only of the place that its rows were sent to.
import { resolve } from 'node:path';
import type { SettingsOf } from '../../config/destinations.js';
import { KindredError } from '../../shared/errors.js';
import { digestOf } from '../../shared/events/rules.js';
import { FORMS, type Form } from '../../shared/identities/kinds.js';
import type { Ledger } from './ledger.js';

/** Undefined for a destination that takes ids. */
export function formOf({ kind }: SettingsOf): Form | undefined {
  return FORMS.find((form) => form === kind);
}

/** Returns whether the destination's address has changed, which only a forced run accepts. */
export function hasMoved(settings: SettingsOf, ledger: Ledger, force: boolean): boolean {
  const [before, now] = [ledger.index.target, targetOf(settings)];
  if (before === null || (before.kind === now.kind && before.address === now.address)) return false;
  if (ledger.size === 0 || (force && before.kind === now.kind)) return true;
  const remedy =
    before.kind === now.kind
      ? 'Confirm it (--force) to send every member there'
      : 'Forget the sync (--forget)';
  throw new KindredError(
    'INVALID_SETTING',
    `destinations.${settings.name} no longer names the place that the members were sent to. ` +
      `${remedy}, or put the setting back and stop the sync (--stop) first.`,
  );
}

/** The address is hashed, because a webhook's may hold a secret. */
export function targetOf(settings: SettingsOf): { kind: string; address: string } {
  return { kind: settings.kind, address: digestOf(addressOf(settings)).slice(0, 8) };
}

function addressOf(settings: SettingsOf): string {
  switch (settings.kind) {
    case 'meta':
      return settings.adAccountId;
    case 'google':
      return settings.customerId;
    case 'webhook':
      return settings.url.split('?')[0];
    case 'files':
      return settings.path.startsWith('s3://') ? settings.path : resolve(settings.path);
    case 'kafka':
      return settings.topic;
  }
}
