// The `--form` flag, which writes an audience as hashed emails and phones for an advertising platform.
import { Option } from 'commander';
import type { ExtendResult } from '../app/index.js';
import { KindredError } from '../shared/errors.js';
import { FORMS, type Form } from '../shared/identities/kinds.js';
import { PLATFORM_NAMES, sizeWarnings } from '../shared/identities/least-size.js';
import { formatCount } from '../shared/runtime/progress.js';
import { refuseFormInWorkbook } from '../shared/text/sheets.js';

export type UploadForm = ExtendResult['uploads'][number];

export function formOption(): Option {
  return new Option('--form <form>', "write hashed emails and phones in this platform's upload form").choices(
    FORMS,
  );
}

export function refuseFormWithoutFile({ form, out }: { form?: Form; out?: string }): void {
  if (form !== undefined && out === undefined)
    throw new KindredError('INVALID_ARGUMENT', '--form needs --out FILE.');
  refuseFormInWorkbook(form, out);
}

export function formText({ form, members, withoutIdentity, refused = 0 }: UploadForm['counts']): string {
  const written = members - withoutIdentity - refused;
  return [
    `In the ${form} form: ${formatCount(written)} of ${formatCount(members)} members. ` +
      `With no email or phone in the identity table: ${formatCount(withoutIdentity)}.` +
      (refused > 0 ? ` Refused marketing: ${formatCount(refused)}.` : ''),
    `Advertising ids are left out: ${PLATFORM_NAMES[form]} takes them unhashed, and the table has only hashes.`,
    ...sizeWarnings(form, written).map((warning) => `warning: ${warning}`),
  ].join('\n');
}
