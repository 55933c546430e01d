// Normalises phone numbers to E.164, such as +14155550100.
import type { CountryCode, PhoneNumber } from 'libphonenumber-js/max';
import { phoneLibrary } from '../../config/identities.js';

/** Many national numbers have 10 digits, and could be mistaken for a foreign number with its country code. */
export const MIN_INTERNATIONAL_DIGITS = 11;

export type PhoneReading = { e164: string } | { problem: 'notPhone' | 'noCountry' | 'rounded' };

/** Candidate countries for a number with no country code. The first valid one is used. */
export type Countries = (string | null | undefined)[];

export function readPhone(written: string, countries: Countries): PhoneReading {
  if (/^\d[.,]?\d*e\+?\d+$/i.test(written)) return { problem: 'rounded' };
  // Strips a spreadsheet's leading apostrophe, the prefixes `tel:` and `p:`, and a data frame's trailing `.0`.
  const text = written
    .replace(/^'?(?:tel:|p:)?\s*/i, '')
    .replace(/^(\d+)\.0$/, '$1')
    .replace(/^\(\+/, '+(');
  if (text.startsWith('+')) return ifPossible(parse(text));

  const country = countries
    .map((code) => code?.trim().toUpperCase() ?? '')
    .find((code) => phoneLibrary().isSupportedCountry(code));
  const abroad = withoutPlus(text);
  if (country === undefined) {
    return abroad ? { e164: abroad.number } : { problem: /\d{3}/.test(text) ? 'noCountry' : 'notPhone' };
  }
  const callingCode = phoneLibrary().getCountryCallingCode(country);
  if (abroad?.countryCallingCode === callingCode) return { e164: abroad.number };
  const national = parse(text, country);
  return ifPossible(national?.isValid() ? national : (abroad ?? national));
}

/** Both platforms' templates write `1-415-555-0100`: the country code, and no plus. */
function withoutPlus(text: string): PhoneNumber | undefined {
  const digits = text.replace(/[\s()./-]/g, '');
  const hasCode = digits.startsWith('00') || digits.length >= MIN_INTERNATIONAL_DIGITS;
  const number = hasCode ? parse(`+${digits.replace(/^00/, '')}`) : undefined;
  return number?.isValid() ? number : undefined;
}

function parse(text: string, defaultCountry?: CountryCode): PhoneNumber | undefined {
  return phoneLibrary().parsePhoneNumberFromString(text, { defaultCountry, extract: false });
}

function ifPossible(number: PhoneNumber | undefined): PhoneReading {
  return number?.isPossible() ? { e164: number.number } : { problem: 'notPhone' };
}
