// Reads one event file: maps its columns from the first chunk, and applies that mapping to every chunk.
import type { Field, MappedField } from '../../../config/columns.js';
import type { Settings } from '../../../config/schema.js';
import { EVENT_COLUMNS, EVENT_TEXT_FIELDS, ITEM_DETAILS, storedName } from '../../../shared/events/fields.js';
import { isPlaceholderIdSql } from '../../../shared/events/placeholder-id.js';
import { IDENTITY_HASH_SQL } from '../../../shared/events/rules.js';
import { valueSql } from '../../../shared/events/value.js';
import { refusesMarketingSql } from '../../../shared/identities/answers.js';
import { redactedPropertiesSql, redactedUrlSql } from '../../../shared/sources/personal.js';
import type { Sql } from '../../../shared/ports/warehouse.js';
import { DUCKDB } from '../../../shared/sql/dialect.js';
import { literal } from '../../../shared/sql/quote.js';
import type { ColumnFinder } from '../columns.js';
import { detectConventions } from '../conventions.js';
import type { Chunk } from '../source.js';
import { eventFieldsSql, parsedEventsSql, propertiesSql } from '../tables/events.js';
import { detailTextSql } from '../tables/items.js';
import type { RowReader } from '../tables/table.js';
import type { Chosen } from './choose.js';
import { describeMapping, type FileMapping } from './describe.js';
import { mapTable, type Mapping, type MappingOptions } from './mapping.js';
import { isNamed, UTC_TIME } from '../../../shared/sources/names.js';
import { lastOrderOf, withOrderFields, type OpenOrder } from './order-lines.js';
import { isContactSql, personalColumns, withoutPersonal, type Property } from './personal.js';

/** The fields whose names mark the header. */
export const EVENT_FIELDS: Field[] = ['did', 'time', 'event', 'item'];
/** An export may write these on an order's first line only. */
const ORDER_FIELDS = ['did', 'time', 'country', 'status'] as const;
const OPTIONAL_FIELDS: Field[] = ['item', 'client', ...EVENT_TEXT_FIELDS];
const ITEM_TEXTS = ['title', 'category', 'brand'] as const;

/**
 * What a file's staged rows may have besides the events: item details, emails and phones, answers on marketing,
 * and the hash of each event that format 1 stored differently.
 */
export type Extra = 'details' | 'contacts' | 'consent' | 'former';

/** The columns that format 1 may have stored differently. */
const CHANGED_COLUMNS = ['value', 'url', 'properties'];
const FORMER_HASH_SQL = `CASE WHEN ${CHANGED_COLUMNS.map((name) => `former_${name} IS DISTINCT FROM ${name}`).join(' OR ')}
  THEN hash(${EVENT_COLUMNS.map((name) => (CHANGED_COLUMNS.includes(name) ? `former_${name}` : name)).join(', ')}) END`;

const EXTRA_COLUMNS: Record<Extra, readonly string[]> = {
  details: ITEM_DETAILS,
  contacts: ['email', 'phone'],
  consent: ['refuses_marketing'],
  former: [`${FORMER_HASH_SQL} AS former_hash`],
};

export class EventFile implements RowReader {
  readonly fields = EVENT_FIELDS;
  readonly detect = detectConventions;
  readonly records: RowReader['records'];
  readonly extras = new Set<Extra>();
  emptyColumns: string[] = [];
  /** Set once the first chunk is read, even if the file is then refused. */
  description?: FileMapping;
  private mapping!: Mapping;
  private openOrder: OpenOrder = new Map();

  constructor(private readonly options: MappingOptions) {
    const { map, event, setting, implied } = options;
    this.records = implied === undefined ? { map, event, columns: setting } : undefined;
  }

  get columns(): string[] {
    return [
      ...EVENT_COLUMNS,
      'client',
      `${IDENTITY_HASH_SQL} AS identity_hash`,
      'doubtful_time',
      'decimal_mark',
      ...[...this.extras].flatMap((extra) => EXTRA_COLUMNS[extra]),
    ];
  }

