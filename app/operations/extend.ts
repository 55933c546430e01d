// `kindred extend`: builds a lookalike audience in this process, with no queue, and can keep it as a job.
import { readFile } from 'node:fs/promises';
import { checkForm, inUploadForm, type UploadForm } from '../../serving/identities/upload-form.js';
import { parseInlineList } from '../../serving/jobs/inline-list.js';
import { JobFolder, removeJob } from '../../serving/jobs/job-folder.js';
import { choicesOf, jobOptionsSchema, type JobKind, type JobOptions } from '../../serving/jobs/job.js';
import { finishJob, type Built, type Delivered } from '../../serving/jobs/run-job.js';
import { extendActive, type Extension } from '../../serving/lookalike/extend.js';
import { resolveChoices } from '../../serving/lookalike/request.js';
import type { InlineList, Lists } from '../../serving/lookalike/request.js';
import { KindredError } from '../../shared/errors.js';
import type { Form } from '../../shared/identities/kinds.js';
import { expandPaths } from '../../shared/input/paths.js';
import type { OnProgress } from '../../shared/runtime/progress.js';
import { parseOrExplain } from '../../shared/settings/parse.js';
import { refuseFormInWorkbook } from '../../shared/text/sheets.js';
import type { System } from '../wiring/system.js';
import { writeExport } from './export.js';

/** Ids, with values or without; or files, folders and glob patterns that hold them. */
export type IdSource = InlineList | { files: string | string[] };

export interface ExtendOptions extends JobOptions {
  /** They may be left out when `seedsFrom` is given. */
  seeds?: IdSource;
  /** Users the audience should not be like. They are never in it. */
  negative?: IdSource;
  /** Users to leave out. */
  exclude?: IdSource;
  /** A file to write: CSV, or a workbook if it ends in `.xlsx`. With several sizes, each one's name goes before the extension. */
  out?: string;
  /** Also returns each audience in this platform's upload form, and writes that form to `out`. */
  form?: Form;
  onProgress?: OnProgress;
}

export interface ExtendResult extends Pick<Extension, 'report'>, Delivered {
  /** The files written for `out`, one for each audience. */
  files: string[];
  /** With `form`, one for each audience. */
  uploads: UploadForm[];
  /** Set when `name`, `refresh` or `holdout` had the audience kept as a job. */
  jobId: string | null;
}

export async function extendAudience(system: System, options: ExtendOptions): Promise<ExtendResult> {
  const { seeds, negative, exclude, out, form, onProgress, ...jobOptions } = options;
  const given = choicesOf(parseOrExplain(jobOptionsSchema, jobOptions, 'INVALID_ARGUMENT'));
  const tenant = await system.tenant();
  refuseFormInWorkbook(form, out);
  await checkForm(tenant.files, form);
  const lists: Lists = {
    seeds: await readSource('seeds', seeds),
    negative: await readSource('negative', negative),
    exclude: await readSource('exclude', exclude),
  };
  if (lists.seeds.length === 0 && !given.seedsFrom?.length)
    throw new KindredError(
      'NO_SEEDS',
      'Give seeds: ids, files that hold them, or an audience to take them from.',
    );
  const choices = resolveChoices(given, tenant.settings);
  const extension = await extendActive(tenant, system.tables, { lists, choices, onProgress });
  const delivered = await deliver(system, extension, { kind: 'lookalike', jobOptions, lists, out, form });
  return { report: extension.report, ...delivered };
}

interface Delivery extends Pick<ExtendOptions, 'out' | 'form'> {
  kind: JobKind;
  jobOptions: JobOptions;
  lists: Lists;
}

/** Writes a lookalike's or a goal's audiences, and keeps them as a job if the options say so. */
export async function deliver(
  system: System,
  built: Built,
  { kind, jobOptions, lists, out, form }: Delivery,
): Promise<Omit<ExtendResult, 'report'>> {
  const tenant = await system.tenant();
  const { name, refresh, holdout } = jobOptions;
  const job = name !== undefined || refresh || holdout ? new JobFolder(tenant.files) : undefined;
  try {
    await job?.addLists(lists);
    await job?.create(jobOptions, kind);
    const delivered = job ? await finishJob(tenant, job, built) : { audiences: built.audiences };
    const written = await writeAudiences(system, delivered.audiences, { out, form });
    return { ...delivered, ...written, jobId: job?.id ?? null };
  } catch (error) {
    if (job !== undefined) await removeJob(tenant, job);
    throw error;
  }
}

async function writeAudiences(
  system: System,
  audiences: Extension['audiences'],
  { out, form }: Pick<ExtendOptions, 'out' | 'form'>,
): Promise<Pick<ExtendResult, 'files' | 'uploads'>> {
  const tenant = await system.tenant();
  const files: string[] = [];
  const uploads: UploadForm[] = [];
  for (const audience of audiences) {
    if (form !== undefined) uploads.push(await inUploadForm(tenant, form, audience.csv()));
    if (out === undefined) continue;
    const path = pathFor(out, audience.name, audiences.length);
    await writeExport(system, audience.name, path, (uploads.at(-1) ?? audience).csv());
    files.push(path);
  }
  return { files, uploads };
}

export async function readSource(role: string, source: IdSource | undefined): Promise<Lists['seeds']> {
  if (typeof source === 'object' && 'files' in source) {
    const paths = await expandPaths([source.files].flat());
    return Promise.all(paths.map(async (name) => ({ name, bytes: await readFile(name) })));
  }
  return parseInlineList(role, source);
}

/** `audience.csv` becomes `audience-1p.csv` and `audience-1-5p.csv`. */
function pathFor(out: string, name: string, audienceCount: number): string {
  return audienceCount === 1 ? out : out.replace(/(\.\w+)?$/, `${name.replace('extended-audience', '')}$1`);
}
