// The audit log of exports, erasures, undone links, lost data and API key changes. Each entry is a separate file,
// because S3 cannot append.
import { randomBytes } from 'node:crypto';
import { userInfo } from 'node:os';
import { z } from 'zod';
import { readJson, writeJson, type Files } from '../ports/files.js';
import { mapConcurrently } from '../runtime/threads.js';
import { parseOrExplain } from '../settings/parse.js';
import { FORMAT_VERSION } from '../storage/format.js';

const FOLDER = 'audit';
const CONCURRENT_READS = 16;

export const auditEntrySchema = z.object({
  at: z.string(),
  action: z.enum([
    'export',
    'erase',
    'access request',
    'unlink',
    'create key',
    'revoke key',
    'sync',
    'forget sync',
    'discard',
    'repair',
    'restore',
  ]),
  actor: z.string().describe('A key, an address where there are no keys, or a user of the machine'),
  subject: z.string().describe("What was acted on. It never holds a user's id"),
});
export type AuditEntry = z.infer<typeof auditEntrySchema>;

export const auditQuerySchema = z.object({ limit: z.coerce.number().int().min(1).max(100_000).default(100) });

export async function recordAudit(
  files: Files,
  action: AuditEntry['action'],
  subject: string,
  actor = localActor(),
): Promise<void> {
  const at = new Date().toISOString();
  const [day, time] = at.replaceAll(':', '').split('T');
  const key = `${FOLDER}/${day}/${time}-${randomBytes(4).toString('hex')}.json`;
  await writeJson(files, key, { formatVersion: FORMAT_VERSION, at, action, actor, subject });
}

/** The newest entries first. */
export async function readAudit(files: Files, query: unknown = {}): Promise<AuditEntry[]> {
  const { limit } = parseOrExplain(auditQuerySchema, query, 'INVALID_ARGUMENT');
  let keys: string[] = [];
  for (const day of (await files.list(FOLDER)).reverse()) {
    if (keys.length >= limit) break;
    const names = (await files.list(`${FOLDER}/${day}`)).reverse();
    keys = keys.concat(names.map((name) => `${FOLDER}/${day}/${name}`));
  }
  return mapConcurrently(keys.slice(0, limit), CONCURRENT_READS, async (key) =>
    auditEntrySchema.parse(await readJson(files, key)),
  );
}

function localActor(): string {
  try {
    return `user ${userInfo().username}`;
  } catch {
    // A container's user may have no name.
    return `user ${process.getuid?.()}`;
  }
}
