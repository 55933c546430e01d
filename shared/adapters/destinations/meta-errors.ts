// Reads the Graph API's errors and its usage header, and says what to do about each.
import type { SettingsOf } from '../../../config/destinations.js';
import { DeliveryError } from '../../ports/destination.js';
import { passingFault, type Answer } from './http.js';
import { quoted } from './secrets.js';

const THROTTLED = [4, 17, 32, 613, 80_003];
const BAD_TOKEN = [102, 190];
const SUBCODES = { terms: 1_870_090, updating: 1_870_145, flagged: 1_713_230, noSuchObject: 33 };

interface GraphError {
  code?: number;
  error_subcode?: number;
  message?: string;
  error_user_msg?: string;
  is_transient?: boolean;
}

type Usage = Partial<
  Record<'call_count' | 'total_cputime' | 'total_time' | 'estimated_time_to_regain_access', number>
>;

/** How much of the hourly allowance is used, and how long Meta expects to refuse requests. */
export function usageOf({ headers }: Answer): { percent: number; waitMs: number } {
  let usages: Usage[];
  try {
    const byAccount = JSON.parse(headers.get('x-business-use-case-usage') ?? '{}') as Record<string, Usage[]>;
    usages = Object.values(byAccount).flat();
  } catch {
    usages = [];
  }
  const highest = (...keys: (keyof Usage)[]): number =>
    Math.max(0, ...usages.flatMap((usage) => keys.map((key) => Number(usage[key]) || 0)));
  return {
    percent: highest('call_count', 'total_cputime', 'total_time'),
    waitMs: 60_000 * highest('estimated_time_to_regain_access'),
  };
}

export function metaError(settings: SettingsOf<'meta'>, answer: Answer, secrets: string[]): DeliveryError {
  const { name, adAccountId } = settings;
  const error = (answer.body as { error?: GraphError }).error ?? {};
  const { code = answer.status, error_subcode: subcode } = error;
  const reason = `${quoted(error.error_user_msg ?? error.message, secrets)}; code ${Number(code)}`;

  if (THROTTLED.includes(code)) {
    const waitMs = usageOf(answer).waitMs || undefined;
    return new DeliveryError('throttled', `Meta is limiting requests to ${name} (${reason}).`, waitMs);
  }
  if (subcode === SUBCODES.updating)
    return new DeliveryError(
      'throttled',
      `Meta is still busy with another update of the audience at ${name}.`,
    );
  if (BAD_TOKEN.includes(code)) {
    return new DeliveryError(
      'credentials',
      `Meta's access token has expired or was revoked (${reason}). Make a new one with the permission ads_management, ` +
        `best for a system user, and put it in the variable of destinations.${name}.tokenEnv.`,
    );
  }
  if (subcode === SUBCODES.terms) {
    return new DeliveryError(
      'terms',
      "Meta's Custom Audience terms are not accepted. Have an admin of the ad account accept them at " +
        `https://business.facebook.com/ads/manage/customaudiences/tos/?act=${adAccountId}, and sync again.`,
    );
  }
  if (subcode === SUBCODES.flagged) {
    return new DeliveryError(
      'terms',
      `Meta has restricted the audience at ${name}. Appeal in Audience Manager, and sync again.`,
    );
  }
  if (subcode === SUBCODES.noSuchObject) {
    return new DeliveryError(
      'settings',
      `Meta shows the token no such account or audience (${reason}). Check destinations.${name}.adAccountId. ` +
        'If the audience was deleted at Meta, run the sync with --forget, and start it again.',
    );
  }
  if (code === 10 || (code >= 200 && code < 300)) {
    return new DeliveryError(
      'credentials',
      `Meta denies access (${reason}). Give the token's user the ad account ${adAccountId}, and ads_management.`,
    );
  }
  if (error.is_transient) return new DeliveryError('unreachable', `Meta had a passing error (${reason}).`);
  return passingFault(name, answer) ?? new DeliveryError('rejected', `Meta refused a request (${reason}).`);
}
