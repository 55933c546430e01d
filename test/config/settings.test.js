import { describe, expect, it } from 'vitest';
import { audienceName, parseSizes, ranksOf } from '../../config/size.js';
import { parseFilters } from '../../shared/settings/filters.js';
import { loadSettings, readYamlFile } from '../../shared/settings/load.js';
import { useWorkspace } from '../support/workspace.js';

describe('loadSettings', () => {
  it('lets flags win over variables, and variables over the file', () => {
    const file = useWorkspace().file('k.yaml', [
      'client: file',
      'timezone: Asia/Tokyo',
      'extend: {topN: 3, size: 7}',
    ]);
    const env = { KINDRED_CONFIG: file, KINDRED_CLIENT: 'env', KINDRED_EXTEND_TOP_N: '4' };
    expect(loadSettings(undefined, { client: 'flag' }, env)).toMatchObject({
      client: 'flag',
      timezone: 'Asia/Tokyo',
      extend: { topN: 4, size: 7, minSeeds: 10 },
    });
  });

  it('reads JSON, dotted keys, and ids that look like numbers', () => {
    const { file } = useWorkspace();
    expect(loadSettings(file('k.json', '\ufeff{"extend.size": "2%"}'), {}, {}).extend.size).toBe('2%');
    expect(loadSettings(file('k.yaml', 'slots: {007: video}'), {}, {}).slots).toEqual({ '007': 'video' });
    expect(loadSettings(undefined, {}, { KINDRED_CLIENT: '42' }).client).toBe('42');
  });

  it('keeps the zeros and digits of ids, and reads pasted no-break spaces as spaces', () => {
    const lines = [
      'value:\u00a0[007, 1234567890123456789, 0, 12, 0.5]',
      'group:',
      '\u00a0\u00a0key: a\u00a0b',
    ];
    expect(readYamlFile(useWorkspace().file('rule.yaml', lines), 'rule', 'INVALID_RULE')).toEqual({
      value: ['007', '1234567890123456789', 0, 12, 0.5],
      group: { key: 'a\u00a0b' },
    });
  });

  it.each([
    [{ intervalSecond: 5 }, 'Unknown key intervalSecond'],
    [{ extend: { topN: 0 } }, 'extend.topN'],
    [{ timezone: 'Mars/Base' }, 'timezone: use a zone name'],
    [{ client: '../other' }, 'client: use 1 to 64'],
  ])('names the fault in %j', (layer, message) => {
    expect(() => loadSettings(undefined, layer, {})).toThrow(message);
  });

  it('accepts the example file', () => {
    expect(loadSettings('config/kindred.example.yaml', {}, {}).timezone).toBe('Europe/Berlin');
  });
});

describe('sizes', () => {
  it.each([
    ['1%', 'extended-audience-1p', { from: 0, to: 20 }],
    ['0.001%', 'extended-audience-0.001p', { from: 0, to: 1 }],
    ['1-5%', 'extended-audience-1-5p', { from: 20, to: 100 }],
    ['500', 'extended-audience-500', { from: 0, to: 500 }],
  ])('reads %s', (text, name, ranks) => {
    const [size] = parseSizes(text);
    expect([audienceName(size), ranksOf(size, 2000)]).toEqual([name, ranks]);
  });

  it.each(['0', '-1', '1.5', '5-1%', 'many', '', '1,500', '2,5%'])('refuses "%s"', (text) => {
    expect(parseSizes(text)).toBeUndefined();
  });
});

it('joins repeated filters', () => {
  expect(parseFilters(['country=DE, FR', 'age=55+', 'country=US'])).toEqual({
    country: ['DE', 'FR', 'US'],
    age: ['55+'],
  });
  expect(() => parseFilters(['DE'])).toThrow('country=DE,FR');
});

it('reads a probability after an age or a gender', () => {
  expect(parseFilters(['age=18_24', 'age=25_34 @ 80%', 'Gender=f@0.9', 'mail=a@80%'])).toEqual({
    age: { values: ['18_24', '25_34'], minProbability: 0.8 },
    Gender: { values: ['f'], minProbability: 0.9 },
    mail: ['a@80%'],
  });
  for (const text of ['age=55+@80', 'age=55+@0%', 'age=55+@'])
    expect(() => parseFilters([text])).toThrow('such as @80%');
  expect(() => parseFilters(['age=55+@80%', 'age=18_24@70%'])).toThrow('a second probability');
});
