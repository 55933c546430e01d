// The victims that back up and restore.
import assert from 'node:assert/strict';
import { rmSync } from 'node:fs';
import { join } from 'node:path';
import { isDrained, storedIds } from './checks.js';
import { until } from './doomed.js';
import { BATCH } from './ledger.js';

function emptyPlace(site) {
  const out = join(site.root, 'backup');
  rmSync(out, { recursive: true, force: true });
  return out;
}

/** What it leaves is whole or says that it is not, and then the next backup takes its place. */
export async function runBackup(site, point) {
  const out = emptyPlace(site);
  await site.ingest();
  await site.close();
  const doomed = site.start(['backup', '--out', out], point);
  await doomed.closed;
  const refusal = await site.kindred.restore(out, { check: true }).then(
    () => undefined,
    (error) => error,
  );
  if (refusal !== undefined) {
    assert.equal(doomed.stdout, '', `The backup that was reported is not whole: ${refusal.message}`);
    assert.match(refusal.message, /is unfinished|has no backup/);
    await site.kindred.backup({ out });
  }
  // The checks that follow then see what the backup holds.
  await site.kindred.restore(out, { replace: true });
  return doomed;
}

/** The data is as before, or as in the backup, or refused. Either way, a user who was erased since stays erased. */
export async function runRestore(site, point, { besideServer = false } = {}) {
  const { kindred, ledger } = site;
  const out = emptyPlace(site);
  const [erased, ...others] = ledger.withUserToErase();
  await kindred.ingest([erased, ...others]);
  ledger.logged.push(...others);
  await kindred.backup({ out });
  await kindred.erase([erased.did]);
  const later = ledger.newEvents(BATCH);
  await kindred.import({ events: site.file('events.json', JSON.stringify(later)) });
  await site.close();
  const server = besideServer
    ? await site.kindred.serve({ roles: ['stream', 'archiver'], logLevel: 'error' })
    : undefined;

  const doomed = site.start(['restore', out, '--replace'], point);
  await doomed.closed;
  const found = await storedIds(site).catch((error) => void assert.match(error.message, /is being restored/));
  const allowed = doomed.stdout === '' ? [undefined, ledger.all, [...ledger.all, ...later]] : [ledger.all];
  assert.ok(
    allowed.some(
      (events) =>
        events
          ?.map(({ event_id }) => event_id)
          .sort()
          .join() === found?.sort().join(),
    ),
    `The warehouse has ${found?.length} events, which is neither the old data nor the backup.`,
  );
  if (doomed.stdout === '') await site.kindred.restore(out, { replace: true });
  if (server !== undefined) {
    await site.ingest();
    await until('the server to go on', () => isDrained(server.url).catch(() => false));
    await server.close();
  }
  return doomed;
}
