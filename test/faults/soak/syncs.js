// npm run soak:syncs -- --members 1000000 --only meta,kafka
// Syncs a large audience to each destination through faults and kills, and checks what the destination ends with.
import assert from 'node:assert/strict';
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { cpSync, existsSync, mkdtempSync, readdirSync, readFileSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { text } from 'node:stream/consumers';
import { setTimeout as sleep } from 'node:timers/promises';
import { fileURLToPath } from 'node:url';
import { parseArgs } from 'node:util';
import { openKindred } from '#built/app/index.js';
import { writeOutput } from '#built/shared/runtime/output.js';
import { inBlocks } from '#built/shared/text/csv.js';
import * as shop from '../../support/simulated/customers.js';
import { TROUBLED } from './troubled-destinations.js';

const BIN = fileURLToPath(import.meta.resolve('#built/cli/main.js'));
const MAX_MEGABYTES = 500;
const MAX_FAILED_RUNS = 5;

const { values } = parseArgs({
  options: {
    members: { type: 'string', default: '1000000' },
    // Keeps the imported customers between runs.
    dir: { type: 'string' },
    only: { type: 'string', default: Object.keys(TROUBLED).join(',') },
  },
});
const [size, names] = [Number(values.members), values.only.split(',')];
if (!Number.isInteger(size) || size < 100_000 || !names.every((name) => name in TROUBLED)) {
  console.error(`--members takes 100000 or more, and --only some of: ${Object.keys(TROUBLED).join(',')}`);
  process.exit(2);
}
/** A refresh replaces this many members. */
const turnover = Math.round(size / 50);
const root = mkdtempSync(join(tmpdir(), 'kindred-soak-'));
const data = join(root, 'data');

async function withKindred(work) {
  const kindred = openKindred({ data });
  await work(kindred).finally(() => kindred.close());
}

async function importCustomers(kindred) {
  const everyone = shop.customers(1, size + turnover);
  const tables = {
    events: [shop.ORDER_HEADER, shop.orderLine],
    identities: [shop.IDENTITY_HEADER, shop.identityLine],
  };
  for (const [kind, [header, lineOf]] of Object.entries(tables)) {
    const path = join(root, `${kind}.csv`);
    await writeOutput(path, inBlocks([header, ...everyone.map(lineOf)].map((line) => `${line}\n`)));
    await kindred.import({ [kind]: path });
  }
  await kindred.audiences.put('buyers', shop.rangeRule(1, size));
}

async function prepareData() {
  const kept = values.dir && join(values.dir, `customers-${size}`);
  if (kept && existsSync(kept)) return cpSync(kept, data, { recursive: true });
  await withKindred(importCustomers);
  if (kept) cpSync(data, kept, { recursive: true });
}

/** Runs `kindred sync` to its end, and returns its report, or kills it once `isTimeToKill` says so. */
async function sync(subject, { settings, isTimeToKill = () => false } = {}) {
  const { name, destination } = subject;
  const destinations = { [name]: { ...destination.settings, retrySeconds: 0.05, ...settings } };
  const env = { ...process.env, ...destination.env, KINDRED_DESTINATIONS: JSON.stringify(destinations) };
  const child = spawn(process.execPath, [BIN, 'sync', 'buyers', '--to', name, '--json', '--data', data], {
    env,
  });
  const ended = Promise.all([text(child.stdout), text(child.stderr), once(child, 'close')]);
  while (child.exitCode === null && child.signalCode === null) {
    subject.peak = Math.max(subject.peak, peakMegabytes(child.pid));
    if (await isTimeToKill()) child.kill('SIGKILL');
    await sleep(10);
  }
  const [report, errors, [, signal]] = await ended;
  assert(signal !== null || report !== '', errors);
  return signal === null ? JSON.parse(report) : undefined;
}

/** The most that a process has had resident. This needs Linux. */
function peakMegabytes(pid) {
  const status = readFileSync(`/proc/${pid}/status`, 'utf8');
  return (Number(/VmHWM:\s+(\d+)/.exec(status)?.[1] ?? 0) * 1024) / 1e6;
}

async function expectHeld({ name, destination }, dids) {
  const held = await destination.held('buyers');
  const wanted = dids.flatMap((did) => shop.keysOf(destination.settings.kind, did));
  const missing = wanted.filter((key) => !held.has(key)).length;
  assert.deepEqual({ name, missing, size: held.size }, { name, missing: 0, size: wanted.length });
}

/** Runs a sync with no faults, and checks its counts against those of the destination. */
async function expectChange(subject, added, removed) {
  const { destination } = subject;
  const received = () => destination.changes?.() ?? destination.version('buyers');
  const before = await received();
  const run = await sync(subject);
  assert.deepEqual([run.error, run.added, run.removed], [null, added, removed]);
  if (destination.changes) assert.equal((await received()) - before, added + removed);
  else assert.equal((await received()) !== before, added + removed > 0);
}

function ledgerCount() {
  const folder = join(data, 'clients/default/syncs');
  return existsSync(folder)
    ? readdirSync(folder).filter((id) => existsSync(join(folder, id, 'rows'))).length
    : 0;
}

async function syncThroughFaults(subject) {
  const { name, destination } = subject;
  const { settings, kills, calm } = await destination.trouble(size);
  const ledgers = ledgerCount();
  const waiting = [() => ledgerCount() > ledgers, ...kills];
  for (let failedRuns = 0; ;) {
    const run = await sync(subject, { settings, isTimeToKill: waiting.at(0) });
    if (run === undefined) waiting.shift();
    else if (run.error === null) break;
    else assert(++failedRuns <= MAX_FAILED_RUNS, run.error.message);
  }
  assert.equal(waiting.length, 0, `${name} was not killed at every point`);
  const faults = await calm();
  await expectHeld(subject, shop.customers(1, size));
  const resent = destination.changes ? `, ${(await destination.changes()) - size} sent again` : '';
  console.log(`${name}: exactly ${size} members after ${kills.length + 1} kills and ${faults}${resent}`);
  await expectChange(subject, 0, 0);
}

async function syncRefresh(subject, members) {
  await expectChange(subject, turnover, turnover + 1);
  await expectHeld(subject, members);
  const refresh = `a refresh and an erasure added ${turnover} and removed ${turnover + 1}`;
  console.log(`${subject.name}: a second run sent nothing, ${refresh}; peak ${Math.round(subject.peak)} MB`);
  assert(subject.peak < MAX_MEGABYTES, `A sync took ${MAX_MEGABYTES} MB or more`);
}

/** One destination's failure does not end the soak of the others. */
async function withEach(subjects, check) {
  for (const subject of subjects.filter(({ hasFailed }) => !hasFailed)) {
    await check(subject).catch((error) => {
      console.error(`${subject.name} failed:`, error);
      subject.hasFailed = true;
      process.exitCode = 1;
    });
  }
}

const subjects = names.map((name) => ({ name, peak: 0 }));
try {
  await prepareData();
  await withEach(subjects, async (subject) => {
    subject.destination = await TROUBLED[subject.name](root);
    await syncThroughFaults(subject);
  });
  const [erased, ...members] = shop.customers(turnover + 1, size + turnover);
  await withKindred(async (kindred) => {
    await kindred.audiences.put('buyers', shop.rangeRule(turnover + 1, size + turnover));
    await kindred.erase([erased]);
  });
  await withEach(subjects, (subject) => syncRefresh(subject, members));
} finally {
  for (const { destination } of subjects) await destination?.stop();
  rmSync(root, { recursive: true, force: true });
}
