// Normalises an identifier by each platform's rule, and hashes it.
import { digestOf } from '../events/rules.js';
import { ADVERTISING_ID, BASE64_HASH, EMAIL, HEX_HASH, type Form, type Identifier } from './kinds.js';
import { MIN_INTERNATIONAL_DIGITS, readPhone, type Countries } from './phones.js';
import type { Problem } from './problems.js';

/** What a device gives when its user has turned tracking off. */
const NO_TRACKING = '00000000-0000-0000-0000-000000000000';
const BLANK_DIGESTS = ['', 'null', 'nan', 'none', NO_TRACKING].map(digestOf);

export interface Hash {
  /** SHA-256, in hex digits. */
  digest: string;
  /** The platforms by whose rule the text was normalised. An advertising id is used only for matching. */
  forms: Form[];
}

export function hashesOf({ kind, text }: Identifier, countries: Countries): Hash[] | Problem {
  const digest = givenDigest(text);
  if (digest !== undefined) {
    if (BLANK_DIGESTS.includes(digest)) return 'blank';
    // A ready-made hash does not show which platform's normalisation it had, so it is offered to both
    // unchanged.
    return [{ digest, forms: kind === 'madid' ? ['meta'] : ['meta', 'google'] }];
  }
  if (kind === 'email') return emailHashes(text);
  return kind === 'phone' ? phoneHashes(text, countries) : advertisingHashes(text);
}

/**
 * Returns the hashes to look up in the identity table. A phone number that fits no numbering plan is still
 * looked up by its exact digits.
 */
export function lookupHashes(
  identifier: Identifier,
  countries: Countries,
): { digests: string[]; problem?: Problem } {
  const hashes = hashesOf(identifier, countries);
  if (typeof hashes !== 'string') return { digests: hashes.map(({ digest }) => digest) };
  const digits = identifier.text.replace(/\D/g, '');
  const mayHaveCode = hashes === 'noCountry' && digits.length >= MIN_INTERNATIONAL_DIGITS;
  return { digests: mayHaveCode ? [digestOf(digits)] : [], problem: hashes };
}

function givenDigest(text: string): string | undefined {
  if (text.length < 43) return undefined;
  if (BASE64_HASH.test(text)) return Buffer.from(text, 'base64').toString('hex');
  return HEX_HASH.exec(text)?.[1].toLowerCase();
}

function emailHashes(text: string): Hash[] | Problem {
  const address = (/<(.*)>$/.exec(text)?.[1] ?? text).toLowerCase().replace(/^mailto:|[\s\u200b\ufeff]/g, '');
  if (!EMAIL.test(address)) return 'notEmail';
  const [name, domain] = address.split('@');
  const isGmail = domain === 'gmail.com' || domain === 'googlemail.com';
  return byForm(address, isGmail ? `${name.split('+')[0].replaceAll('.', '')}@${domain}` : address);
}

function phoneHashes(text: string, countries: Countries): Hash[] | Problem {
  const phone = readPhone(text, countries);
  return 'problem' in phone ? phone.problem : byForm(phone.e164.slice(1), phone.e164);
}

/** Apple writes its ids in capitals, and some hash them so. */
function advertisingHashes(text: string): Hash[] | Problem {
  const id = text.replace(/^(\w{8})(\w{4})(\w{4})(\w{4})(\w{12})$/, '$1-$2-$3-$4-$5');
  if (!ADVERTISING_ID.test(id)) return 'notMadid';
  if (id === NO_TRACKING) return 'blank';
  return [
    { digest: digestOf(id.toLowerCase()), forms: ['meta'] },
    { digest: digestOf(id.toUpperCase()), forms: [] },
  ];
}

function byForm(meta: string, google: string): Hash[] {
  if (meta === google) return [{ digest: digestOf(meta), forms: ['meta', 'google'] }];
  return [
    { digest: digestOf(meta), forms: ['meta'] },
    { digest: digestOf(google), forms: ['google'] },
  ];
}
