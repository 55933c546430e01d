// A backup's manifest. It is written last, so a backup without one is unfinished, and it lists every other file with
// its size and checksum.
import { isDeepStrictEqual } from 'node:util';
import { z } from 'zod';
import { clientName } from '../../../config/client.js';
import { readJson, type Files } from '../../../shared/ports/files.js';
import { DamagedFile } from '../../../shared/storage/damage.js';

export const MANIFEST_KEY = 'backup.json';
/** It is there from a backup's first write until its manifest is. */
export const UNFINISHED_KEY = 'UNFINISHED.txt';
export const USE_ANOTHER = 'Copy the backup again, or use another.';

const isPlainKey = (key: string): boolean => !key.split(/[/\\]/).some((part) => /^\.{0,2}$/.test(part));

const manifestSchema = z.object({
  formatVersion: z.int(),
  startedAt: z.string(),
  clients: z.array(clientName),
  /** The ends of the log when it began. The warehouses and the overlay have all events before these. */
  offsets: z.record(z.string(), z.int().min(0)),
  files: z.record(z.string().refine(isPlainKey), z.object({ bytes: z.int(), sha256: z.string() })),
});

export type BackupManifest = z.infer<typeof manifestSchema>;

/** Undefined if there is none. */
export async function readManifest(files: Files): Promise<BackupManifest | undefined> {
  const stored = await readJson<unknown>(files, MANIFEST_KEY, USE_ANOTHER);
  if (stored === undefined) return undefined;
  const manifest = manifestSchema.safeParse(stored).data;
  if (manifest === undefined || !listsItsClients(manifest))
    throw new DamagedFile(files.locate(MANIFEST_KEY), { remedy: USE_ANOTHER });
  return manifest;
}

/** A tool that reformats JSON can drop the checksum. A client without files would then be restored as empty. */
function listsItsClients({ clients, files }: BackupManifest): boolean {
  const withFiles = Object.keys(files).flatMap((key) => /^clients\/([^/]+)\//.exec(key)?.[1] ?? []);
  return isDeepStrictEqual([...new Set(withFiles)].sort(), [...clients].sort());
}

export function sizeOf({ files }: BackupManifest): { files: number; bytes: number } {
  const entries = Object.values(files);
  return { files: entries.length, bytes: entries.reduce((total, { bytes }) => total + bytes, 0) };
}
