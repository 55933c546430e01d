import { readFileSync } from 'node:fs';
import { buffer } from 'node:stream/consumers';
import fc from 'fast-check';
import { strFromU8, unzipSync } from 'fflate';
import readWorkbook from 'read-excel-file/node';
import { expect, it } from 'vitest';
import { readIdList } from '../../../serving/lookalike/lists/id-list.js';
import { csvCell } from '../../../shared/text/csv.js';
import { workbookOf } from '../../../shared/text/workbook.js';
import { didsOf, useWorkspace } from '../../support/workspace.js';

const IDS = [
  ...['-AbC_1', '007', '1e5', '1234567890123456789', '=1+1', "'=1+1", '@x', 'TRUE', '2024-03-05', '28200.0'],
  ...[
    '_x0041_',
    '_x005F_x0041_',
    '_x0041\x07',
    'bell\x07',
    'a\r\nb',
    'a\tb',
    ' spaced ',
    '<t>&amp;"',
    '名😀',
  ],
];
const csvOf = (ids) => `did,score\n${ids.map((id) => `${csvCell(id)},0.25\n`).join('')}`;
const sheetsOf = (bytes) => readWorkbook(bytes, { trim: false });

async function listed(bytes) {
  const ids = [];
  const fault = ({ reason }) => expect.fail(reason);
  await readIdList({ name: 'list.xlsx', bytes }, {}, { entry: (id) => ids.push(id), fault });
  return ids;
}

it('writes ids as text and scores as numbers, wherever the CSV is cut', async () => {
  const bytes = await buffer(workbookOf(Array.from(Buffer.from(csvOf(IDS)), (byte) => Buffer.of(byte))));
  const data = [['did', 'score'], ...IDS.map((id) => [id, 0.25])];
  expect(await sheetsOf(bytes)).toEqual([{ sheet: 'Kindred', data }]);
  const xml = Object.values(unzipSync(bytes)).map((part) => strFromU8(part));
  expect(['<f>', '\x07', '\r'].filter((banned) => xml.join('').includes(banned))).toEqual([]);
});

it('reads any ids back as a list', () => {
  const unit = fc.constantFrom(...'_x0A=-\'",<& \t\r\n\x00\x1f\x85\ufffe😀', '_x0041', '_x000D_');
  const ids = fc.array(fc.string({ unit, minLength: 1, maxLength: 6 }), { minLength: 1, maxLength: 50 });
  const property = fc.asyncProperty(ids, async (some) => {
    expect(await listed(await buffer(workbookOf(csvOf(some))))).toEqual(some);
  });
  return fc.assert(property, { numRuns: 20 });
});

it.each([
  [0, [1]],
  [6, [4, 4]],
  [7, [4, 4, 2]],
])('spreads %i rows over sheets, each with the header, and reads all back', async (count, lengths) => {
  const ids = IDS.slice(0, count);
  const bytes = await buffer(workbookOf(csvOf(ids), { rowsInSheet: 4 }));
  expect((await sheetsOf(bytes)).map(({ data }) => [data[0][0], data.length])).toEqual(
    lengths.map((length) => ['did', length]),
  );
  expect(await listed(bytes)).toEqual(ids);
});

it('refuses a cell that a spreadsheet would cut', async () => {
  await expect(buffer(workbookOf(csvOf(['x'.repeat(32_768)])))).rejects.toThrow('Cell A2');
});

it('gives a workbook for each download, which seeds the same users again', async () => {
  const workspace = useWorkspace({ training: { maxSteps: 1 }, server: { port: 0 }, extend: { minSeeds: 1 } });
  const { kindred, path } = workspace;
  const plain = Array.from({ length: 40 }, (_, at) => `user-${at}`);
  const events = [...IDS, ...plain].flatMap((did, at) =>
    [1, 2, 3].map((day) => ({
      did,
      time: `2024-01-0${day}`,
      event: at < IDS.length ? 'odd' : 'click',
      item: `item-${(at + day) % 5}`,
    })),
  );
  const lines = events.map((event) => JSON.stringify(event));
  await kindred.import({ events: workspace.file('events.jsonl', lines) });
  await kindred.rebuild();
  const options = { size: '100%', method: 'similarity' };
  const { jobId, report } = await kindred.extend({
    ...options,
    seeds: plain,
    name: 'a',
    out: path('a.xlsx'),
  });
  const again = await kindred.extend({ ...options, seeds: { files: path('a.xlsx') } });
  expect([again.report.seeds.matched, didsOf(again).sort()]).toEqual([IDS.length, plain.toSorted()]);

  await kindred.download(jobId, path('job.xlsx'));
  await kindred.export('scores', path('scores.XLSX'));
  const include = { field: 'event', op: 'eq', value: 'odd' };
  await kindred.audiences.put('odd', { name: 'Odd', lookbackDays: 30, include });
  const { url } = await kindred.serve({ roles: ['api'], logLevel: 'error' });
  const get = async (route) => Buffer.from(await (await fetch(url + route)).arrayBuffer());
  const job = `/lookalike/extended-audience/${jobId}/${report.audiences[0].name}`;
  for (const bytes of [
    readFileSync(path('job.xlsx')),
    await buffer((await kindred.audiences.members('odd')).xlsx()),
    await get(`${job}.xlsx`),
    await get(`${job}?format=xlsx`),
    await get('/audiences/odd/members?format=xlsx'),
  ])
    expect((await sheetsOf(bytes))[0].data.map(([id]) => id).sort()).toEqual(['did', ...IDS].sort());
  for (const bytes of [readFileSync(path('scores.XLSX')), await get('/demographics/users?format=xlsx')])
    expect((await sheetsOf(bytes))[0].data.map(([id]) => id).sort()).toEqual(
      ['did', ...IDS, ...plain].sort(),
    );

  expect(JSON.parse(await get(`${job}?format=xls`)).detail).toContain('format');
  expect(JSON.parse(await get(`${job}.xlsx?form=meta`)).detail).toContain('not as xlsx');
  await expect(kindred.download(jobId, path('b.xlsx'), undefined, 'meta')).rejects.toThrow('not as xlsx');
  await expect(kindred.export('logs', path('b.xlsx'))).rejects.toThrow('cannot be exported as xlsx');
});
