// Reads one live event by the rules that import applies to a row. A property test holds the two equal.
import type { Field } from '../../config/columns.js';
import { isTooDeep, TOO_DEEP } from '../input/nesting.js';
import { EVENT_TEXT_FIELDS, matchKey, namesOf, rankOf, storedName } from './fields.js';
import type { ColumnMap, Event } from './fields.js';
import { isPlaceholderId, placeholderReason } from './placeholder-id.js';
import { parseTime } from './time.js';
import { parseValue } from './value.js';

const FIELDS = ['did', 'time', 'event', 'item', 'value', 'client', ...EVENT_TEXT_FIELDS] satisfies Field[];
const PLACE = Object.fromEntries(FIELDS.map((field, at) => [field, at])) as Record<Field, number>;
const MAX_CACHED_KEYS = 1000;
const MAX_CACHED_SHAPES = 32;
/** Text that JSON writes as it is. */
const PLAIN_TEXT = /^[ !#-[\]-~]*$/;

export type Parsed = { event: Event; client: string | null } | { reason: string };
export type ParseEvent = (object: unknown) => Parsed;

/** A property's name, and how its member starts in JSON. */
interface PropertyName {
  stored: string;
  prefix: string;
}

/** How one key of an event is read: as a property, or as one of the fields that it can fill. */
interface KeyMapping extends PropertyName {
  /** `rank` is among that field's names. */
  fills: { field: number; rank: number }[];
  isDropped: boolean;
}

/** Where the fields and the properties are among an event's values. Events with the same keys share it. */
interface Shape {
  keys: string[];
  /** For each of `FIELDS`, or -1. */
  fields: number[];
  /** In order of name. */
  properties: (PropertyName & { at: number })[];
}

export function eventParser(
  settings: { columns: ColumnMap; timezone: string },
  implied?: 'show' | 'click',
): ParseEvent {
  const shapeOf = shapeReader(keyReader(settings.columns, implied));
  return (object) => {
    if (typeof object !== 'object' || object === null || Array.isArray(object))
      return { reason: 'the event is not an object' };
    const keys: string[] = [];
    const values: string[] = [];
    for (const key in object) {
      const member = (object as Record<string, unknown>)[key];
      const text = textOf(member);
      if (text === null) continue;
      if (typeof member === 'object' && isTooDeep(text, 1)) return { reason: TOO_DEEP };
      keys.push(key);
      values.push(text);
    }
    const { fields, properties } = shapeOf(keys);
    const texts = fields.map((at) => (at < 0 ? null : values[at]));
    return eventOf(texts, jsonOf(properties, values), settings.timezone, implied);
  };
}

/** A source sends few shapes, so the last ones are kept. */
function shapeReader(mappingOf: (key: string) => KeyMapping): (keys: string[]) => Shape {
  const known: Shape[] = [];
  let next = 0;
  return (keys) => {
    for (const shape of known) if (areSame(shape.keys, keys)) return shape;
    const shape = { keys, ...placesOf(keys.map(mappingOf)) };
    if (keys.length <= MAX_CACHED_KEYS) known[next++ % MAX_CACHED_SHAPES] = shape;
    return shape;
  };
}

function areSame(some: string[], others: string[]): boolean {
  if (some.length !== others.length) return false;
  for (let at = 0; at < some.length; at++) if (some[at] !== others[at]) return false;
  return true;
}

function placesOf(mappings: KeyMapping[]): Omit<Shape, 'keys'> {
  const fields = FIELDS.map(() => -1);
  const ranks = FIELDS.map(() => Infinity);
  mappings.forEach(({ fills, isDropped }, at) => {
    for (const { field, rank } of isDropped ? [] : fills) {
      if (rank >= ranks[field]) continue;
      ranks[field] = rank;
      fields[field] = at;
    }
  });
  const properties: Shape['properties'] = [];
  mappings.forEach(({ stored, prefix, fills, isDropped }, at) => {
    const isField = fills.some(({ field, rank }) => rank === 0 || fields[field] === at);
    if (!isDropped && !isField) properties.push({ stored, prefix, at });
  });
  return { fields, properties: inNameOrder(properties) };
}

function eventOf(
  texts: (string | null)[],
  properties: string | null,
  timezone: string,
  implied?: string,
): Parsed {
  const [did, timeText, named, item, valueText, client] = texts;
  if (did === null) return { reason: 'did is empty' };
  if (isPlaceholderId(did)) return { reason: placeholderReason(did) };
  if (timeText === null) return { reason: 'time is empty' };
  const time = parseTime(timeText, timezone);
  if (time === undefined)
    return { reason: `time "${timeText.slice(0, 60)}" is not an ISO or epoch time between 1970 and 2099` };
  const name = implied ?? named;
  if (name === null) return { reason: 'event is empty' };
  const value = valueText === null ? null : parseValue(valueText);
  if (Number.isNaN(value))
    return { reason: `value "${valueText?.slice(0, 60)}" is not a plain number below 1e13, such as 1234.5` };

  // A literal is several times faster than setting the fields in a loop.
  const event: Event = {
    did,
    time,
    event: name,
    item,
    value,
    properties,
    event_id: texts[PLACE.event_id],
    adv_id: texts[PLACE.adv_id],
    adv_type: texts[PLACE.adv_type],
    slot_id: texts[PLACE.slot_id],
    device_name: texts[PLACE.device_name],
    net_type: texts[PLACE.net_type],
    adv_bill_mode_cd: texts[PLACE.adv_bill_mode_cd],
    pixel_id: texts[PLACE.pixel_id],
    url: texts[PLACE.url],
    country: texts[PLACE.country],
  };
  return { event, client };
}

function keyReader(columns: ColumnMap, implied?: string): (key: string) => KeyMapping {
  const namesByField = FIELDS.map((field) => {
    if (implied !== undefined && field === 'event') return [];
    const preferred =
      implied !== undefined && field === 'time' && columns.time === undefined
        ? ['time', `${implied}_time`]
        : [];
    return [...preferred, ...namesOf(field, columns)];
  });
  const known = new Map<string, KeyMapping>();
  return (key) => {
    let mapping = known.get(key);
    if (mapping === undefined) {
      const match = matchKey(key);
      const fills = namesByField
        .map((names, field) => ({ field, rank: rankOf(key, names) }))
        .filter(({ rank }) => rank >= 0);
      const isDropped = match === '' || (implied !== undefined && match === 'event');
      mapping = { ...propertyName(storedName(key).toWellFormed()), fills, isDropped };
      if (known.size < MAX_CACHED_KEYS) known.set(key, mapping);
    }
    return mapping;
  };
}

function textOf(value: unknown): string | null {
  if (typeof value === 'string') return value === '' ? null : value.toWellFormed();
  if (value === null || value === undefined) return null;
  if (value instanceof Date) return value.toJSON();
  return value instanceof Uint8Array ? Buffer.from(value).toString() : JSON.stringify(value);
}

export function propertiesJson(properties: [name: string, text: string][]): string | null {
  const names = inNameOrder(properties.map(([name], at) => ({ ...propertyName(name), at })));
  return jsonOf(
    names,
    properties.map(([, text]) => text),
  );
}

function propertyName(stored: string): PropertyName {
  return { stored, prefix: `${JSON.stringify(stored)}:` };
}

/** Of two spellings of one name, the first counts. */
function inNameOrder(properties: Shape['properties']): Shape['properties'] {
  return properties
    .sort((a, b) => (a.stored === b.stored ? 0 : a.stored < b.stored ? -1 : 1))
    .filter(({ stored }, at, sorted) => at === 0 || stored !== sorted[at - 1].stored);
}

function jsonOf(properties: Shape['properties'], values: string[]): string | null {
  if (properties.length === 0) return null;
  let json = '';
  for (const { prefix, at } of properties) {
    const text = values[at];
    json += (json === '' ? '{' : ',') + prefix + (PLAIN_TEXT.test(text) ? `"${text}"` : JSON.stringify(text));
  }
  return `${json}}`;
}
