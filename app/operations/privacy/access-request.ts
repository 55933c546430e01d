// `kindred access-request`: all that the stores in `userDataStores` hold on one person.
import {
  answerAccessRequest,
  type AccessReport,
  type NamedPerson,
} from '../../../serving/access-requests/request.js';
import { archiveLog } from '../../wiring/streaming.js';
import type { System } from '../../wiring/system.js';
import { userDataStores } from '../../wiring/user-data.js';

/** A server runs it in a child process, as it reads every job's files and every model. */
export async function accessRequest(
  { system }: { system: System },
  { person, actor }: { person: NamedPerson; actor?: string },
): Promise<AccessReport> {
  // The warehouse then has every acknowledged event, link and answer on marketing.
  await archiveLog(system);
  return answerAccessRequest(await system.tenant(), userDataStores(system), person, actor);
}
accessRequest.moduleUrl = import.meta.url;
