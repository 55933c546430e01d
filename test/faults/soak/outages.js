// The victims that are Kafka, Redis or S3. One is killed at a write of a process that uses it, and started again.
import assert from 'node:assert/strict';
import { setTimeout as sleep } from 'node:timers/promises';
import { isDrained } from './checks.js';
import { post, until } from './doomed.js';
import { BATCH } from './ledger.js';

/** `run` is the work during which the server dies. A command may fail for that reason, and for no other. */
export function outageOf(name, run) {
  return async (site, point) => {
    const server = site.servers[name];
    const onPoint = async () => {
      await sleep(point.delayMs);
      await server.kill();
      await server.start();
    };
    const doomed = await run(site, { ...point, onlyReport: true, onPoint });
    if (!doomed.reachedPoint) return doomed;
    if (doomed.ending !== 0) assert.match(doomed.log.join('\n'), /"code":"(NOT_READY|BUSY)"/);
    doomed.ending = 'SIGKILL';
    return doomed;
  };
}

/** A producer sends each batch until it is acknowledged, and the roles must get over the outage by themselves. */
export async function runThroughOutage(site, point) {
  const doomed = site.start(['serve', '--roles', 'api,stream,archiver'], point);
  const url = await doomed.url();
  if (url === undefined) return doomed;
  const isRunning = () =>
    assert.equal(doomed.ending, undefined, `The roles have ended: ${doomed.log.join('\n')}`);
  for (let round = 0; round < 4; round++) {
    const events = site.ledger.newEvents(BATCH);
    await until(
      'the events to be taken',
      () => isRunning() ?? post(`${url}/events`, events, { mayBeDown: true }),
    );
    site.ledger.logged.push(...events);
  }
  await until('the log to drain', () => isRunning() ?? isDrained(url).catch(() => false));
  assert.equal(await doomed.stop('SIGTERM'), 0, `The roles did not stop well: ${doomed.log.join('\n')}`);
  return doomed;
}
