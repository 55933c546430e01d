// Takes an erased id out of another user's event or attribute, such as a referrer or a shared device. What merely
// equals a short id, such as a quantity of 17, is that user's own data and must stay.
import type { Event } from '../events/fields.js';
import { ERASED } from './mentions.js';
import { hasTombstones, isErased, type Tombstones } from './tombstones.js';

/** The runs of a text that may be an id, with and without dots. DuckDB reads these patterns too. */
export const ID_WORDS = [/[\w.@-]{8,}/g, /[\w-]{8,}/g];
const ID_FIELD = /^(?:did|(?:anonymous|user)_?id)$/;

/** Whether a text is unlikely to be a word, a date or an order's number by chance. */
function isDistinctive(text: string): boolean {
  return /[\d@]/.test(text) && text.length >= (/[a-z]/i.test(text) ? 8 : 12);
}

export function textWithout(erased: Tombstones, text: string): string {
  const masked = (word: string): string => (isDistinctive(word) && isErased(erased, word) ? ERASED : word);
  return ID_WORDS.reduce((rest, words) => rest.replace(words, masked), masked(text));
}

export function namesErasedUser(erased: Tombstones, field: string, text: string): boolean {
  return (ID_FIELD.test(field) && isErased(erased, text)) || textWithout(erased, text) !== text;
}

/** A property that is an erased id is dropped, as a mask in `anonymous_id` would link everyone who has it. */
export function propertiesWithout(erased: Tombstones, properties: string): string | null {
  const all = Object.entries(JSON.parse(properties) as Record<string, string>);
  if (!all.some(([name, text]) => namesErasedUser(erased, name, text))) return properties;
  const kept = all
    .filter(([name, text]) => !(isErased(erased, text) && namesErasedUser(erased, name, text)))
    .map(([name, text]) => [name, textWithout(erased, text)]);
  return kept.length === 0 ? null : JSON.stringify(Object.fromEntries(kept));
}

export function attributesWithout(
  erased: Tombstones,
  attributes: Record<string, string>,
): Record<string, string> {
  if (!hasTombstones(erased)) return attributes;
  return Object.fromEntries(
    Object.entries(attributes).filter(([name, text]) => !namesErasedUser(erased, name, text)),
  );
}

export function eventWithout(erased: Tombstones, event: Event): Event {
  const { url, properties } = event;
  return {
    ...event,
    url: url && textWithout(erased, url),
    properties: properties && propertiesWithout(erased, properties),
  };
}

export function eventNamesErased(erased: Tombstones, event: Event): boolean {
  const { url, properties } = eventWithout(erased, event);
  return url !== event.url || properties !== event.properties;
}
