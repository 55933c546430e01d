// Reads the Data Manager API's errors, and says what to do about each.
import type { SettingsOf } from '../../../config/destinations.js';
import { DeliveryError } from '../../ports/destination.js';
import { passingFault, type Answer } from './http.js';
import { quoted } from './secrets.js';

const TERMS = ['TERMS_AND_CONDITIONS_NOT_SIGNED', 'ADVERTISER_TOS_NOT_ACCEPTED'];
const NO_LIST = ['INVALID_USER_LIST_ID', 'INVALID_DESTINATION', 'INVALID_USER_LIST_TYPE'];

interface Status {
  message?: string;
  details?: { reason?: string; fieldViolations?: { reason?: string }[] }[];
}

export function termsAdvice(name: string): string {
  return (
    "Google's Customer Match terms are not accepted. Accept them in Google Ads, under Audience manager, " +
    `set destinations.${name}.termsAccepted to true, and sync again.`
  );
}

export function googleError(
  { name, customerId }: SettingsOf<'google'>,
  answer: Answer,
  secrets: string[],
): DeliveryError {
  const passing = passingFault(name, answer);
  if (passing !== undefined) return passing;
  const { message, details = [] } = (answer.body as { error?: Status }).error ?? {};
  const faults = details.flatMap((detail) => [detail, ...(detail.fieldViolations ?? [])]);
  const codes = [...new Set(faults.flatMap((fault) => fault.reason ?? []))];
  const reason = quoted([quoted(message, secrets), ...codes].join('; '), secrets);

  if (codes.some((code) => TERMS.includes(code))) return new DeliveryError('terms', termsAdvice(name));
  if (answer.status === 401 || answer.status === 403) {
    return new DeliveryError(
      'credentials',
      `Google denies access (${reason}). Enable the Data Manager API for the credentials' project, and make their ` +
        `user a user of the account ${customerId}, or of the manager account in destinations.${name}.loginCustomerId.`,
    );
  }
  if (codes.some((code) => NO_LIST.includes(code))) {
    return new DeliveryError(
      'settings',
      `Google has no such account or list (${reason}). Check destinations.${name}.customerId. ` +
        'If the list was removed at Google, run the sync with --forget, and start it again.',
    );
  }
  return new DeliveryError('rejected', `Google refused a request (${reason}).`);
}
