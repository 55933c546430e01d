// Writes exports and job audiences to the user's files, and records each in the audit log.
import { openAudienceFile } from '../../serving/identities/audience-file.js';
import type { FormCounts } from '../../serving/identities/upload-form.js';
import { openDownload } from '../../serving/jobs/results.js';
import type { Form } from '../../shared/identities/kinds.js';
import type { ExportOptions } from '../../shared/offline/exports.js';
import type { Content } from '../../shared/ports/files.js';
import { inFormatOf } from '../../shared/runtime/output.js';
import { recordAudit } from '../../shared/tenant/audit.js';
import { refuseFormInWorkbook } from '../../shared/text/sheets.js';
import type { System } from '../wiring/system.js';
import { writeTarget } from './exports/target.js';
import { writeKind, type ExportKind, type ExportResult } from './exports/write.js';

export async function exportFile(
  system: System,
  kind: ExportKind,
  path: string,
  options?: ExportOptions,
): Promise<ExportResult> {
  const result = await writeKind(system, kind, path, options);
  await recordAudit((await system.tenant()).files, 'export', `${kind} to ${result.path}`);
  return result;
}

/** Writes a finished job's audience (the named one, or the first) to a file, as it is or in an upload form. */
export async function downloadJob(
  system: System,
  { id, path, name, form }: { id: string; path: string; name?: string; form?: Form },
): Promise<FormCounts | undefined> {
  refuseFormInWorkbook(form, path);
  const tenant = await system.tenant();
  const { csv, counts } = await openAudienceFile(tenant, form, () => openDownload(tenant, id, name));
  await writeExport(system, form ? `job ${id} for ${form}` : `job ${id}`, path, csv);
  return counts;
}

/** Writes a file for the user, with an entry in the audit log. A path that ends in `.xlsx` takes CSV alone. */
export async function writeExport(
  system: System,
  what: string,
  path: string,
  content: Content,
): Promise<void> {
  await writeTarget(system, path, await inFormatOf(path, content));
  await recordAudit((await system.tenant()).files, 'export', `${what} to ${path}`);
}