  async prepare(sql: Sql, given: Chunk): Promise<Chunk> {
    // JSON objects may bring new keys in any chunk, and a standard name counts wherever it first appears.
    const hasGrown = given.columns.length !== this.description?.columns.length;
    if (this.description === undefined || (hasGrown && this.mapping.isStandard)) {
      this.mapping = await mapTable(sql, given, this.options);
      this.description = describeMapping(given, this.mapping, this.options);
      if (this.mapping.problem !== undefined) throw this.mapping.problem;
    } else if (given.source !== undefined) {
      this.description = describeMapping(given, this.mapping, this.options);
    }
    const chunk = await this.withOrderFields(sql, given);
    return this.withoutPersonalText({ ...chunk, cells: this.cleanCells(chunk) });
  }

  parse(find: ColumnFinder, chunk: Chunk, settings: Settings): string {
    const { chosen, isPriced, isStandard, defaultEvent } = this.mapping;
    const cellOf = (field: MappedField): string => find.peek(chosen[field] ?? []);
    const cellIfAny = (field: MappedField): string | undefined =>
      chosen[field]?.length ? cellOf(field) : undefined;
    const isClientTheUser = chosen.did?.some((name) => isNamed(name, 'client'));
    find.choose(isClientTheUser ? { ...chosen, client: [] } : chosen);
    const fields = eventFieldsSql(find, this.options.implied);

    const others = find.others();
    const kept = withoutPersonal(others, personalColumns(chunk.columns, this.mapping));
    const keptSql = chunk.properties ?? propertiesSql(withAnonymousId(kept, chosen, find));
    // Mapped records come without their personal data.
    const isFlat = chunk.source === undefined;
    const properties =
      isFlat && others.length > 0 ? redactedPropertiesSql('kept_properties') : 'kept_properties';
    const url = isFlat && find.has('url') ? redactedUrlSql('url') : 'url';
    if (isStandard && isFlat && (others.length > 0 || find.has('url'))) this.extras.add('former');

    this.emptyColumns = OPTIONAL_FIELDS.filter((field) => find.missing.has(field));
    if (find.missing.has('value') && !isPriced) this.emptyColumns.push('value');
    if (keptSql === propertiesSql([])) this.emptyColumns.push('properties');

    const named = [fields, `${keptSql} AS kept_properties`, ...this.extrasSql(find, chunk)];
    const rows = `SELECT * REPLACE (${url} AS url), url AS former_url, ${properties} AS properties
      FROM (SELECT *, ${named.join(', ')} FROM (${chunk.relation}))`;
    const isInUtc = chosen.time?.some((name) => !isStandard && isNamed(name, UTC_TIME));
    const events = parsedEventsSql(rows, {
      settings: isInUtc ? { ...settings, timezone: 'UTC' } : settings,
      conventions: chunk.conventions ?? {},
      defaultEvent,
      price: isPriced ? cellOf('price') : undefined,
      quantity: cellIfAny('quantity'),
      status: cellIfAny('status'),
      isLenient: isStandard,
    });
    if (!this.extras.has('former')) return events;
    const asGiven = propertiesSql(others);
    return `SELECT *, ${asGiven === keptSql ? 'kept_properties' : asGiven} AS former_properties, ${isPriced ? 'NULL::DOUBLE' : 'value'} AS former_value
      FROM (${events})`;
  }

  /** Notes which extras the file has, and returns the SQL for their columns. */
  private extrasSql(find: ColumnFinder, { conventions }: Chunk): string[] {
    const { chosen } = this.mapping;
    const has = (...fields: MappedField[]): boolean => fields.some((field) => chosen[field]?.length);
    const cellOf = (field: MappedField): string => find.peek(chosen[field] ?? []);
    const named: string[] = [];
    if (has(...ITEM_TEXTS)) {
      this.extras.add('details');
      named.push(...ITEM_TEXTS.map((field) => `${detailTextSql(cellOf(field), DUCKDB)} AS ${field}`));
      named.push(`${valueSql(cellOf('price'), conventions?.decimalMark)} AS price`);
    }
    if (has('email', 'phone')) {
      this.extras.add('contacts');
      for (const kind of ['email', 'phone'] as const)
        named.push(`CASE WHEN ${isContactSql(cellOf(kind))} THEN ${cellOf(kind)} END AS ${kind}`);
    }
    if (has('marketing_consent')) {
      this.extras.add('consent');
      const answers = (chosen.marketing_consent ?? []).map((name): [string, string] => [
        name,
        find.peek([name]),
      ]);
      named.push(`${refusesMarketingSql(answers)} AS refuses_marketing`);
    }
    return named;
  }

