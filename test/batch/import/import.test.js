import { existsSync, readdirSync } from 'node:fs';
import { gzipSync } from 'node:zlib';
import { zipSync } from 'fflate';
import iconv from 'iconv-lite';
import { describe, expect, it } from 'vitest';
import { literal } from '../../../shared/sql/quote.js';
import { queryWarehouse, withSql } from '../../support/sql.js';
import { workbook } from '../../support/workbook.js';
import { readJsonLines, useWorkspace } from '../../support/workspace.js';

const HEADER = 'did,time,event,item';
const warehouseOf = (workspace) => workspace.path('data/clients/default/warehouse');
const storedEvents = (workspace, columns) =>
  queryWarehouse(workspace, `SELECT ${columns} FROM events ORDER BY ALL`);

describe('identity', () => {
  it('changes nothing on the second import of a file, and adds only the new rows of one that overlaps', async () => {
    const workspace = useWorkspace();
    const { kindred, file } = workspace;
    const first = file('1.csv', [HEADER, 'a,100,show,x', 'a,100,show,x', 'b,200,click,x']);
    expect(await kindred.import({ events: first })).toMatchObject({
      read: 3,
      new: 2,
      repeated: 1,
      rejected: 0,
    });
    expect(await kindred.import({ events: first })).toMatchObject({ read: 3, new: 0, repeated: 3 });
    expect(readdirSync(warehouseOf(workspace))).toEqual(['000001']);

    const reordered = file('2.csv', [
      'item,event,note,did,time',
      'x,click,,b,1970-01-01 00:03:20',
      'x,click,other,b,200',
    ]);
    expect(await kindred.import({ events: reordered })).toMatchObject({ new: 1, repeated: 1 });
    expect(await storedEvents(workspace, 'did, properties')).toEqual([
      { did: 'a', properties: null },
      { did: 'b', properties: '{"note":"other"}' },
      { did: 'b', properties: null },
    ]);
  });

  it('takes event_id as the identity, whatever the other fields and the day', async () => {
    const workspace = useWorkspace();
    const { kindred, file } = workspace;
    const header = `${HEADER},event_id`;
    await kindred.import({
      events: file('1.csv', [header, 'a,100,show,x,e1', 'a,100,show,x,e2', 'a,101,show,y,e2']),
    });
    expect(await kindred.import({ events: file('2.csv', [header, 'z,9000000,click,y,e1']) })).toMatchObject({
      new: 0,
    });
    expect(await storedEvents(workspace, 'event_id, item')).toEqual([
      { event_id: 'e1', item: 'x' },
      { event_id: 'e2', item: 'x' },
    ]);
  });
});

it('keeps the optional columns of each file in an import, whichever file comes first', async () => {
  const workspace = useWorkspace();
  const { kindred, file } = workspace;
  const events = [
    file('1.csv', [HEADER, 'a,100,show,x']),
    file('2.csv', [`${HEADER},value,slot_id,note`, 'b,100,click,x,2.5,top,hi', 'a,100,show,x,,,']),
    file('3.csv', ['did,time,event,url', 'c,100,view,https://shop.example/']),
  ];
  expect(await kindred.import({ events })).toMatchObject({ new: 3, repeated: 1 });
  const none = { item: null, value: null, slot_id: null, url: null, properties: null };
  expect(await storedEvents(workspace, 'did, item, value, slot_id, url, properties')).toEqual([
    { ...none, did: 'a', item: 'x' },
    { ...none, did: 'b', item: 'x', value: 2.5, slot_id: 'top', properties: '{"note":"hi"}' },
    { ...none, did: 'c', url: 'https://shop.example/' },
  ]);
});

