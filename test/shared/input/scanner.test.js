import fc from 'fast-check';
import { expect, it } from 'vitest';
import { rowsOf, scanInput } from '../../../shared/input/delimited.js';

async function scan(content, dialect, blockSize = 1 << 20) {
  const bytes = Buffer.from(content);
  const blocks = [];
  for (let start = 0; start < bytes.length; start += blockSize)
    blocks.push(bytes.subarray(start, start + blockSize));
  const result = { rows: [], faults: [] };
  for await (const scanned of scanInput(
    { name: 'test', blocks },
    { delimiter: ',', firstLine: 1, ...dialect },
  )) {
    result.rows.push(...rowsOf(scanned));
    result.faults.push(...scanned.faults);
  }
  return result;
}

it('reads back any quoted table, wherever the blocks are cut', () => {
  const cell = fc.string({ unit: fc.constantFrom('a', 'é', '😀', ',', '"', '\n', '\r', ' '), minLength: 1 });
  const table = fc.array(fc.tuple(cell, cell, cell));
  const property = fc.asyncProperty(
    table,
    fc.constantFrom('\n', '\r\n', '\r'),
    fc.integer({ min: 1, max: 40 }),
    async (rows, end, size) => {
      const text = rows
        .map((cells) => cells.map((value) => `"${value.replaceAll('"', '""')}"`).join(','))
        .join(end);
      const scanned = await scan(text, { columnCount: 3 }, size);
      expect(scanned.faults).toEqual([]);
      expect(scanned.rows.map(({ cells }) => cells)).toEqual(rows);
    },
  );
  return fc.assert(property, { seed: 1, numRuns: 300 });
});

it('gives the same rows and faults for any bytes, wherever the blocks are cut', () => {
  const bytes = fc.array(fc.constantFrom(0, 10, 13, 32, 34, 44, 44, 97, 97, 0xc3, 0xa9, 0x1f), {
    size: 'medium',
  });
  const property = fc.asyncProperty(bytes, fc.integer({ min: 1, max: 9 }), async (content, size) => {
    expect(await scan(content, { columnCount: 2 }, size)).toEqual(await scan(content, { columnCount: 2 }));
  });
  return fc.assert(property, { seed: 1, numRuns: 1000 });
});

it('numbers lines across blank lines, mixed line ends and cells with line breaks', async () => {
  const { rows } = await scan('a,1\r\n\n"b\nb",2\r,\n  c  ,5" nail,\n', { columnCount: 2 });
  expect(rows).toEqual([
    { line: 1, cells: ['a', '1'] },
    { line: 3, cells: ['b\nb', '2'] },
    { line: 6, cells: ['c', '5" nail'] },
  ]);
});

it('loses only the line with the stray quote', async () => {
  const { rows, faults } = await scan('a,"open\nb,2\nc,"again\nd,4', { columnCount: 2 });
  expect(rows.map(({ line }) => line)).toEqual([2, 4]);
  expect(faults).toEqual([
    { line: 1, reason: 'a quote is out of place', text: 'a,"open' },
    { line: 3, reason: 'a quote is never closed', text: 'c,"again' },
  ]);
});
