// Reads a job's stored status and audiences, leaving out the users who have been erased since it ran.
import { Readable } from 'node:stream';
import { withoutQuotedIds } from '../../shared/erasure/mentions.js';
import { hasTombstones, isErased, type Tombstones } from '../../shared/erasure/tombstones.js';
import type { Tenant } from '../../shared/tenant/tenant.js';
import { keepingRows } from '../members/audience-rows.js';
import { JobFolder } from './job-folder.js';
import type { JobStatus } from './job.js';

export async function readJobStatus({ files, erased }: Tenant, id: string): Promise<JobStatus> {
  return statusWithout(await erased(), await new JobFolder(files, id).status());
}

/** The named audience, or the first. */
export async function openDownload({ files, erased }: Tenant, id: string, name?: string): Promise<Readable> {
  const tombstones = await erased();
  const stored = await new JobFolder(files, id).openAudience(name);
  if (!hasTombstones(tombstones)) return stored;
  const download = Readable.from(audienceWithout(tombstones, stored), { objectMode: false });
  return download.once('close', () => stored.destroy());
}

export function statusWithout(erased: Tombstones, status: JobStatus): JobStatus {
  const cleared = (message: string): string => withoutQuotedIds(erased, message);
  if (status.status === 'Running') return status;
  if (status.status === 'Failed') return { ...status, error: cleared(status.error) };
  const { report, refreshError } = status;
  return {
    ...status,
    report: { ...report, warnings: report.warnings.map(cleared) },
    ...(refreshError !== undefined && { refreshError: cleared(refreshError) }),
  };
}

export function audienceWithout(erased: Tombstones, csv: Readable): AsyncGenerator<string> {
  return keepingRows(csv, (ids) => ids.map((did) => !isErased(erased, did)));
}
