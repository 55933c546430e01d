// Each victim gives a process some work, notes what it acknowledges, and returns once it is killed or done.
import assert from 'node:assert/strict';
import { JobFolder } from '#built/serving/jobs/job-folder.js';
import { runBackup, runRestore } from './backups.js';
import { areJobsDone, isDrained } from './checks.js';
import { post } from './doomed.js';
import { BATCH } from './ledger.js';
import { outageOf, runThroughOutage } from './outages.js';
import { REQUEST } from './site.js';

const EVERY_SECOND = { KINDRED_SERVER_REBUILD_SCHEDULE: '* * * * * *' };
const REBUILD_CHILD = 'batch-process.js';

/**
 * `shares` are its parts of the kills in each form. `writes` is fewer than it makes, for a run that does not measure
 * them.
 */
export const VICTIMS = {
  import: { shares: { embedded: 9, servers: 7 }, writes: 8, run: runImport },
  rebuild: { shares: { embedded: 5, servers: 5 }, writes: 80, run: runRebuild },
  server: { shares: { embedded: 2, servers: 1 }, writes: 30, withQueue: true, run: runServer },
  worker: { shares: { embedded: 2, servers: 1 }, writes: 20, withQueue: true, run: runWorker },
  archiver: { shares: { embedded: 6, servers: 7 }, writes: 15, run: runArchiver },
  processor: { shares: { embedded: 5, servers: 4 }, writes: 8, run: runProcessor },
  queue: { shares: { embedded: 1 }, writes: 10, withQueue: true, run: runQueue },
  'scheduled rebuild': { shares: { embedded: 1 }, writes: 80, run: runScheduledRebuild },
  scheduler: { shares: { embedded: 1 }, writes: 80, run: runScheduler },
  backup: { shares: { embedded: 2, servers: 2 }, writes: 100, run: runBackup },
  restore: { shares: { embedded: 2, servers: 2 }, writes: 150, run: runRestore },
  'restore beside a server': {
    shares: { embedded: 1, servers: 1 },
    writes: 150,
    run: (site, point) => runRestore(site, point, { besideServer: true }),
  },
  kafka: { shares: { servers: 2 }, writes: 150, run: outageOf('kafka', runThroughOutage) },
  redis: { shares: { servers: 2 }, writes: 150, run: outageOf('redis', runThroughOutage) },
  s3: { shares: { servers: 1 }, writes: 150, run: outageOf('s3', runThroughOutage) },
  'redis in an import': { shares: { servers: 1 }, writes: 40, run: outageOf('redis', runImport) },
  'redis in a rebuild': { shares: { servers: 2 }, writes: 300, run: outageOf('redis', runRebuild) },
  's3 in an import': { shares: { servers: 1 }, writes: 40, run: outageOf('s3', runImport) },
  's3 in a rebuild': { shares: { servers: 1 }, writes: 300, run: outageOf('s3', runRebuild) },
};

async function runImport(site, point) {
  const events = site.ledger.newEvents(BATCH);
  const persona = events.slice(0, 1).map(({ did }) => ({ did, country: 'DE' }));
  const files = {
    events: site.file('events.json', JSON.stringify(events)),
    persona: site.file('persona.json', JSON.stringify(persona)),
  };
  const doomed = site.start(['import', '--events', files.events, '--persona', files.persona], point);
  await doomed.closed;
  const again = await site.kindred.import(files);
  const allowed = doomed.stdout === '' ? [0, again.read] : [0];
  assert.ok(allowed.includes(again.new), `The import had left out ${again.new} of ${again.read} rows.`);
  site.ledger.imported.push(...events);
  return doomed;
}

