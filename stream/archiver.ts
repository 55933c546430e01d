// The archiver: copies events from the event log to each client's warehouse, where the next rebuild finds them,
// and then trims the log.
import { appendFile } from 'node:fs/promises';
import { join } from 'node:path';
import { KindredError } from '../shared/errors.js';
import { readJson, writeJson, type Files } from '../shared/ports/files.js';
import type { EventLog, Offsets } from '../shared/ports/log.js';
import type { Store } from '../shared/ports/store.js';
import { withLock } from '../shared/runtime/lock.js';
import { formatCount } from '../shared/runtime/progress.js';
import { withScratch } from '../shared/runtime/scratch.js';
import { FORMAT_VERSION } from '../shared/storage/format.js';
import type { Tenant, TenantOf } from '../shared/tenant/tenant.js';
import { readBatch } from './messages.js';
import type { Positions } from './positions.js';

export const PROGRESS_KEY = 'archived.json';
/** A long backlog is archived in rounds of this many messages. */
const ROUND_MESSAGES = 1_000_000;

export interface ArchiverContext {
  log: EventLog;
  /**
   * The system's files, not a client's. Progress is stored beside the warehouse, so that the two are lost or
   * restored together.
   */
  files: Files;
  store: Store;
  positions: Positions;
  scratchRoot: string;
  tenantOf: TenantOf;
  /** Adds a file of events to a client's warehouse. Doing it twice changes nothing. */
  append(tenant: Tenant, path: string, offsets: Offsets): Promise<void>;
}

export interface Archived {
  events: number;
  warnings: string[];
}

export async function archivedOffsets(files: Files): Promise<Offsets> {
  const progress = await readJson<{ formatVersion: number; offsets: Offsets }>(files, PROGRESS_KEY);
  return progress?.offsets ?? {};
}

export function saveProgress(files: Files, offsets: Offsets): Promise<void> {
  return writeJson(files, PROGRESS_KEY, { formatVersion: FORMAT_VERSION, offsets });
}

/** Archives everything that is in the log now. If the signal aborts, it stops after the current round. */
export function archive(context: ArchiverContext, signal?: AbortSignal): Promise<Archived> {
  const { log, files } = context;
  return withLock(context.store, { name: 'archive' }, async () => {
    const { starts, ends } = await log.bounds();
    let done = await archivedOffsets(files);
    const archived = { events: 0, warnings: checkContinuity(done, starts, ends) };
    while (
      !signal?.aborted &&
      Object.keys(ends).some((partition) => (done[partition] ?? 0) < ends[partition])
    ) {
      const share = Math.ceil(ROUND_MESSAGES / Object.keys(ends).length);
      const to = mapOffsets(ends, (end, partition) =>
        Math.min(end, Math.max(done[partition] ?? 0, starts[partition]) + share),
      );
      archived.events += await archiveRange(context, done, to);
      done = { ...done, ...to };
      await saveProgress(files, done);
    }
    const processed = await context.positions.ofAll(ends);
    await log.trim(mapOffsets(processed, (position, partition) => Math.min(position, done[partition] ?? 0)));
    return archived;
  });
}

/** Unreadable messages are left to the processor, which keeps them as dead letters. */
function archiveRange(context: ArchiverContext, from: Offsets, to: Offsets): Promise<number> {
  return withScratch(context.scratchRoot, async (scratch) => {
    const spools = new Map<string, { tenant: Tenant; path: string }>();
    let place = 0;
    await context.log.read(from, to, async (batch) => {
      for (const { tenant, events } of (await readBatch(batch, context.tenantOf)).clients) {
        const { client } = tenant.settings;
        const path = spools.get(client)?.path ?? join(scratch, `${spools.size}.jsonl`);
        spools.set(client, { tenant, path });
        await appendFile(
          path,
          events.map(({ event }) => `${JSON.stringify({ place: place++, ...event })}\n`).join(''),
        );
      }
    });
    for (const { tenant, path } of spools.values()) await context.append(tenant, path, to);
    return place;
  });
}

/**
 * Throws if the log's offsets have restarted, and returns a warning for messages that expired before they were
 * archived.
 */
export function checkContinuity(done: Offsets, starts: Offsets, ends: Offsets): string[] {
  return Object.entries(done).flatMap(([partition, offset]) => {
    if (offset > ends[partition]) {
      throw new KindredError(
        'DAMAGED_DATA',
        `${partition} ends at offset ${ends[partition]}, and was archived up to ${offset}. ` +
          'A topic that is deleted and made again needs a new name.',
      );
    }
    const lost = starts[partition] - offset;
    return lost > 0
      ? [`${partition} dropped ${formatCount(lost)} messages before they were archived. Raise its retention.`]
      : [];
  });
}

function mapOffsets(offsets: Offsets, change: (offset: number, partition: string) => number): Offsets {
  return Object.fromEntries(
    Object.entries(offsets).map(([partition, offset]) => [partition, change(offset, partition)]),
  );
}
