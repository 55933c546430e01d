// Says which of an erasure's emails and phones did not lead to the erasure of a user, and why.
import { masked } from '../../shared/identities/kinds.js';
import { formatCount } from '../../shared/runtime/progress.js';
import type { ContactRow } from './contacts.js';

const EXAMPLES = 3;

interface Outcome {
  unmatched: ContactRow[];
  /** How many identifiers belong to a user who was not erased. */
  shared: number;
  /** How many unknown ids are the digits of someone's phone. */
  phones: number;
}

export function contactWarnings({ unmatched, shared, phones }: Outcome): string[] {
  const warnings: string[] = [];
  const reasonOf = ({ identifiers }: ContactRow): string | undefined => identifiers[0].problem;
  for (const reason of new Set(unmatched.map(reasonOf))) {
    const rows = unmatched.filter((row) => reasonOf(row) === reason);
    const examples = rows.slice(0, EXAMPLES).map(({ identifiers }) => masked(identifiers[0].text));
    const advice =
      reason === undefined
        ? '. The identity table does not have them, so events under an id stay until you erase that id'
        : `, because ${reason}`;
    warnings.push(
      `Emails, phones or advertising ids that match no one: ${formatCount(rows.length)} (${examples.join(', ')})${advice}.`,
    );
  }
  if (shared > 0) {
    warnings.push(
      `Emails or phones that were kept, because another user has them: ${formatCount(shared)}. ` +
        "A row's id decides. Give the email or the phone alone to erase everyone who has it.",
    );
  }
  if (phones > 0) {
    warnings.push(
      `Numbers that were taken as ids, and are the phone of a user who was not erased: ${formatCount(phones)}. ` +
        'To erase by phone, write it with a plus, or give it as "phone".',
    );
  }
  return warnings;
}
