// Lists everything that holds user data, how erased users are deleted from it, and what it answers to an access request.
// Add any new store here: a test fails on an entry in a client's data folder that this file does not account for.
import { purgeConsent } from '../../batch/identities/consent.js';
import { erasedNames, purgeIdentities } from '../../batch/identities/purge.js';
import { describeRejects } from '../../batch/import/erased-rows.js';
import { purgeOlderGenerations, purgeRejects, purgeWarehouse } from '../../batch/rebuild/purge.js';
import {
  describeOverlay,
  describeProfile,
  describeWarehouse,
} from '../../serving/access-requests/activity.js';
import {
  describeAudiences,
  describePublished,
  describeSyncs,
} from '../../serving/access-requests/audiences.js';
import { describeConsent, describeIdentities } from '../../serving/access-requests/identities.js';
import { describeJobs } from '../../serving/access-requests/jobs.js';
import { describeModels } from '../../serving/access-requests/models.js';
import { purgeSyncs } from '../../serving/delivery/purge.js';
import { purgeJobs } from '../../serving/erasure/purge-jobs.js';
import { purgeModels } from '../../serving/erasure/purge-models.js';
import { warnOfTypedIds } from '../../serving/erasure/typed-ids.js';
import { purgeEntries } from '../../serving/members/purge-entries.js';
import type { ErasedNames } from '../../shared/erasure/mentions.js';
import type { HeldData } from '../../shared/erasure/subject.js';
import type { PurgeContext, UserDataStore } from '../../shared/erasure/user-data-store.js';
import { purgePublished } from '../../shared/published/remove.js';
import { purgeLog, purgeOverlay } from '../../stream/purge.js';
import { describeDeadLetters, purgeBackendFiles, purgeLeftovers } from './backend-data.js';
import { readArchivedOffsets } from './streaming.js';
import type { System } from './system.js';

/** For what holds no more than stale copies of another store's data, or an operator's own words. */
const nothingOfItsOwn = (): Promise<HeldData> => Promise.resolve({});

/** A rebuild purges the stores in this order. */
export function userDataStores(system: System): UserDataStore[] {
  // Only the identity table says which emails are an erased user's, so all that needs it comes before its purge.
  let names: Promise<ErasedNames> | undefined;
  const namesOf = (context: PurgeContext): Promise<ErasedNames> => (names ??= erasedNames(context));
  return [
    {
      folders: [],
      purge: async (context) =>
        purgeLog(context, await system.log(), {
          names: await namesOf(context),
          archived: await readArchivedOffsets(system),
        }),
      describe: (subject) => describeDeadLetters(system, subject),
    },
    { folders: [], purge: purgeOverlay, describe: describeOverlay },
    { folders: [], purge: purgePublished, describe: describePublished },
    {
      folders: ['jobs'],
      purge: async (context) => purgeJobs(context, await namesOf(context)),
      describe: describeJobs,
    },
    {
      folders: ['rejects'],
      purge: async (context) => purgeRejects(context, await namesOf(context)),
      describe: describeRejects,
    },
    // Every rebuild refills the reach sketches there, and `leaveAudiences` removes memberships at once.
    { folders: ['audiences'], purge: purgeEntries, describe: describeAudiences },
    { folders: ['identities'], purge: purgeIdentities, describe: describeIdentities },
    { folders: ['consent'], purge: purgeConsent, describe: describeConsent },
    { folders: ['syncs'], purge: purgeSyncs, describe: describeSyncs },
    { folders: ['offline'], purge: purgeModels, describe: describeModels },
    // Links are in the warehouse, the overlay and the generations, and go with the rest of each.
    { folders: ['warehouse'], purge: purgeWarehouse, describe: describeWarehouse },
    { folders: [], purge: warnOfTypedIds, describe: nothingOfItsOwn },
    { folders: [], purge: (context) => purgeLeftovers(system, context), describe: nothingOfItsOwn },
    {
      folders: ['generations'],
      purgeAfterPublishing: purgeOlderGenerations,
      describe: (subject) => describeProfile(subject, system),
    },
    // This comes last, as publishing deletes the store's copy of the old generation, and other users' live links.
    {
      folders: [],
      purgeAfterPublishing: (context) => purgeBackendFiles(system, context),
      describe: nothingOfItsOwn,
    },
  ];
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