  private async withOrderFields(sql: Sql, chunk: Chunk): Promise<Chunk> {
    const { chosen, isStandard, date, orderTotal } = this.mapping;
    const order = chosen.order?.at(0);
    if (isStandard || order === undefined) return chunk;
    const shared = ORDER_FIELDS.flatMap((field) => chosen[field] ?? []).concat(date ?? []);
    const columns = { order, shared, total: orderTotal, event: chosen.event?.at(0) };
    const filled = withOrderFields(chunk, columns, this.openOrder);
    this.openOrder = await lastOrderOf(sql, filled, columns);
    return filled;
  }

  private cleanCells({ columns, cells, conventions }: Chunk): string[] {
    const { chosen, isStandard, date } = this.mapping;
    const {
      did = [],
      item = [],
      order = [],
      email = [],
      time = this.description?.fields.time ?? [],
    } = chosen;
    // Only delimited text has conventions. In other formats, a data frame may have made floats of whole ids.
    const floatIds = !isStandard && conventions === undefined ? [...did, ...item] : [];
    return cells.map((given, position) => {
      const name = columns[position];
      if (date !== undefined && name === time.at(0))
        return `nullif(concat_ws(' ', ${cells[columns.indexOf(date)]}, ${given}), coalesce(${given}, ''))`;
      if (!isStandard && did.includes(name) && email.includes(name)) return `lower(${given})`;
      const cell = floatIds.includes(name)
        ? String.raw`regexp_replace(${given}, '^(\d{1,15})\.0+$', '\1')`
        : given;
      if (!did.slice(0, -1).includes(name)) return cell;
      // A row without an account goes on to its next id. Shops give their guests the customer number 0.
      const isGuest = !isStandard && order.length > 0 ? `${cell} = '0'` : 'false';
      return `CASE WHEN NOT (${isPlaceholderIdSql(cell)} OR ${isGuest}) THEN ${cell} END`;
    });
  }

  /** The rejects file is stored too, so a rejected row is kept without its personal columns. */
  private withoutPersonalText(chunk: Chunk): Chunk {
    const { contacts, dropped } = personalColumns(chunk.columns, this.mapping);
    const hidden = [...contacts, ...dropped];
    if (hidden.length === 0) return chunk;
    const members = chunk.columns.flatMap((name, position) =>
      hidden.includes(name) ? [] : [literal(name), chunk.cells[position]],
    );
    const text = `json_merge_patch('{}', json_object(${members.join(', ')}))::VARCHAR`;
    // A line that could not be split into cells may have them anywhere.
    const faults = chunk.source ? chunk.faults : chunk.faults.map((fault) => ({ ...fault, text: '' }));
    return { ...chunk, text, faults };
  }
}

/** An anonymous id is linked to the row's account through the property `anonymous_id`, whatever its column is called. */
function withAnonymousId(properties: Property[], chosen: Chosen, find: ColumnFinder): Property[] {
  const { did = [], anonymous_id: visitors = [] } = chosen;
  if (visitors.every((name) => /^anonymous_?id$/.test(storedName(name)))) return properties;
  const anonymous: Property = ['anonymous_id', `nullif(${find.peek(visitors)}, ${find.peek(did)})`];
  const others = properties.filter(([name]) => name !== 'anonymous_id');
  return [...others, anonymous].sort(([a], [b]) => (a < b ? -1 : 1));
}
