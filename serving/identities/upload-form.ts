// Turns an audience into the CSV of hashed identifiers that Meta or Google accepts as an upload.
import { z } from 'zod';
import { KindredError } from '../../shared/errors.js';
import { readConsent } from '../../shared/identities/consent.js';
import { FORMS, type Form } from '../../shared/identities/kinds.js';
import { sizeWarnings } from '../../shared/identities/least-size.js';
import { HOW_TO_IMPORT, readIndex } from '../../shared/identities/table.js';
import { ArrayBuilder } from '../../shared/math/arrays.js';
import type { Files } from '../../shared/ports/files.js';
import { stringCount } from '../../shared/profiles/strings.js';
import { parseOrExplain } from '../../shared/settings/parse.js';
import type { Tenant } from '../../shared/tenant/tenant.js';
import { inBlocks } from '../../shared/text/csv.js';
import { emailsAndPhones, identifiersOf } from './member-identifiers.js';
import { readMemberIds } from './members.js';

const HEADERS: Record<Form, string> = { meta: 'email,phone', google: 'Email,Phone' };

export const formQuerySchema = z.object({
  form: z
    .enum(FORMS)
    .optional()
    .describe("Hashed identifiers in this platform's upload form, in place of ids"),
});

export interface FormCounts {
  form: Form;
  members: number;
  /** The members who are left out, as the table has nothing of them that this form takes. */
  withoutIdentity: number;
  /** The members who are left out because they refused marketing, if there are any. */
  refused?: number;
}

export interface UploadForm {
  counts: FormCounts;
  /** Such as that the list is too small for the platform. */
  warnings: string[];
  csv(): Generator<string>;
}

type Csv = Iterable<Uint8Array | string> | AsyncIterable<Uint8Array | string>;

/** Checks that the form is known and that identities were imported, before any work is spent on an audience. */
export async function checkForm(files: Files, form: unknown): Promise<Form | undefined> {
  const wanted = parseOrExplain(formQuerySchema, { form }, 'INVALID_ARGUMENT').form;
  if (wanted !== undefined && (await readIndex(files)) === undefined) throw noIdentities(wanted);
  return wanted;
}

/** `audience` is CSV with a header, and ids in its first column. */
export async function inUploadForm(tenant: Tenant, form: Form, audience: Csv): Promise<UploadForm> {
  const { files, threads } = tenant;
  await checkForm(files, form ?? null);
  const consent = await readConsent(tenant);
  const builder = new ArrayBuilder<Uint8Array>(Uint8Array);
  for await (const block of audience) builder.append(typeof block === 'string' ? Buffer.from(block) : block);
  const members = await threads.run(readMemberIds, builder.finish());
  const identifiers = await identifiersOf(tenant, { members, form, consent });

  const counts: FormCounts = { form, members: stringCount(members), withoutIdentity: 0 };
  for (const own of identifiers()) {
    if (own === null) counts.refused = (counts.refused ?? 0) + 1;
    else if (own.length === 0) counts.withoutIdentity++;
  }
  return { counts, warnings: formWarnings(counts), csv: () => inBlocks(linesOf(form, identifiers())) };
}

export function formWarnings({ form, members, withoutIdentity, refused = 0 }: FormCounts): string[] {
  return sizeWarnings(form, members - withoutIdentity - refused);
}

/** A member's second email or phone takes a second row. */
function* linesOf(form: Form, members: Iterable<Buffer | null>): Generator<string> {
  yield `${HEADERS[form]}\n`;
  for (const own of members) {
    if (own === null) continue;
    const [emails, phones] = emailsAndPhones(own);
    for (let row = 0; row < Math.max(emails.length, phones.length); row++)
      yield `${emails[row] ?? ''},${phones[row] ?? ''}\n`;
  }
}

function noIdentities(form: Form): KindredError {
  return new KindredError(
    'INVALID_ARGUMENT',
    `The ${form} form is made of hashed emails and phones, and no identities were imported. ${HOW_TO_IMPORT}`,
  );
}
