// The embedded queue: BullMQ on PGlite, an in-process Postgres. All that it keeps from one start to the next is when
// its schedule is due.
import { readdir } from 'node:fs/promises';
import { createPostgresBackend, FlowProducer, Queue as BullQueue, Worker } from 'bullmq';
import { CronExpressionParser } from 'cron-parser';
import { ifDamaged } from '../../errors.js';
import { readJson, writeJson, type Files } from '../../ports/files.js';
import type { Queue } from '../../ports/queue.js';
import { FORMAT_VERSION, storedJson } from '../../storage/format.js';
import { folderFiles, ifMissing } from '../folder/files.js';
import { EMPTY_DATABASE_FILE, openPglitePool } from './pglite-pool.js';
import { bullQueue } from './queue.js';

const STATE_FILE = 'kindred.json';

interface Schedule {
  pattern: string;
  tz: string;
  /** When the first run that has not finished is due, in epoch milliseconds. */
  dueAt: number;
}

/** The queue opens with no tasks, so the caller must add the unfinished ones again. */
export async function openPgliteQueue(folder: string, onError: (error: Error) => void): Promise<Queue> {
  const files = folderFiles(folder);
  // This throws if a newer version wrote the folder.
  await readSchedule(files);
  // Format 1 kept its database in the folder itself.
  for (const name of (await readdir(folder).catch(ifMissing)) ?? [])
    if (name !== STATE_FILE && name !== EMPTY_DATABASE_FILE) await files.remove(name);
  await files.create(STATE_FILE, storedJson({ formatVersion: FORMAT_VERSION }));
  const connection = await openPglitePool(folder);
  const queue = bullQueue(
    {
      description: 'BullMQ on PGlite',
      openQueue: (name) => new BullQueue(name, { connection }, createPostgresBackend),
      openProducer: () => new FlowProducer({ connection }, createPostgresBackend),
      openWorker: (name, process, options) =>
        new Worker(name, process, { ...options, connection }, createPostgresBackend),
      run: (calls) => calls(),
      close: () => connection.end(),
    },
    onError,
  );
  return {
    ...queue,
    async schedule(pattern, tz, handle) {
      const before = await readSchedule(files);
      const noteNextRun = (): Promise<void> => writeNextRun(files, pattern, tz);
      await queue.schedule(pattern, tz, async () => {
        const outcome = await handle();
        if (outcome !== 'interrupted') await noteNextRun();
        return outcome;
      });
      const isMissed = pattern !== null && wasMissed(before, pattern, tz);
      await (isMissed ? queue.runScheduleNow() : noteNextRun());
    },
  };
}

async function readSchedule(files: Files): Promise<Schedule | 'damaged' | undefined> {
  try {
    return (await readJson<{ schedule?: Schedule }>(files, STATE_FILE))?.schedule;
  } catch (error) {
    return ifDamaged(error) ?? 'damaged';
  }
}

/** A run too many does no harm, so a damaged record counts as a missed run. */
function wasMissed(before: Schedule | 'damaged' | undefined, pattern: string, tz: string): boolean {
  if (before === 'damaged') return true;
  return before?.pattern === pattern && before.tz === tz && before.dueAt <= Date.now();
}

function writeNextRun(files: Files, pattern: string | null, tz: string): Promise<void> {
  const schedule: Schedule | undefined =
    pattern === null
      ? undefined
      : { pattern, tz, dueAt: CronExpressionParser.parse(pattern, { tz }).next().getTime() };
  return writeJson(files, STATE_FILE, { formatVersion: FORMAT_VERSION, schedule });
}
