// `kindred predict`: builds a goal's audience in this process, with no queue, and can keep it as a job.
import { predictActive } from '../../serving/goals/predict.js';
import type { GoalReport } from '../../serving/goals/report/schema.js';
import { parsePrediction, type PredictionOptions } from '../../serving/goals/request.js';
import { checkForm } from '../../serving/identities/upload-form.js';
import { choicesOf } from '../../serving/jobs/job.js';
import { resolveChoices } from '../../serving/lookalike/request.js';
import { refuseFormInWorkbook } from '../../shared/text/sheets.js';
import type { System } from '../wiring/system.js';
import { deliver, readSource, type ExtendOptions, type ExtendResult } from './extend.js';

export type PredictOptions = PredictionOptions &
  Pick<ExtendOptions, 'exclude' | 'out' | 'form' | 'onProgress'>;

export interface PredictResult extends Omit<ExtendResult, 'report'> {
  report: GoalReport;
}

export async function predictAudience(system: System, given: PredictOptions): Promise<PredictResult> {
  const { exclude, out, form, onProgress, ...jobOptions } = given;
  const { goal, options } = parsePrediction(jobOptions);
  const tenant = await system.tenant();
  refuseFormInWorkbook(form, out);
  await checkForm(tenant.files, form);
  const lists = { seeds: [], negative: [], exclude: await readSource('exclude', exclude) };
  const choices = resolveChoices(choicesOf(options), tenant.settings);
  const prediction = await predictActive(tenant, system.tables, { goal, lists, choices, onProgress });
  const delivered = await deliver(system, prediction, { kind: 'goal', jobOptions, lists, out, form });
  return { report: prediction.report, ...delivered };
}
