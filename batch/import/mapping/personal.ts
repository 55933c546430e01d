// Keeps emails, phones, names and street addresses out of an event's properties.
import { storedName } from '../../../shared/events/fields.js';
import { isNamed } from '../../../shared/sources/names.js';
import { CONTACT, MAY_BE_A_NAME, NAME_OR_STREET, OTHER_PERSONAL } from '../../../shared/sources/personal.js';
import type { Mapping } from './mapping.js';

export type Property = [name: string, cell: string];

export interface PersonalColumns {
  /** Anyone's emails and phones. A cell that holds neither is kept. */
  contacts: string[];
  /** Names, streets and the like. No cell is kept. */
  dropped: string[];
}

export function personalColumns(columns: string[], { chosen, isStandard }: Mapping): PersonalColumns {
  const named = (pattern: string): string[] => columns.filter((name) => isNamed(name, pattern));
  const { email = [], phone = [], marketing_consent: consent = [] } = chosen;
  const contacts = [...new Set([...email, ...phone, ...named(CONTACT)])].filter(
    (name) => !consent.includes(name),
  );
  // Rules may use any property of a standard table, so it loses a bare `name` only beside an email.
  const taken = Object.values(chosen).flat();
  const bare =
    !isStandard || email.length > 0 ? named(MAY_BE_A_NAME).filter((name) => !taken.includes(name)) : [];
  return {
    contacts,
    dropped: [...named(NAME_OR_STREET), ...bare, ...(isStandard ? [] : named(OTHER_PERSONAL))],
  };
}

/** A column called `mobile` or `email` may hold a flag, so each value must also look like a contact or its hash. */
export function isContactSql(cell: string): string {
  return String.raw`regexp_matches(${cell}, '@|\d(?:[^\pL\d]*\d){5}|^\S{43}')`;
}

export function withoutPersonal(properties: Property[], personal: PersonalColumns): Property[] {
  const dropped = personal.dropped.map(storedName);
  const contacts = personal.contacts.map(storedName);
  return properties
    .filter(([name]) => !dropped.includes(name))
    .map(([name, cell]) => [
      name,
      contacts.includes(name) ? `CASE WHEN NOT ${isContactSql(cell)} THEN ${cell} END` : cell,
    ]);
}
