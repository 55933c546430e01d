import { createHash } from 'node:crypto';
import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { NEGATIVE_EVENTS } from '../../../config/negative-events.js';
import { DUCKDB } from '../../../shared/sql/dialect.js';
import * as rules from '../../../shared/events/rules.js';
import { withTimeSql } from '../../../shared/events/time-sql.js';
import { literal } from '../../../shared/sql/quote.js';
import { withSql } from '../../support/sql.js';

it('places an id by its whole SHA-256, the same in TypeScript and SQL', () =>
  withSql((sql) => {
    const property = fc.asyncProperty(
      fc.string({ unit: 'binary' }),
      fc.oneof(fc.integer({ min: 1, max: 4096 }), fc.constantFrom(1, 8, 64, 4096)),
      async (did, buckets) => {
        const digest = BigInt(`0x${createHash('sha256').update(did).digest('hex')}`);
        const expected = { bucket: Number(digest % BigInt(buckets)), hash: Number(digest >> 224n) };
        const [inSql] = await sql.rows(`
        SELECT ${rules.bucketSql('digest', buckets)} AS bucket, ${rules.userHashSql('digest')} AS hash
        FROM (SELECT sha256(${literal(did)}) AS digest)`);
        expect([rules.placementOf(did, buckets), inSql]).toEqual([expected, expected]);
      },
    );
    return fc.assert(property, { seed: 1 });
  }));

it('starts intervals at the same second in TypeScript and SQL', () =>
  withSql(async (sql) => {
    expect([104_999, 105_000].map((time) => rules.intervalStart(time, 5))).toEqual([100, 105]);
    const property = fc.asyncProperty(
      fc.integer({ min: 0, max: 4e12 }),
      fc.integer({ min: 1, max: 3e7 }),
      async (time, seconds) => {
        const [{ start }] = await sql.rows(
          `SELECT ${rules.intervalStartSql(`${time}::BIGINT`, seconds)} AS start`,
        );
        expect(start).toBe(rules.intervalStart(time, seconds));
      },
    );
    await fc.assert(property, { seed: 1 });
  }));

it.each([
  [
    'negative',
    ['refund', 'remove_from_cart', 'RemoveFromCart', 'Order Refunded', 'Product Removed', 'UNSUBSCRIBE'],
  ],
  ['click', ['purchase', 'refund_policy_viewed', 'return visit', 'subscribe', '', '_']],
  ['show', ['show', 'Impression']],
])('knows a %s by its usual names', (kind, names) => {
  expect(names.map(rules.eventKinds(NEGATIVE_EVENTS))).toEqual(names.map(() => kind));
});

it('tells clicks from other events the same in TypeScript and SQL', () =>
  withSql(async (sql) => {
    expect(['RÜCK_GABE', '退款', 'a+b', 'aab'].map(rules.eventKinds(['Rückgabe', '退款', 'a+b']))).toEqual([
      'negative',
      'negative',
      'negative',
      'click',
    ]);
    const unit = fc.constantFrom(..."aAiIİıßΣσςü退😀𐐀𐐨 _-.+*[]^\\$'\n\0", 'show');
    const name = fc.string({ unit, maxLength: 3 });
    const property = fc.asyncProperty(fc.array(name, { maxLength: 4 }), name, async (names, other) => {
      for (const event of [other, ...names.flatMap((own) => [own.toUpperCase(), `_${own.toLowerCase()}`])]) {
        const [{ click }] = await sql.rows(
          `SELECT ${rules.isClickSql(literal(event), names, DUCKDB)} AS click`,
        );
        expect(click).toBe(rules.eventKinds(names)(event) === 'click');
      }
    });
    await fc.assert(property, { seed: 1 });
  }));

