// `kindred doctor --verify` and `--repair`: runs each check of stored data, and turns its outcome into findings.
import type { DoctorRequest, Finding, Note } from '../../../serving/status/findings.js';
import { messageOf } from '../../../shared/errors.js';
import { formatCount, type OnProgress } from '../../../shared/runtime/progress.js';
import type { Damage, Verified } from '../../../shared/storage/damage.js';
import type { System } from '../../wiring/system.js';
import { hasEmbeddedData, repairEmbedded, verifyEmbedded } from './embedded.js';
import { repairFiles } from './repair-files.js';
import { verifyFiles } from './verify-files.js';

export interface DoctorOptions extends DoctorRequest {
  /** Damaged files to give up, by the paths that `verify` shows, or folders in which to give up all that are damaged. */
  discard?: string[];
  /** Leaves out the other clients' data. */
  ownClientOnly?: boolean;
  onProgress?: OnProgress;
}

interface StorageCheck {
  name: string;
  appliesTo?(system: System): boolean;
  verify(system: System, options: DoctorOptions): Promise<Verified>;
  /** Says what it did, and what it could not do. `verify` runs again afterwards, and decides what remains. */
  repair(system: System, damage: Damage[], options: DoctorOptions): Promise<Note[]>;
}

/** In the order of their repair: a later one may need an earlier one. */
const STORAGE_CHECKS: StorageCheck[] = [
  { name: 'store and log', appliesTo: hasEmbeddedData, verify: verifyEmbedded, repair: repairEmbedded },
  { name: 'stored files', verify: verifyFiles, repair: repairFiles },
];

/** Damage that remains has a finding with the status `failed`. */
export async function checkStorage(system: System, options: DoctorOptions = {}): Promise<Finding[]> {
  const findings: Finding[][] = [];
  for (const check of STORAGE_CHECKS) {
    if (check.appliesTo?.(system) === false) continue;
    const own = await run(check, system, options).catch((error) => [
      { status: 'failed' as const, detail: messageOf(error) },
    ]);
    findings.push(own.map((finding) => ({ check: check.name, ...finding })));
  }
  return findings.flat();
}

async function run(check: StorageCheck, system: System, options: DoctorOptions): Promise<Note[]> {
  const before = await check.verify(system, options);
  const mayChange = options.repair === true || options.discard !== undefined;
  const notes = mayChange ? await check.repair(system, before.damage, options) : [];
  const after = mayChange && before.damage.length > 0 ? await check.verify(system, options) : before;
  const remaining = new Set(after.damage.map(({ file }) => file));
  const noted = new Set(notes.map(({ file }) => file));
  const repaired = before.damage.filter(({ file }) => !remaining.has(file) && !noted.has(file));
  return [
    { status: remaining.size > 0 ? 'failed' : 'ok', detail: summaryOf(after) },
    ...repaired.map(({ file }) => ({ status: 'repaired' as const, detail: `${file} was damaged.`, file })),
    ...notes,
    ...after.damage.map(({ file, message }) => ({ status: 'failed' as const, detail: message, file })),
  ];
}

function summaryOf({ checked, unchecked, damage }: Verified): string {
  const parts = [`${formatCount(checked)} checked and whole`];
  if (unchecked > 0) parts.push(`${formatCount(unchecked)} unchecked, as they have no checksums`);
  if (damage.length > 0) parts.push(`${formatCount(damage.length)} damaged`);
  return parts.join('; ');
}
