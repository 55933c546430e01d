// Parses the rows of a persona table (age, gender and other user attributes), and merges them into the stored one.
import { plainDigitsSql } from '../../../shared/events/digits.js';
import { placeholderProblemSql } from '../../../shared/events/placeholder-id.js';
import { SUMMARY_LABEL, SUMMARY_REASON } from '../../../shared/input/summary-row.js';
import { countRows, type Sql } from '../../../shared/ports/warehouse.js';
import { DUCKDB, type Dialect } from '../../../shared/sql/dialect.js';
import { literal } from '../../../shared/sql/quote.js';
import type { ColumnFinder } from '../columns.js';
import type { Merged, RowReader } from './table.js';

const MAX_AGE = 120;
const SPREADSHEET_ERRORS = ['#n/a', '#div/0!', '#value!', '#ref!', '#name?', '#num!'];

/** A unit or a type, as the row below a header may have for each column. */
const UNIT = [
  'yrs?\\.?|years?(?: old)?|jahren?|ans|années|años|anos|anni|jaar|år|岁|歳',
  'units?|ids?|text|string|str|char|varchar|code|category|categorical|factor|bool(?:ean)?|date',
  'int(?:eger)?(?:32|64)?|float(?:32|64)?|double|num(?:ber|eric)?|count',
  'm/f|f/m|m/w(?:/d)?|%|[$€£¥]|usd|eur|gbp|kg|cm|km|days',
].join('|');
const UNIT_CELL = String.raw`(?i)(?:age )?(?:in )?(?:${UNIT})|[(\[<] ?(?:in )?(?:${UNIT}|a|y) ?[)\]>]`;
const UNITS_REASON = 'the row gives the units of the columns, not a user';

export const personaReader: RowReader = {
  fields: ['did', 'age', 'gender', 'country'],
  columns: ['did', 'attributes'],
  parse(find, chunk) {
    const did = find.required('did');
    const attributes = attributesOf(find, DUCKDB);
    const pairs = attributes.map(([name, value]) => `{attribute: ${literal(name)}, value: ${value}}`);
    return `SELECT *, ${did} AS did, [${pairs.join(', ')}]::STRUCT(attribute VARCHAR, value VARCHAR)[] AS attributes,
      CASE
        WHEN did IS NULL THEN 'did is empty'
        ${placeholderProblemSql('did')}
        WHEN ${isUnitsRowSql('did', attributes)} THEN '${UNITS_REASON}'
        WHEN regexp_full_match(did, '${SUMMARY_LABEL}') AND line = (SELECT max(line) FROM (${chunk.relation}))
          THEN '${SUMMARY_REASON}'
      END AS problem FROM (${chunk.relation})`;
  },
};

/**
 * A row holds units if its age is one, or if its id and an attribute are each a unit or a dash. An attribute
 * alone proves nothing, as `EUR` may be a user's currency.
 */
function isUnitsRowSql(did: string, attributes: [string, string][]): string {
  const isLabel = (cell: string): string => DUCKDB.matchesWhole(cell, `${UNIT_CELL}|[-–—#]+`);
  const age = attributes.find(([name]) => name === 'age')?.[1] ?? 'NULL';
  const hasLabel = attributes.map(([, value]) => isLabel(value)).join(' OR ') || 'false';
  return `CASE WHEN ${isLabel(did)} THEN ${hasLabel} ELSE ${DUCKDB.matchesWhole(age, UNIT_CELL)} END`;
}

/** Each attribute's name, and the SQL for its value, null when unknown. */
export function attributesOf(find: ColumnFinder, dialect: Dialect): [string, string][] {
  const attributes: [string, string][] = [];
  if (find.has('age')) {
    const code = find.take(['forecast_age_dev']);
    attributes.push([
      'age',
      knownSql(`coalesce(${code}, ${ageBandSql(find.optional('age'), dialect)})`, true, dialect),
    ]);
  }
  if (find.has('gender')) attributes.push(['gender', knownSql(find.optional('gender'), true, dialect)]);
  if (find.has('country')) attributes.push(['country', knownSql(find.optional('country'), false, dialect)]);
  for (const [name, cell] of find.others()) {
    if (!attributes.some(([taken]) => taken === name))
      attributes.push([name, knownSql(cell, false, dialect)]);
  }
  return attributes;
}

/**
 * Turns placeholders such as `n/a` into null. `NA` may be Namibia or North America, so it counts only with
 * `naIsUnknown`.
 */
export function knownSql(value: string, naIsUnknown: boolean, { literal }: Dialect): string {
  const blanks = [
    'unknown',
    'null',
    'n/a',
    'nan',
    '<na>',
    'undefined',
    '(not set)',
    '[object object]',
    '\\n',
    ...SPREADSHEET_ERRORS,
    ...(naIsUnknown ? ['na', 'none'] : []),
  ];
  return `CASE WHEN lower(${value}) NOT IN (${blanks.map(literal).join(', ')}) THEN ${value} END`;
}

/** Puts an age in years into its band, such as `25_34`. Any other text is taken to be a band already. */
function ageBandSql(cell: string, dialect: Dialect): string {
  const isNumber = dialect.matchesWhole(cell, String.raw`-?\d+(?:[.,]\d+)?(?:[eE][+-]?\d\d?)?`);
  return `CASE
    WHEN ${isNumber} THEN ${bandOfYearsSql(cell)}
    WHEN ${dialect.matchesWhole(cell, '[０-９]+')} THEN ${bandOfYearsSql(plainDigitsSql(cell, dialect))}
    ELSE ${cell} END`;
}

function bandOfYearsSql(text: string): string {
  const years = `replace(${text}, ',', '.')::DOUBLE`;
  return `CASE
    WHEN ${years} <= 0 OR ${years} > ${MAX_AGE} THEN NULL
    WHEN ${years} < 18 THEN '13_17'
    WHEN ${years} < 25 THEN '18_24'
    WHEN ${years} < 35 THEN '25_34'
    WHEN ${years} < 55 THEN '35_54'
    WHEN ${years} >= 55 THEN '55+' END`;
}

/**
 * Replaces the attributes that the file has columns for, for the users that it names. If the import has
 * conflicting values for a user, all are stored.
 */
export async function mergePersona(sql: Sql, staged: string): Promise<Merged> {
  await sql.run(`
    CREATE TABLE given_persona AS
    SELECT min(place) AS place, did, attribute, value
    FROM (SELECT place, did, unnest(attributes, recursive := true) FROM ${staged}) GROUP BY did, attribute, value`);
  await sql.run(`
    CREATE TABLE outdated_persona AS
    SELECT did, attribute FROM (FROM persona WHERE value IS NOT NULL)
    SEMI JOIN given_persona USING (did, attribute) ANTI JOIN given_persona AS same USING (did, attribute, value)`);
  const changedRows = `(
    SELECT place FROM given_persona ANTI JOIN persona USING (did, attribute, value) WHERE value IS NOT NULL
    UNION SELECT place FROM given_persona SEMI JOIN outdated_persona USING (did, attribute)
    UNION SELECT min(place) FROM given_persona ANTI JOIN persona USING (did) GROUP BY did)`;
  return {
    newRows: await countRows(sql, changedRows),
    query: `SELECT did, attribute, value FROM given_persona
      UNION ALL SELECT did, attribute, value FROM persona ANTI JOIN given_persona USING (did, attribute)`,
  };
}