describe('times', () => {
  const read = (text, settings) =>
    withSql(async (sql) => {
      const relation = `SELECT ${literal(text)} AS time_text`;
      const [{ time }] = await sql.rows(
        withTimeSql(relation, { timezone: 'UTC', dateOrder: null, ...settings }),
      );
      return time === null ? null : new Date(time).toISOString();
    });

  it.each([
    ['2024-03-05 14:30:00.250', '2024-03-05T14:30:00.250Z'],
    ['2024-03-05T14:30', '2024-03-05T14:30:00.000Z'],
    ['2024-03-05', '2024-03-05T00:00:00.000Z'],
    ['20240305', '2024-03-05T00:00:00.000Z'],
    ['2024-03-05T14:30:00+02:00', '2024-03-05T12:30:00.000Z'],
    ['2024-03-05 14:30:00.5 -0530', '2024-03-05T20:00:00.500Z'],
    ['2024-03-05 14:30:00+00', '2024-03-05T14:30:00.000Z'],
    ['2024-03-05t14:30:00z', '2024-03-05T14:30:00.000Z'],
    ['2024/03/05 2:30 PM', '2024-03-05T14:30:00.000Z'],
    ['Mar 5, 2024 14:30:00', '2024-03-05T14:30:00.000Z'],
    ['1709649000', '2024-03-05T14:30:00.000Z'],
    ['1709649000.25', '2024-03-05T14:30:00.250Z'],
    ['1709649000250', '2024-03-05T14:30:00.250Z'],
    ['1709649000250999', '2024-03-05T14:30:00.250Z'],
    ['1709649000250999999', '2024-03-05T14:30:00.250Z'],
    ['2024-03-05 09:30:00 EST', '2024-03-05T14:30:00.000Z'],
    ['2024-03-05 15:30:00 Europe/Berlin', '2024-03-05T14:30:00.000Z'],
    ['2024-03-05T15:30+01:00[Europe/Berlin]', '2024-03-05T14:30:00.000Z'],
    ['2024-03-05 15:30:00 +0100 CET', '2024-03-05T14:30:00.000Z'],
    ['Tue Mar 05 2024 15:30:00 GMT+0100 (Central European Standard Time)', '2024-03-05T14:30:00.000Z'],
    ['Tue, 05 Mar 2024 14:30:00 GMT', '2024-03-05T14:30:00.000Z'],
    ['Tuesday, March 5, 2024 2:30PM UTC', '2024-03-05T14:30:00.000Z'],
    ['05/Mar/2024:15:30:00 +0100', '2024-03-05T14:30:00.000Z'],
    ['5-Mar-24', '2024-03-05T00:00:00.000Z'],
    ['２０２４年３月５日 １４：３０', '2024-03-05T14:30:00.000Z'],
    ['05/03/2024 14:30', null],
    ['05/03/24', null],
    ['2024-03-05 14:30:00 Europe/Nowhere', null],
    ['2024-02-30', null],
    ['24-03-05', null],
    ['infinity', null],
    ['99999999999999999999', null],
    ['2024-03-05 14:30:00 CST', null],
  ])('reads %s', async (text, expected) => {
    expect(await read(text)).toBe(expected);
  });

  it('applies the zone only to times without one, with daylight saving', async () => {
    const berlin = { timezone: 'Europe/Berlin' };
    expect(await read('2024-01-05 12:00:00', berlin)).toBe('2024-01-05T11:00:00.000Z');
    expect(await read('2024-07-05 12:00:00', berlin)).toBe('2024-07-05T10:00:00.000Z');
    expect(await read('2024-07-05T12:00:00Z', berlin)).toBe('2024-07-05T12:00:00.000Z');
  });

  it('reads day and month in the order that is set', async () => {
    expect(await read('05.03.2024 14:30', { dateOrder: 'dmy' })).toBe('2024-03-05T14:30:00.000Z');
    expect(await read('3/5/24 2:30 PM', { dateOrder: 'mdy' })).toBe('2024-03-05T14:30:00.000Z');
    expect(await read('05/03/2024', { dateOrder: 'mdy' })).toBe('2024-05-03T00:00:00.000Z');
  });
});
