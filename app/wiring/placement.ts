// Decides where the warehouses and the archiver's progress are: on S3, or in the data folder. An installation that
// began with them in its folder keeps them there, even with `s3.url`, until `kindred move`.
import { clientName } from '../../config/client.js';
import { STAGING_ID_KEY } from '../../shared/adapters/spark/staging.js';
import { KindredError } from '../../shared/errors.js';
import { GENERATIONS_FOLDER } from '../../shared/generation/folder.js';
import { readJson, type Files } from '../../shared/ports/files.js';
import { FORMAT_VERSION, storedJson } from '../../shared/storage/format.js';

/** On S3, it says that the warehouses are there. A folder that was moved has a copy of the same name. */
export const PLACEMENT_KEY = 'placement.json';

export interface PlacementRecord {
  formatVersion: number;
  /** The id of the move that brought a data folder here. */
  move?: string;
  /** Only while that move is under way. It lists the clients whose files, and whose store, it copies. */
  unfinished?: { files: string[]; store: string[] };
}

/** `elsewhere` is a data folder that this process does not have. `new` is S3, before anything is stored there. */
export type Place = 'folder' | 's3' | 'new' | 'elsewhere';

export interface Sites {
  /** The roots of the data folder, and of `s3.url` if that is set. */
  local: Files;
  remote?: () => Promise<Files>;
  /** Whether the store names a generation. */
  hasRegistry(): Promise<boolean>;
}

export class Placement {
  private isOnS3 = false;

  constructor(private readonly sites: Sites) {}

  /** Until the answer is S3 it is worked out on each call, so that a running process notices a move. */
  async find(): Promise<Place> {
    const { local, remote } = this.sites;
    if (remote === undefined) return 'folder';
    if (this.isOnS3) return 's3';
    const files = await remote();
    const record = await readPlacement(files);
    const isInFolder = await hasWarehouse(local);
    if (record === undefined) {
      if (isInFolder) return 'folder';
      const isUsed = (await clientsWithGenerations(files)).length > 0 || (await this.sites.hasRegistry());
      if (!isUsed) return 'new';
      // Another process may have written the record, and rebuilt, since it was looked for.
      return (await readPlacement(files)) === undefined ? 'elsewhere' : this.find();
    }
    if (isInFolder && !(await isMovedTo(local, record))) throw twoWarehouses(local, files);
    if (record.unfinished !== undefined) return isInFolder ? 'folder' : 'elsewhere';
    this.isOnS3 = true;
    return 's3';
  }

  /** For work on a warehouse, which must never take an empty one for the real one. */
  async claim(): Promise<'folder' | 's3'> {
    const place = await this.find();
    if (place === 'elsewhere') throw new KindredError('NOT_READY', ELSEWHERE);
    if (place !== 'new') return place;
    const files = await (this.sites.remote as () => Promise<Files>)();
    await files.create(PLACEMENT_KEY, storedJson({ formatVersion: FORMAT_VERSION }));
    return this.claim();
  }

  /** A store that names a generation usually means a warehouse elsewhere. Before a restore, it has outlived the bucket. */
  async claimForRestore(): Promise<void> {
    await new Placement({ ...this.sites, hasRegistry: () => Promise.resolve(false) }).claim();
  }
}

export const ELSEWHERE =
  "This installation's warehouse is in a data folder that this process does not have. " +
  'Mount that folder, or run "kindred move" on it to move the warehouse to S3.';

export function readPlacement(files: Files): Promise<PlacementRecord | undefined> {
  return readJson<PlacementRecord>(files, PLACEMENT_KEY);
}

export async function isMovedTo(local: Files, record: PlacementRecord | undefined): Promise<boolean> {
  return record?.move !== undefined && record.move === (await readPlacement(local))?.move;
}

export async function hasWarehouse(root: Files): Promise<boolean> {
  // A client with only its own tables on Spark has no batch, but has a staging id.
  return (await clientsWith(root, ['warehouse', STAGING_ID_KEY])).length > 0;
}

export function clientsWithGenerations(root: Files): Promise<string[]> {
  return clientsWith(root, [GENERATIONS_FOLDER]);
}

export async function clientsWith(root: Files, entries: string[]): Promise<string[]> {
  const found: string[] = [];
  for (const client of await clientsIn(root)) {
    const names = await root.list(`clients/${client}`);
    if (entries.some((entry) => names.includes(entry))) found.push(client);
  }
  return found;
}

export async function clientsIn(root: Files): Promise<string[]> {
  return (await root.list('clients')).filter((name) => clientName.safeParse(name).success);
}

function twoWarehouses(local: Files, remote: Files): KindredError {
  return new KindredError(
    'INVALID_SETTING',
    `${local.locate('clients')} has a warehouse, but this installation keeps its own in ${remote.locate('clients')}. ` +
      'Run "kindred move", or choose another --data or s3.url.',
  );
}
