// The parts of erasure and of access requests that reach below the ports: the backends' own files.
import { join } from 'node:path';
import { readDeadLetters } from '../../shared/adapters/lmdb/dead-letter-file.js';
import { DEAD_LETTERS_FILE } from '../../shared/adapters/lmdb/log.js';
import { ownUnreadRow, type HeldData, type Subject } from '../../shared/erasure/subject.js';
import type { PurgeContext, PurgeResult } from '../../shared/erasure/user-data-store.js';
import { removeAllLeftovers, removeLeftovers } from '../../shared/runtime/leftovers.js';
import { temporaryRoot } from '../../shared/runtime/scratch.js';
import type { System } from './system.js';

/** Only the local log's. Its other messages are in the warehouse, as an access request archives first. */
export async function describeDeadLetters({ root }: System, subject: Subject): Promise<HeldData> {
  const { client } = subject.tenant.settings;
  const letters = await readDeadLetters(join(root, 'log', DEAD_LETTERS_FILE), '');
  const deadLetters = letters.flatMap(({ message, reason }) => {
    if ((message.client ?? client) !== client) return [];
    const own = ownUnreadRow(subject, { reason, text: message.value.toString() });
    return own === undefined ? [] : { offset: message.offset, ...own };
  });
  return { deadLetters };
}

/** Deletes the scratch folders and the unfinished files of this machine's killed processes. */
export async function purgeLeftovers({ root, scratchRoot }: System, { tenant }: PurgeContext): Promise<void> {
  for (const folder of [scratchRoot, temporaryRoot()]) await removeLeftovers(folder);
  await removeAllLeftovers(join(root, 'clients', tenant.settings.client));
}

/** Clears deleted records out of the files of the store and the log. */
export async function purgeBackendFiles(system: System, { ledger }: PurgeContext): Promise<PurgeResult> {
  const stores = await system.stores();
  const warnings: string[] = [];
  for (const backend of [stores, await system.log()]) warnings.push(...((await backend.scrub?.()) ?? []));
  // A server's rewrite is costly, so it is asked for once after each erasure, and again until it succeeds.
  await ledger.ensure('store files', async () => {
    const failures = (await stores.rewriteFiles?.()) ?? [];
    warnings.push(...failures);
    return failures.length === 0;
  });
  return { rows: 0, warnings };
}
