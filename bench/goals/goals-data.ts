// Writes the goal benchmark's data, in a process of its own: the history, who buys after it, and a generation.
import { createWriteStream } from 'node:fs';
import { mkdir, rm, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { pipeline } from 'node:stream/promises';
import { DuckDBInstance } from '@duckdb/node-api';
import { openKindred } from '../../app/index.js';
import { literal } from '../../shared/sql/quote.js';
import { DAY, FIRST_DAY, shopEvents, shopKeywords } from './simulated-shop.js';

const folder = process.argv[2];
const [users, historyDays, goalDays] = process.argv.slice(3).map(Number);
const now = FIRST_DAY + historyDays * DAY;

function* csvBlocks(): Generator<string> {
  let block = 'did,time,event,item,value\n';
  for (const { did, time, event, item, value } of shopEvents(users, historyDays + goalDays)) {
    block += `${did},${time},${event},${item},${value ?? ''}\n`;
    if (block.length < 1 << 16) continue;
    yield block;
    block = '';
  }
  yield block;
}

console.error(`Simulating ${folder}`);
const file = (name: string): string => join(folder, name);
await rm(folder, { recursive: true, force: true });
await mkdir(folder);
await pipeline(csvBlocks(), createWriteStream(file('log.csv')));
const sql = await (await DuckDBInstance.create()).connect();
const log = `read_csv(${literal(file('log.csv'))})`;
await sql.run(`COPY (FROM ${log} WHERE time < ${now}) TO ${literal(file('history.parquet'))}`);
await sql.run(`COPY (SELECT DISTINCT did FROM ${log} WHERE time >= ${now} AND event = 'purchase')
    TO ${literal(file('buyers.parquet'))}`);
await rm(file('log.csv'));
await writeFile(file('keywords.csv'), shopKeywords().join('\n'));

// A goal uses neither the network nor inferred attributes.
const settings = { training: { maxSteps: 1 }, demographics: { enabled: false } };
const kindred = openKindred({ data: file('data'), settings });
await kindred.import({ events: file('history.parquet'), keywords: file('keywords.csv') });
await kindred.rebuild();
await kindred.close();
await writeFile(file('ready'), '');
