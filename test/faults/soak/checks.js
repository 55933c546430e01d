// Starts Kindred again with no repair, and compares all that it holds with the ledger.
import assert from 'node:assert/strict';
import { filesHolding, namesHolding } from '../../support/traces.js';
import { until } from './doomed.js';
import { ERASED_PREFIX, intervalsOf, membersOf } from './ledger.js';
import { REQUEST } from './site.js';

export async function checkSite(site, { withQueue }) {
  await checkNoAlarm(site);
  if (site.servers && site.ledger.unanswered.length > 0) await resend(site);
  await restart(site, withQueue);
  await checkWarehouse(site);
  await checkGeneration(site);
  await checkProfiles(site);
  await checkMembers(site);
  await checkJobs(site);
}

export async function isDrained(url, consumers = ['processor', 'archiver']) {
  const metrics = await (await fetch(`${url}/metrics`)).text();
  return consumers.every((consumer) => metrics.includes(`stream_lag_events{consumer="${consumer}"} 0\n`));
}

export async function areJobsDone({ kindred }) {
  return (await kindred.jobs()).every(({ status }) => status !== 'Running');
}

/** What a kill leaves behind is no damage. */
async function checkNoAlarm({ kindred }) {
  const failed = (await kindred.doctor({ verify: true })).filter(({ status }) => status === 'failed');
  assert.deepEqual(failed, [], `The doctor says: ${failed.map(({ detail }) => detail).join(' ')}`);
}

/** After a whole rebuild, nothing that the killed processes left may hold an erased id. */
export async function checkErased(site) {
  const traces = await site.withSystem(async (system) =>
    site.servers ? namesHolding(objectsOf(system), ERASED_PREFIX) : filesHolding(site.data, ERASED_PREFIX),
  );
  assert.deepEqual(traces, [], `An erased id is still in ${traces.join(', ')}.`);
}

async function* objectsOf(system) {
  const files = (await system.fileStore()).folder('');
  for (const key of await files.keysUnder('clients')) yield [key, await files.read(key)];
}

async function restart(site, withQueue) {
  const roles = ['stream', 'archiver', ...(withQueue ? ['worker'] : [])];
  const server = await site.kindred.serve({ roles, logLevel: 'error' });
  await until('the log to drain', () => isDrained(server.url));
  await until('the jobs to end', () => areJobsDone(site));
  await server.close();
}

export async function storedIds(site) {
  const lines = await site.linesOf((path) => site.kindred.export('logs', path));
  return lines.map((line) => JSON.parse(line).event_id);
}

/** Kafka may have taken part of a batch that got no answer, or may still take it, so its producer sends it again. */
async function resend({ kindred, ledger }) {
  await kindred.ingest(ledger.unanswered);
  ledger.logged.push(...ledger.unanswered.splice(0));
}

async function checkWarehouse(site) {
  const { ledger } = site;
  const stored = await storedIds(site);
  const unanswered = ledger.unanswered.splice(0);
  if (unanswered.some(({ event_id }) => stored.includes(event_id))) ledger.logged.push(...unanswered);

  const distinct = new Set(stored);
  const lost = ledger.all.filter(({ event_id }) => !distinct.has(event_id));
  assert.equal(lost.length, 0, `The warehouse has lost ${lost.length} events.`);
  assert.equal(stored.length, ledger.all.length, 'The warehouse has an event twice, or one never sent.');
}

/** It is the one before, unchanged, or a whole new one. */
async function checkGeneration(site) {
  const { kindred, ledger } = site;
  const [{ id, users, events }] = await kindred.generations();
  const scores = await site.linesOf((path) => kindred.export('scores', path));
  if (id === site.generation?.id) {
    assert.deepEqual(scores, site.generation.scores, `Generation ${id} has changed.`);
    return;
  }
  const dids = new Set(ledger.all.map(({ did }) => did));
  assert.deepEqual(
    { users, events, scored: new Set(scores.slice(1).map((line) => line.split(',')[0])) },
    { users: dids.size, events: ledger.all.length, scored: dids },
    `Generation ${id} is not whole.`,
  );
  await kindred.extend(REQUEST);
  ledger.published = ledger.imported.length;
  site.generation = { id, scores };
}

async function checkProfiles({ kindred, ledger }) {
  for (const [did, intervals] of intervalsOf(ledger.visible))
    assert.deepEqual((await kindred.user(did)).intervals, intervals, `The counts of ${did} are wrong.`);
}

/** A rebuild fills rule audiences before it publishes, so newly imported events may count already. */
async function checkMembers({ kindred, ledger }) {
  const members = Array.from((await kindred.audiences.members('clickers')).members(), ({ did }) => did);
  const [least, most] = [membersOf(ledger.visible), membersOf(ledger.all)];
  const wrong = [
    ...[...least].filter((did) => !members.includes(did)),
    ...members.filter((did) => !most.has(did)),
  ];
  assert.deepEqual(wrong, [], `The rule audience is wrong about ${wrong.join(', ')}.`);
}

async function checkJobs(site) {
  const { kindred, ledger, savedJob } = site;
  const listed = (await kindred.jobs()).map((job) => job['job-id']);
  for (const id of new Set([savedJob, ...ledger.jobs.splice(0), ...listed])) {
    const { status, error } = await kindred.job(id);
    assert.equal(status, 'Finished', `Job ${id} has failed: ${error}`);
    const rows = (await site.linesOf((path) => kindred.download(id, path))).slice(1);
    const dids = rows.map((row) => row.split(',')[0]).filter((did) => !REQUEST.seeds.includes(did));
    assert.equal(new Set(dids).size, REQUEST.size, `The audience of job ${id} is not whole.`);
    if (id !== savedJob) await kindred.deleteJob(id);
  }
}