it('stores Parquet by day and did_bucket', async () => {
  const workspace = useWorkspace({ didBuckets: 16 });
  // SHA-256 of "a" ends in 0xbb and of "b" in 0x9d.
  await workspace.kindred.import({
    events: workspace.file('e.csv', [HEADER, 'a,2024-01-01 23:59:59,show,x', 'b,2024-01-02,show,x']),
  });
  const folders = ['day=2024-01-01/did_bucket=11', 'day=2024-01-02/did_bucket=13'];
  expect(folders.map((folder) => existsSync(`${warehouseOf(workspace)}/000001/events/${folder}`))).toEqual([
    true,
    true,
  ]);
});

describe('forms of a file', () => {
  const LINES = [
    'did,time,event,item,value',
    '007,2024-01-01 10:00:00,buy,café,1.5',
    '9223372036854775807,2024-01-02 10:00:00,show,b,',
  ];
  const TEXT = `${LINES.join('\n')}\n`;
  const OBJECTS = [
    '{"did": "007", "time": "2024-01-01T10:00:00Z", "event": "buy", "item": "café", "value": 1.5}',
    '{"user_id": 9223372036854775807, "timestamp": 1704189600000, "action": "show", "item_id": "b"}',
  ];
  const EXPECTED = [
    { did: '007', time: Date.UTC(2024, 0, 1, 10), event: 'buy', item: 'café', value: 1.5, properties: null },
    {
      did: '9223372036854775807',
      time: Date.UTC(2024, 0, 2, 10),
      event: 'show',
      item: 'b',
      value: null,
      properties: null,
    },
  ];
  const COLUMNS = 'did, time, event, item, value, properties';

  it.each([
    ['gzip', gzipSync(TEXT)],
    ['zip', zipSync({ 'export/events.csv': Buffer.from(TEXT) })],
    [
      'xlsx',
      workbook(
        LINES.map((line) => line.split(',')),
        [...'ABCDE'],
      ),
    ],
    ['tabs', TEXT.replaceAll(',', '\t')],
    ['semicolons and a decimal comma', TEXT.replaceAll(',', ';').replace('1.5', '1,5')],
    ['a BOM and CRLF', `\ufeff${TEXT.replaceAll('\n', '\r\n')}`],
    ['UTF-16', iconv.encode(TEXT, 'utf16le', { addBOM: true })],
    ['Windows-1252', iconv.encode(TEXT, 'windows1252')],
    [
      'a title and other header names',
      ['Export, by day', '', ' User ID ,TIMESTAMP,Action,itemId,Value', ...LINES.slice(1)],
    ],
    ['JSON Lines', OBJECTS],
    ['a JSON array', `[\n${OBJECTS.join(',\n')}\n]`],
  ])('reads %s', async (_, content) => {
    const workspace = useWorkspace();
    await workspace.kindred.import({ events: workspace.file('events', content) });
    expect(await storedEvents(workspace, COLUMNS)).toEqual(EXPECTED);
  });

  it('reads Parquet with typed columns', async () => {
    const workspace = useWorkspace();
    const source = `read_csv(${literal(workspace.file('e.csv', TEXT))}, types = {did: VARCHAR, time: TIMESTAMPTZ})`;
    await withSql((sql) => sql.run(`COPY (FROM ${source}) TO ${literal(workspace.path('e.parquet'))}`));
    await workspace.kindred.import({ events: workspace.path('e.parquet') });
    expect(await storedEvents(workspace, COLUMNS)).toEqual(EXPECTED);
  });

  it('reads folders, globs and mapped columns', async () => {
    const { kindred, file, path } = useWorkspace({ columns: { did: 'Kunde' } });
    file('logs/a/1.csv', ['Kunde,show_time,adv_id', 'a,1,x']);
    file('logs/2.csv', ['Kunde,show_time,adv_id', 'b,1,x']);
    file('logs/_SUCCESS', '');
    expect(await kindred.import({ shows: path('logs') })).toMatchObject({ new: 2 });
    expect(await kindred.import({ clicks: path('logs/*.csv') })).toMatchObject({ new: 1 });
  });

  it('keeps quotes and patterns in paths, headers and cells as text', async () => {
    const workspace = useWorkspace();
    const kindred = workspace.open({ data: workspace.path("it's [a]*/k=v") });
    const events = workspace.file("o'[1].csv", [
      `${HEADER},"x'); DROP TABLE events; --"`,
      `"a'""\nb",1,show,i',v'`,
    ]);
    await kindred.import({ events });
    await kindred.rebuild();
    expect(await workspace.exported('logs', kindred)).toMatchObject([
      { did: `a'"\nb`, item: "i'", properties: { "x');_drop_table_events;_": "v'" } },
    ]);
  });
});

