// The words by which an event allows or refuses marketing, in SQL and for a live event.
import type { Event } from '../events/fields.js';
import { isNamed, OPT_OUT } from '../sources/names.js';
import { literal } from '../sql/quote.js';

const NO = ['false', 'f', 'no', 'n', '0'];
const YES = ['true', 't', 'yes', 'y', '1'];
const REFUSED = ['denied', 'declined', 'refused', 'unsubscribed', 'not_subscribed', 'opted_out'];
const GRANTED = ['granted', 'accepted', 'subscribed', 'opted_in'];

/** The ids of some events, each with its newest answer on marketing if it gave one. */
export type Answers = Map<string, { time: number; isRefusal: boolean } | undefined>;

/** Of two answers at one time, the refusal counts. */
export function noteAnswer(answers: Answers, { did, time, properties }: Event): void {
  const [known, isRefusal] = [answers.get(did), refusalIn(properties)];
  const isNewer = known === undefined || time > known.time || (time === known.time && isRefusal);
  answers.set(did, isRefusal !== undefined && isNewer ? { time, isRefusal } : known);
}

/** What a live event's `properties` say as `marketing_consent`: true for a refusal, and false for consent. */
function refusalIn(properties: string | null): boolean | undefined {
  if (!properties?.includes('"marketing_consent"')) return undefined;
  const answer =
    (JSON.parse(properties) as Record<string, string | undefined>).marketing_consent?.toLowerCase() ?? '';
  if (NO.includes(answer) || REFUSED.includes(answer)) return true;
  return YES.includes(answer) || GRANTED.includes(answer) ? false : undefined;
}

/** True where any of the columns says that marketing was refused, false where one allows it, and else null. */
export function refusesMarketingSql(columns: [name: string, cell: string][]): string {
  const says = (ofOptIn: string[], ofOptOut: string[], ofEither: string[]): string => {
    const tests = columns.map(([name, cell]) => {
      const answers = [...(isNamed(name, OPT_OUT) ? ofOptOut : ofOptIn), ...ofEither];
      return `lower(${cell}) IN (${answers.map(literal).join(', ')})`;
    });
    return tests.join(' OR ') || 'false';
  };
  return `CASE WHEN ${says(NO, YES, REFUSED)} THEN true WHEN ${says(YES, NO, GRANTED)} THEN false END`;
}
