import { wordLines } from '../serving/offline/files.js';
import { inBlocks } from '../shared/csv.js';
import { KindredError } from '../shared/errors.js';
import { writeOutput } from '../shared/output.js';
import { EXPORT_KINDS } from './names.js';
import type { System } from './system.js';

export type ExportKind = (typeof EXPORT_KINDS)[number];

export interface ExportResult {
  kind: ExportKind;
  path: string;
  rows: number;
  /** For word2vec, the model's version. */
  generation: string;
}

export async function exportFile(system: System, kind: ExportKind, path: string): Promise<ExportResult> {
  if (!EXPORT_KINDS.includes(kind)) {
    throw new KindredError(
      'INVALID_ARGUMENT',
      `"${kind}" cannot be exported. Choose from: ${EXPORT_KINDS.join(', ')}.`,
    );
  }
  const tenant = await system.tenant();
  if (kind === 'word2vec') {
    const { model, manifest } = await system.models.firstOf(tenant, [kind]);
    await writeOutput(path, inBlocks(wordLines(model)));
    return { kind, path, rows: model.fitted.words.length, generation: manifest.version };
  }
  const { exportData } = await import('../batch/export/export.js');
  return { kind, path, ...(await exportData(tenant, kind, path)) };
}
