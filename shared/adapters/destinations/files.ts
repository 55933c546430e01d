// The destination port on a folder or S3. An audience is one CSV file of its current members, and no file of past
// changes is kept, because that would still name erased users.
import { DEFAULT_CLIENT } from '../../../config/client.js';
import type { SettingsOf } from '../../../config/destinations.js';
import { messageOf } from '../../errors.js';
import { digestOf } from '../../events/rules.js';
import { DeliveryError, type SnapshotDestination } from '../../ports/destination.js';
import type { FileStore } from '../../ports/files.js';
import { csvCell } from '../../text/csv.js';

const PLAIN_NAME = /^[a-z\d][a-z\d_.-]{0,99}$/;

export function openFilesDestination(
  { name, client, path }: SettingsOf<'files'>,
  store: FileStore,
): SnapshotDestination {
  const files = store.folder(client === DEFAULT_CLIENT ? '' : client);
  return {
    openList: (audience) => Promise.resolve(fileName(audience)),
    async replace(list, ids) {
      let sourceFailure: { error: unknown } | undefined;
      async function* csv(): AsyncGenerator<string> {
        yield 'did\n';
        try {
          for await (const block of ids) yield block.map((did) => `${csvCell(did)}\n`).join('');
        } catch (error) {
          sourceFailure = { error };
          throw error;
        }
      }
      await files.write(list, csv()).catch((error) => {
        if (sourceFailure !== undefined) throw sourceFailure.error;
        const reason = messageOf(error).replace(/\.( Check .*)?$/, '');
        throw new DeliveryError(
          'unreachable',
          `${name} cannot be written: ${reason}. Check destinations.${name}.`,
        );
      });
    },
    check: () => ({ description: `files in ${path}` }),
    close: () => Promise.resolve(store.close()),
  };
}

/** A name that is unsafe in a path gets a hash, as does one with capitals, which some file systems ignore. */
function fileName(audience: string): string {
  if (PLAIN_NAME.test(audience)) return `${audience}.csv`;
  const words = audience.toLowerCase().match(/[a-z\d]+/g) ?? ['audience'];
  return `${words.join('-').slice(0, 80)}-${digestOf(audience).slice(0, 8)}.csv`;
}