describe('bad input', () => {
  it('keeps each unreadable row with its line and reason, and takes the rest', async () => {
    const { kindred, file } = useWorkspace();
    const bad = [
      ',100,show,x,',
      'a,soon,show,x,',
      'a,100,,x,',
      'a,100,buy,x,"1,234"',
      'a,100',
      'a,100,"show,x,',
      'a,100,buy,x,Infinity',
    ];
    const events = file('e.csv', [`${HEADER},value`, 'a,100,show,x,', '', ...bad, 'b,100,show,x,']);
    const result = await kindred.import({ events });
    expect(result).toMatchObject({ read: 9, new: 2, rejected: 7 });
    const reasons = [
      'did is empty',
      'time "soon"',
      'event is empty',
      'value "1,234"',
      '2 cells and the header has 5',
      'quote',
      'value "Infinity"',
    ];
    expect(readJsonLines(result.rejectsFile)).toEqual(
      bad.map((text, index) => ({
        file: events,
        line: index + 4,
        reason: expect.stringContaining(reasons[index]),
        text,
      })),
    );
  });

  it('rejects a broken JSON line alone', async () => {
    const { kindred, file } = useWorkspace();
    const result = await kindred.import({
      events: file('e.jsonl', ['{"did":"a","time":1,"event":"show","item":"x"}', '{"did":', '[1]']),
    });
    expect(result).toMatchObject({ new: 1, firstRejects: [{ line: 2, text: '{"did":' }, { line: 3 }] });
  });

  it("rejects a spreadsheet's day numbers, and reads its exponents and error cells", async () => {
    const workspace = useWorkspace();
    const { firstRejects } = await workspace.kindred.import({
      events: workspace.file('e.csv', [HEADER, 'a,1710498030.5,show,x', 'b,45366.43,show,x']),
      persona: workspace.file('p.csv', ['did,age', 'a,3.4E+01', 'b,#N/A']),
    });
    expect(firstRejects).toMatchObject([{ line: 3, reason: expect.stringContaining('day number') }]);
    expect(await queryWarehouse(workspace, 'SELECT value FROM persona ORDER BY did')).toEqual([
      { value: '25_34' },
      { value: null },
    ]);
  });

  it("does not mix another client's rows into a named one", async () => {
    const { kindred, file } = useWorkspace({ client: 'own' });
    const result = await kindred.import({
      events: file('e.csv', [`${HEADER},client`, 'a,1,show,x,own', 'b,1,show,x,acme']),
    });
    expect(result).toMatchObject({ new: 1, firstRejects: [{ reason: expect.stringContaining('"acme"') }] });
  });

  it("deals a file of actions out among its clients, by day and under the clients' own ids", async () => {
    const workspace = useWorkspace();
    const action = (client, day) =>
      JSON.stringify({
        client,
        client_itemid: 'http://a.example/page',
        client_userid: `cookie-${client}`,
        itemid: 7,
        rectag: 'default',
        timestamp_utc: `1998-12-0${day}T05:56:13Z`,
        type: 1,
        userid: 9,
        value: 2,
      });
    const events = workspace.file('actions.json', [
      action('app', 1),
      action('app', 2),
      action('web', 2),
      action('../up', 2),
    ]);
    expect(await workspace.kindred.import({ events })).toMatchObject({
      new: 3,
      clients: { app: { new: 2 }, web: { new: 1 } },
      firstRejects: [{ reason: '"../up" is no client name' }],
    });
    expect(await workspace.kindred.import({ events })).toMatchObject({ new: 0, repeated: 3, rejected: 1 });
    expect(readdirSync(workspace.path('data/clients/app/warehouse/000001/events'))).toEqual([
      'day=1998-12-01',
      'day=1998-12-02',
    ]);
    await expect(workspace.kindred.rebuild()).rejects.toMatchObject({ code: 'NO_EVENTS' });
    const web = workspace.open({ client: 'web' });
    await web.rebuild();
    expect(await workspace.exported('logs', web)).toMatchObject([
      { did: 'cookie-web', item: 'http://a.example/page', is_click: 1 },
    ]);
  });

  it.each([
    [
      'a missing column',
      ['who,time,event,item', 'a,1,show,x'],
      'MISSING_COLUMN',
      /no column "did".*who, time, event, item/,
    ],
    ['an empty file', '', 'NO_USABLE_ROWS', /no data/],
    ['only a header', [HEADER], 'NO_USABLE_ROWS', /no data/],
    ['dates in an unknown order', [HEADER, 'a,01/02/2024,show,x'], 'UNREADABLE_FILE', /line 2.*dateOrder/],
    ['cut gzip', gzipSync(`${HEADER}\na,1,show,x\n`).subarray(0, 25), 'UNREADABLE_FILE', /gzip/],
    ['a tar archive', `${'a.csv'.padEnd(257, '\0')}ustar\0`, 'UNREADABLE_FILE', /tar archive/],
    ['cut Parquet', 'PAR1\x15 and no more', 'UNREADABLE_FILE', /bad cannot be read/],
    ['cut JSON', '[{"did": "a", "time"', 'UNREADABLE_FILE', /JSON/],
  ])('refuses %s and imports nothing', async (_, content, code, message) => {
    const workspace = useWorkspace();
    const events = [workspace.file('good.csv', [HEADER, 'a,1,show,x']), workspace.file('bad', content)];
    await expect(workspace.kindred.import({ events })).rejects.toMatchObject({
      code,
      message: expect.stringMatching(message),
    });
    expect(existsSync(warehouseOf(workspace))).toBe(false);
  });

  it('refuses a data folder whose path would be read as a column', async () => {
    const { open, path } = useWorkspace();
    await expect(open({ data: path('day=1/data') }).generations()).rejects.toThrow('"day=1"');
  });

  it('refuses keyword indexes that clash', async () => {
    const { kindred, file } = useWorkspace();
    const keywords = file('k.csv', ['item,keyword,keyword_index', 'x,art,1', 'y,cars,1']);
    await expect(kindred.import({ keywords })).rejects.toThrow(
      'The index 1 belongs to both "art" and "cars"',
    );
  });
});

it('lets a later import correct personas and keywords, and keeps what it does not name', async () => {
  const { kindred, file, exported } = useWorkspace();
  const first = {
    events: file('e.csv', [HEADER, 'a,1,click,x', 'b,1,click,y']),
    persona: file('p.csv', ['did,age,gender', 'a,17,f', 'b,40,m', 'b,40,m']),
    keywords: file('k.csv', ['item,keyword', 'x,art', 'y,cars']),
  };
  expect((await kindred.import(first)).tables.persona).toEqual({ read: 3, new: 2, repeated: 1, rejected: 0 });
  expect(await kindred.import(first)).toMatchObject({ new: 0, repeated: 7 });
  const later = {
    persona: file('p2.csv', ['did,age', 'a,18']),
    keywords: file('k2.csv', ['item,keyword', 'x,bikes']),
  };
  expect(await kindred.import(later)).toMatchObject({ new: 2 });
  await kindred.rebuild();
  const rows = (await exported('logs')).map(({ did, age, gender, keyword }) => [did, age, gender, keyword]);
  expect(rows.sort()).toEqual([
    ['a', '18_24', 'f', 'bikes'],
    ['b', '35_54', 'm', 'cars'],
  ]);
});
