// Wires the stream layer to the adapters and to the batch layer.
import { appendEvents } from '../../batch/import/append.js';
import type { Settings } from '../../config/schema.js';
import { PublishedFollower } from '../../serving/published/follow.js';
import { NO_TOMBSTONES, type Tombstones } from '../../shared/erasure/tombstones.js';
import { codeOf } from '../../shared/errors.js';
import type { Receipt } from '../../shared/events/receipt.js';
import type { Link } from '../../shared/people/links.js';
import type { Files } from '../../shared/ports/files.js';
import { lagBehind, type EventLog, type Offsets } from '../../shared/ports/log.js';
import type { TenantOf } from '../../shared/tenant/tenant.js';
import { archive, archivedOffsets, checkContinuity, type Archived } from '../../stream/archiver.js';
import { ingest } from '../../stream/ingest.js';
import { readUnprocessedLinks } from '../../stream/links.js';
import { BusyUserCache } from '../../stream/overlay/busy-users.js';
import { Positions } from '../../stream/positions.js';
import { runProcessor, type ProcessorObserver } from '../../stream/processor.js';
import { anchorTimeOf } from '../../stream/stray-times.js';
import { withLastSeen } from './last-seen.js';
import type { Place } from './placement.js';
import type { System } from './system.js';

type ClientState = { settings: Settings; erased: Tombstones };

export type Ingest = (client: string | undefined, events: unknown[]) => Promise<Receipt>;

/** Ingest needs only the log. In an outage or a restore, it uses the client's settings and tombstones as last seen. */
export function createIngest(system: System): Ingest {
  const stateOf = withLastSeen<ClientState>(
    system,
    async ({ settings, erased }) => ({ settings, erased: await erased() }),
    (client) => ({ settings: { ...system.settings, client }, erased: NO_TOMBSTONES }),
  );
  return async (client, events) => {
    const state = await stateOf(client);
    const anchorTime = (): Promise<number | undefined> => anchorTimeOf(() => system.tenant(client));
    return ingest(await system.log(), state.settings, events, state.erased, anchorTime);
  };
}

/** A message that names no client belongs to `kafka.client`, whichever client the running command is for. */
function tenantOfMessages(system: System): TenantOf {
  return (client = system.settings.kafka.client) => system.tenant(client);
}

export async function processLog(
  system: System,
  observer: ProcessorObserver,
  signal: AbortSignal,
): Promise<void> {
  const { bases, rules } = system;
  const tenantOf = tenantOfMessages(system);
  const positions = new Positions(await system.store());
  const busyUsers = new BusyUserCache(system.settings.stream.busyUserMegabytes * 2 ** 20, system.scratchRoot);
  const log = await system.log();
  const follower = new PublishedFollower(system, (error) => observer.onError(error));
  const updatePublished = follower.follow.bind(follower);
  await follower
    .whileRunning(() =>
      runProcessor({ log, positions, tenantOf, bases, busyUsers, rules, observer, updatePublished }, signal),
    )
    .finally(() => busyUsers.close());
}

/** Processes what the log has now, and returns. Unlike the stream role, it fails at the first error. */
export async function processBacklog(system: System): Promise<void> {
  const log = await system.log();
  const { starts, ends } = await log.bounds();
  const follow: EventLog['follow'] = async (follower) => {
    for (const [partition, end] of Object.entries(ends)) {
      let position = await follower.positionOf(partition);
      const from = { [partition]: Math.max(position, starts[partition]) };
      await log.read(from, { [partition]: end }, async (batch) => {
        await follower.handle(batch, position);
        position = batch.next;
      });
    }
  };
  const ignored = (): void => undefined;
  const observer = { onStored: ignored, onDeadLetters: ignored, onDeferred: ignored, onError: ignored };
  const toTheEnd = { ...system, log: () => Promise.resolve({ ...log, follow }) };
  await processLog(toTheEnd, observer, new AbortController().signal);
}

/** The archiver's progress is kept where the warehouses are. */
export async function progressFiles(system: System, place: Place): Promise<Files> {
  return place === 's3' ? (await system.fileStore()).folder('') : system.files;
}

export async function readArchivedOffsets(system: System): Promise<Offsets> {
  return archivedOffsets(await progressFiles(system, await system.placement.find()));
}

/** Whoever archives needs every event, so a lost log is an error. The events that came since are archived first. */
export async function archiveLog(system: System, signal?: AbortSignal): Promise<Archived> {
  const { scratchRoot } = system;
  const files = await progressFiles(system, await system.placement.claim());
  const tenantOf = tenantOfMessages(system);
  const store = await system.store();
  const positions = new Positions(store);
  const log = await system.log();
  const context = { log, files, store, positions, scratchRoot, tenantOf, append: appendEvents };
  const archived = await archive(context, signal);
  await log.refuseIfLost?.();
  return archived;
}

/** For an erasure, which must find a link that was acknowledged a moment ago. A log that is down does not stop it. */
export function unprocessedLinks(system: System, client: string): Promise<Link[]> {
  return readLogLinks(system, client).catch((error) => {
    if (codeOf(error) !== 'NOT_READY') throw error;
    return [];
  });
}

async function readLogLinks(system: System, client: string): Promise<Link[]> {
  const log = await system.log();
  const positions = new Positions(await system.store());
  const { ends } = await log.bounds();
  const span = { archived: await readArchivedOffsets(system), ends };
  return readUnprocessedLinks({ log, positions, tenantOf: tenantOfMessages(system) }, client, span);
}

/** How many messages the processors and the archiver have yet to read. */
export async function streamLag(
  system: System,
): Promise<{ processor: number; archiver: number; warnings: string[] }> {
  const archived = await readArchivedOffsets(system);
  const bounds = await (await system.log()).bounds();
  const processed = await new Positions(await system.store()).ofAll(bounds.ends);
  const warnings = checkContinuity(archived, bounds.starts, bounds.ends);
  return { processor: lagBehind(bounds, processed), archiver: lagBehind(bounds, archived), warnings };
}
