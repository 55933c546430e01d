// Keeps undone links undone through a restore. They are in the warehouse, which a restore replaces, so they are read
// first, and kept in the restore's own record until they are stored again.
import { readUndoneLinks, storeUndoneLinks, UNLINKED } from '../../../serving/users/unlink.js';
import { codeOf } from '../../../shared/errors.js';
import { pairOf, type Link } from '../../../shared/people/links.js';
import type { System } from '../../wiring/system.js';

/** Null if damage keeps them from being read. */
export async function findUndoneLinks(system: System, client: string): Promise<Link[] | null> {
  const { batches, warehouse } = await system.storageOf(client);
  try {
    const newest = (await batches.records()).at(-1);
    if (newest?.offsets[UNLINKED] === undefined) return [];
    return await warehouse.withSession(newest.didBuckets, readUndoneLinks, { tables: ['links'] });
  } catch (error) {
    // Only an outage stops the restore, which may be the way out of any other fault.
    if (codeOf(error) === 'NOT_READY') throw error;
    return null;
  }
}

/** It also undoes those that the backup never had, as the log would make them again. */
export async function undoAgain(system: System, client: string, links: Link[]): Promise<void> {
  if (links.length === 0) return;
  const { batches, warehouse, store } = await system.storageOf(client);
  const { didBuckets } = (await batches.records()).at(-1) ?? system.settings;
  await warehouse.withSession(
    didBuckets,
    async (session) => {
      const undone = new Set((await readUndoneLinks(session)).map(pairOf));
      const lacking = links.filter((link) => !undone.has(pairOf(link)));
      if (lacking.length > 0) await storeUndoneLinks(session, store.overlay, lacking);
    },
    { tables: ['links'], isExclusive: true },
  );
}
