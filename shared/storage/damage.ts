// The error for a damaged file, with the way back for each kind of file, and the result of checking many files.
import { codeOf, KindredError } from '../errors.js';

const REPAIR = 'Run "kindred doctor --repair".';
const RESTORE = 'Restore it from a backup';

const discard = (file: string, then: string): string =>
  `${RESTORE}, or run "kindred doctor --discard ${file}" and ${then}.`;

type Remedy = (file: string, match: string[]) => string;

/** By the end of a file's path. The first that matches counts. */
const REMEDIES: [RegExp, Remedy][] = [
  [/\.entry$|\berased\/purged\.json$|\barchived\.json$|\bjobs\/\w+\/starts\.json$/, () => REPAIR],
  [
    /\bgenerations\/\d+\/([^/]+\/)?[^/]+$|\bmodels\/\d+\.json$|\baudiences\/sketches\/[^/]+$/,
    () => 'Run "kindred rebuild" or "kindred doctor --repair".',
  ],
  [/\boffline\/[\w-]+\/index\.json$/, () => REPAIR],
  [
    /\boffline\/([\w-]+)\/\d+\/[^/]+$/,
    (_, [, model]) => `Run "kindred train ${model}" or "kindred doctor --repair".`,
  ],
  [
    /\bjobs\/(\w+)\/(scorer|threshold|threshold-copy)\.bin$/,
    (_, [, id]) =>
      `${REPAIR} If that fails, restore a backup, or run "kindred jobs ${id} --delete" and make the audience again.`,
  ],
  [
    /\bjobs\/(\w+)\/(status\.json|audiences\/\d+\/[^/]+)$/,
    (_, [, id]) =>
      `If its audience is refreshed, "kindred doctor --repair" builds it again. ` +
      `${RESTORE} otherwise, or run "kindred jobs ${id} --delete" and make the audience again.`,
  ],
  [
    /\bjobs\/([\da-f]{44})\//,
    (_, [, id]) => `${RESTORE}, or run "kindred jobs ${id} --delete" and make the audience again.`,
  ],
  [/\bwarehouse\/snapshots\/[^/]+$|\bplacement\.json$/, () => `${RESTORE}.`],
  [/\bbatch\.json$/, (file) => discard(file, 'import again what its batch held')],
  [/\.parquet$/, (file) => discard(file, 'import again what it held')],
  [/\berased\/tombstones\/[^/]+$/, (file) => `It lists erased users. ${discard(file, 'erase them again')}`],
  [
    /\bconsent\/[^/]+$/,
    (file) => `It lists who refused marketing. ${discard(file, 'import their events again')}`,
  ],
  [/\bidentities\/(index\.json|shards\/[^/]+)$/, (file) => discard(file, 'import all identities again')],
  [/\bkeys\.json$/, (file) => discard(file, 'create new keys before a server starts')],
  [/\bsyncs\/catalog\.json$/, (file) => discard(file, 'empty the destinations before you sync again')],
  [
    /\bsyncs\/[^/]+\/(ledger\.json|rows\/[^/]+)$/,
    () => `${RESTORE}, or run the sync with --forget, empty the list at the destination, and sync again.`,
  ],
  [
    /\baudiences\/entries\/[^/]+$/,
    () => `It says who entered an audience with a holdout. ${RESTORE}, or delete the audience.`,
  ],
  [/\baudiences\/catalog\.json$/, (file) => discard(file, 'enter the rules again')],
  [/\baudiences\/published\.json$/, (file) => discard(file, 'publish the audiences again')],
  [/^The store's record/, () => `${RESTORE}, or delete it and enter again what it held.`],
];

function remedyFor(file: string): string {
  const path = file.replaceAll('\\', '/');
  for (const [pattern, remedy] of REMEDIES) {
    const match = pattern.exec(path);
    if (match !== null) return remedy(file, match);
  }
  return discard(file, 'go on without it');
}

export class DamagedFile extends KindredError {
  constructor(
    readonly file: string,
    { remedy = remedyFor(file), cause }: { remedy?: string; cause?: unknown } = {},
  ) {
    super('DAMAGED_DATA', `${file} is missing, cut short or damaged. ${remedy}`, { cause });
  }
}

export interface Damage {
  /** Its path or URL. */
  file: string;
  /** Names the file and the way back. */
  message: string;
}

export interface Verified {
  /** How many files match their checksums. */
  checked: number;
  /** How many have none, because an older version wrote them. */
  unchecked: number;
  damage: Damage[];
}

export type FileState = 'checked' | 'unchecked' | Damage;

/** For `.catch`: returns the damage that an error tells of, as a disk's failure to read `file` does, and rethrows any other. */
export function damageIn(error: unknown, file: string): Damage {
  const found = codeOf(error) === 'EIO' ? new DamagedFile(file) : error;
  if (found instanceof DamagedFile) return { file: found.file, message: found.message };
  throw error;
}

/** A file that two checks find damaged counts once. */
export function tally(states: FileState[]): Verified {
  const damage = states.filter((state) => typeof state === 'object');
  return {
    checked: states.filter((state) => state === 'checked').length,
    unchecked: states.filter((state) => state === 'unchecked').length,
    damage: [...new Map(damage.map(({ file, message }) => [file, { file, message }])).values()],
  };
}
