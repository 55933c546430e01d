// Lists everything that holds user data, and how erased users are deleted from it. Add any new store here:
// a test fails on an entry in a client's data folder that this file does not account for.
import { purgeConsent } from '../../batch/identities/consent.js';
import { erasedHashes, purgeIdentities } from '../../batch/identities/purge.js';
import { purgeOlderGenerations, purgeRejects, purgeWarehouse } from '../../batch/rebuild/purge.js';
import { purgeSyncs } from '../../serving/delivery/purge.js';
import { purgeJobs } from '../../serving/erasure/purge-jobs.js';
import { purgeModels } from '../../serving/erasure/purge-models.js';
import { purgeEntries } from '../../serving/members/purge-entries.js';
import type { PurgeResult, UserDataStore } from '../../shared/erasure/user-data-store.js';
import { purgePublished } from '../../shared/published/remove.js';
import { purgeLog, purgeOverlay } from '../../stream/purge.js';
import type { System } from './system.js';

/** A rebuild purges the stores in this order. */
export function userDataStores(system: System): UserDataStore[] {
  return [
    { folders: [], purge: async (context) => purgeLog(context, await system.log()) },
    { folders: [], purge: purgeOverlay },
    { folders: [], purge: purgePublished },
    // Jobs come before identities: only the identity table says which emails in an upload are an erased user's.
    { folders: ['jobs'], purge: async (context) => purgeJobs(context, await erasedHashes(context)) },
    // Every rebuild refills the reach sketches there, and `leaveAudiences` removes memberships at once.
    { folders: ['audiences'], purge: purgeEntries },
    { folders: ['identities'], purge: purgeIdentities },
    { folders: ['consent'], purge: purgeConsent },
    { folders: ['syncs'], purge: purgeSyncs },
    { folders: ['offline'], purge: purgeModels },
    { folders: ['rejects'], purge: purgeRejects },
    // Links are in the warehouse, the overlay and the generations, and go with the rest of each.
    { folders: ['warehouse'], purge: purgeWarehouse },
    // This comes after every deletion from the store and the log.
    { folders: [], purge: () => scrubEmbedded(system) },
    { folders: ['generations'], purgeAfterPublishing: purgeOlderGenerations },
  ];
}

async function scrubEmbedded(system: System): Promise<PurgeResult> {
  const warnings: string[] = [];
  for (const backend of [await system.stores(), await system.log()])
    warnings.push(...((await backend.scrub?.()) ?? []));
  return { rows: 0, warnings };
}

/** The other entries of a client's data folder, each with the reason why it needs no purge. */
const FOLDERS_WITHOUT_PURGE = {
  audit: 'Its entries hold counts, and never an id.',
  demo: 'Its users are simulated.',
  erased: 'The tombstones are the record of the erasure.',
  inventory: "Its entries hold files' names and checksums.",
  models: 'Weights learned from all users together, with no id.',
  'warehouse-staging-id': "A random name for the warehouse's copy on Spark or Databricks.",
  'warehouse-readers': 'Marks the processes that are reading the warehouse, and holds no user data.',
};

/** Every top-level entry that a client's data folder may have. */
export function accountedFolders(system: System): string[] {
  return [...userDataStores(system).flatMap(({ folders }) => folders), ...Object.keys(FOLDERS_WITHOUT_PURGE)];
}