async function runRebuild(site, point) {
  // An erased user makes the rebuild rewrite files that also hold other users' events.
  const [erased, ...others] = site.ledger.withUserToErase();
  await site.kindred.import({ events: site.file('events.json', JSON.stringify([erased, ...others])) });
  site.ledger.imported.push(...others);
  await site.kindred.erase([erased.did]);
  await site.ingest();
  await site.close();
  const doomed = site.start(['rebuild'], point);
  await doomed.closed;
  if (doomed.stdout !== '') {
    const [active] = await site.kindred.generations();
    assert.equal(active.id, JSON.parse(doomed.stdout).id, 'The generation that was reported is not active.');
  }
  return doomed;
}

async function runServer(site, point) {
  const { ledger } = site;
  const doomed = site.start(['serve'], point);
  const url = await doomed.url();
  for (let round = 0; url !== undefined && round < 6; round++) {
    ledger.unanswered = ledger.newEvents(BATCH);
    if ((await post(`${url}/events`, ledger.unanswered)) === undefined) break;
    ledger.logged.push(...ledger.unanswered.splice(0));
    if (round % 3 !== 0) continue;
    const job = await post(`${url}/lookalike/extend-audience`, REQUEST);
    if (job === undefined) break;
    ledger.jobs.push(job['job-id']);
  }
  return finish(doomed, async () => (await areJobsDone(site)) && isDrained(url).catch(() => false));
}

function runQueue(site, point) {
  return runServer(site, { ...point, blocking: true });
}

async function runWorker(site, point) {
  // As the API stores it, which spares starting one.
  await site.withSystem(async (system) => {
    const job = new JobFolder((await system.tenant()).files);
    const { seeds, ...options } = REQUEST;
    await job.addList('seeds', 'seeds.txt', seeds.join('\n'));
    await job.create(options);
    site.ledger.jobs.push(job.id);
  });
  return finish(site.start(['serve', '--roles', 'worker'], point), () => areJobsDone(site));
}

async function runArchiver(site, point) {
  await site.ingest();
  const doomed = site.start(['serve', '--roles', 'archiver'], point);
  return finish(doomed, () => doomed.log.some((line) => line.includes('"archived"')));
}

async function runProcessor(site, point) {
  const doomed = site.start(['serve', '--roles', 'stream'], point);
  const url = await doomed.url();
  const hasCaughtUp = () => isDrained(url, ['processor']).catch(() => false);
  for (let round = 0; round < 4; round++) {
    await site.ingest();
    await doomed.until('the processor', hasCaughtUp);
  }
  return finish(doomed, hasCaughtUp);
}

/** The child dies, and the server must say so and go on. */
async function runScheduledRebuild(site, point) {
  await site.ingest();
  const doomed = site.start(
    ['serve', '--roles', 'scheduler'],
    { ...point, script: REBUILD_CHILD },
    EVERY_SECOND,
  );
  const outcome = () => doomed.log.find((line) => line.includes('"scheduled rebuild'));
  await doomed.until('the scheduled rebuild', outcome);
  assert.equal(await doomed.stop('SIGTERM'), 0, `The server did not outlive its child: ${doomed.log}`);
  assert.match(outcome(), /SIGKILL|rebuild published/);
  doomed.ending = outcome().includes('SIGKILL') ? 'SIGKILL' : 0;
  return doomed;
}

/** The server dies while its child rebuilds, and the child must end by itself. */
async function runScheduler(site, point) {
  await site.ingest();
  const watched = { ...point, script: REBUILD_CHILD, onlyReport: true };
  const doomed = site.start(['serve', '--roles', 'scheduler'], watched, EVERY_SECOND);
  const isPublished = () => doomed.log.some((line) => line.includes('rebuild published'));
  await doomed.until('the scheduled rebuild', () => doomed.reachedPoint || isPublished());
  doomed.child.kill(doomed.reachedPoint ? 'SIGKILL' : 'SIGTERM');
  await doomed.until('the child to end', () => false);
  return doomed;
}

/** Stops a server in good order if its work ends before its kill point. */
async function finish(doomed, isDone) {
  await doomed.until('the work to end', async () => doomed.reachedPoint || isDone());
  await (doomed.reachedPoint ? doomed.closed : doomed.stop('SIGTERM'));
  return doomed;
}
