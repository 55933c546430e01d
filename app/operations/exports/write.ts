// Writes any kind of export: a part of the active generation, a SavedModel, or an offline model.
import { stat } from 'node:fs/promises';
import { wordLines } from '../../../serving/offline/files.js';
import { OFFLINE_TABLES } from '../../../serving/offline/tables.js';
import { KindredError } from '../../../shared/errors.js';
import { GenerationFolder, readModel } from '../../../shared/generation/folder.js';
import { activeGeneration } from '../../../shared/generation/registry.js';
import { exportOptionsSchema, type ExportOptions } from '../../../shared/offline/exports.js';
import type { Content } from '../../../shared/ports/files.js';
import { withoutUndefined } from '../../../shared/settings/load.js';
import { parseOrExplain } from '../../../shared/settings/parse.js';
import { inBlocks } from '../../../shared/text/csv.js';
import { isWorkbookPath } from '../../../shared/text/sheets.js';
import { EXPORT_KINDS } from '../../names.js';
import type { System } from '../../wiring/system.js';
import { writeModelTable } from './table.js';
import { inside, writeTarget } from './target.js';

export type ExportKind = (typeof EXPORT_KINDS)[number];
type TableKind = keyof typeof OFFLINE_TABLES;

export interface ExportResult {
  kind: ExportKind;
  /** The file that was written. For a SavedModel that is not zipped, its version's folder. */
  path: string;
  rows: number;
  /** For an offline model, its version. */
  generation: string;
}

const isTable = (kind: ExportKind): kind is TableKind => Object.hasOwn(OFFLINE_TABLES, kind);

export async function writeKind(
  system: System,
  kind: ExportKind,
  path: string,
  given: ExportOptions = {},
): Promise<ExportResult> {
  const { format, ...query } = checkedOptions(kind, given);
  if (isWorkbookPath(path) && kind !== 'scores' && !isTable(kind))
    throw new KindredError(
      'INVALID_ARGUMENT',
      `"${kind}" is no table of users or items, and cannot be exported as xlsx.`,
    );
  const tenant = await system.tenant();
  if (isTable(kind)) {
    const file = await tableFile(kind, path, format);
    const table = await OFFLINE_TABLES[kind]({ tenant, models: system.models, bases: system.bases }, query);
    return { kind, path: file, rows: await writeModelTable(system, table, file), generation: table.version };
  }
  if (kind === 'saved-model') return writeSavedModel(system, path);
  const write = (content: Content): Promise<void> => writeTarget(system, path, content);
  if (kind === 'word2vec') {
    const { model, manifest } = await system.models.firstOf(tenant, [kind]);
    await write(inBlocks(wordLines(model)));
    return { kind, path, rows: model.fitted.words.length, generation: manifest.version };
  }
  const { exportData } = await import('../../../batch/export/export.js');
  return { kind, path, ...(await exportData(tenant, kind, { path, write })) };
}

function checkedOptions(kind: ExportKind, given: ExportOptions): ExportOptions {
  if (!EXPORT_KINDS.includes(kind)) {
    throw new KindredError(
      'INVALID_ARGUMENT',
      `"${kind}" cannot be exported. Choose from: ${EXPORT_KINDS.join(', ')}.`,
    );
  }
  const options = parseOrExplain(exportOptionsSchema, withoutUndefined(given), 'INVALID_ARGUMENT');
  const isRanked = kind === 'recommendations' || kind === 'similarities';
  const unused = Object.keys(options).find((name) => !(name === 'format' ? isTable(kind) : isRanked));
  if (unused === undefined) return options;
  throw new KindredError('INVALID_ARGUMENT', `The export of ${kind} takes no ${unused}.`);
}

/** In a folder, the file is named after the table. */
async function tableFile(kind: TableKind, path: string, format: ExportOptions['format']): Promise<string> {
  const isFolder =
    /\/$|^s3:\/\/[^/]+$/.test(path) || (await stat(path).catch(() => undefined))?.isDirectory();
  if (isFolder) return inside(path, `${kind}.${format ?? 'csv'}`);
  const isParquet = /\.parquet$/i.test(path);
  const fits = format === 'parquet' ? isParquet : !isParquet && !isWorkbookPath(path);
  if (format === undefined || fits) return path;
  throw new KindredError(
    'INVALID_ARGUMENT',
    `For the format ${format}, name a file that ends in .${format}, or a folder that ends in "/".`,
  );
}

/**
 * TensorFlow Serving serves the highest version. That is the generation's number, which rises even with a rollback,
 * while the model's own number falls.
 */
async function writeSavedModel(system: System, path: string): Promise<ExportResult> {
  const { files, store } = await system.tenant();
  const folder = new GenerationFolder(files, await activeGeneration(store));
  const { predictor } = await readModel(files, (await folder.readManifest()).model.id);
  const { savedModelFiles } = await import('../../../batch/export/saved-model/saved-model.js');
  const parts = savedModelFiles(predictor, await folder.read('catalog'));
  const version = String(Number(folder.id));
  const result = { kind: 'saved-model', rows: 1, generation: folder.id } as const;
  if (/\.zip$/i.test(path)) {
    const { zipSync } = await import('fflate');
    // Weights hardly compress.
    await writeTarget(system, path, [zipSync({ [version]: parts }, { level: 0 })]);
    return { ...result, path };
  }
  const target = inside(path, version);
  for (const [name, bytes] of Object.entries(parts)) await writeTarget(system, inside(target, name), [bytes]);
  return { ...result, path: target };
}
