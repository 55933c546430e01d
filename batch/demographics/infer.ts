// The rebuild's `demographics` step. It learns age and gender from the users whose persona has them, and predicts
// them for the other users.
import { probabilityOf, type BucketGuesses } from '../../shared/demographics/guesses.js';
import { TARGETS } from '../../shared/demographics/report.js';
import type { DemographicsReport, Target, TargetReport } from '../../shared/demographics/report.js';
import { range, sum } from '../../shared/math/arrays.js';
import type { Engine } from '../../shared/ports/warehouse.js';
import { attributePosition, UNKNOWN_CODE, type Catalog } from '../../shared/profiles/catalog.js';
import { attributeCode } from '../../shared/profiles/profiles.js';
import type { Users } from '../../shared/profiles/users.js';
import type { Tenant } from '../../shared/tenant/tenant.js';
import type { Buckets } from '../rebuild/buckets.js';
import { secondsSince } from '../rebuild/step-log.js';
import type { FeatureColumns } from './features.js';
import { fitByCrossValidation } from './fit.js';
import { labelledExamples, chooseClasses, type Classes, type Labelled } from './labelled.js';
import { likeliestClass } from './metrics.js';
import { trainedReport, type TargetModel } from './report.js';
import { guessStep, labelledStep } from './steps.js';
import { isSure, ThresholdFinder, type Guess } from './thresholds.js';

/** `sql` must have the tables of the earlier rebuild steps, and the buckets must have their profiles. */
export interface DemographicsContext {
  tenant: Tenant;
  sql: Engine;
  buckets: Buckets;
  catalog: Catalog;
}

export async function inferDemographics(
  context: DemographicsContext,
): Promise<{ rows: number; report: DemographicsReport; fittingSeconds?: number }> {
  const { tenant, buckets, catalog } = context;
  const { didBuckets, demographics: settings } = tenant.settings;
  const reports = new Map<Target, TargetReport>();
  const targets: Classes[] = [];
  for (const target of TARGETS) {
    const classes = await classesOf(context, target);
    if (typeof classes === 'string') reports.set(target, { status: 'skipped', reason: classes });
    else targets.push(classes);
  }

  let fittingSeconds;
  if (targets.length === 0) {
    for (const bucket of range(didBuckets)) await buckets.folder.writeBucket(bucket, 'guesses', {});
  } else {
    const { columns, examples } = await readExamples(context, targets);
    const started = performance.now();
    const models = await Promise.all(targets.map((classes, at) => train(tenant, classes, examples[at])));
    fittingSeconds = secondsSince(started);
    await writeGuesses(context, columns, models);
    await markSure(context, models);
    for (const model of models) {
      reports.set(model.classes.target, trainedReport(catalog, columns.names, model, settings.precision));
    }
  }
  const rows = sum(
    [...reports.values()].map((report) => (report.status === 'trained' ? report.inferred : 0)),
  );
  return {
    rows,
    fittingSeconds,
    report: Object.fromEntries(TARGETS.map((target) => [target, reports.get(target)])) as DemographicsReport,
  };
}

/** Returns the classes to train on, or the reason why the target is skipped. */
export async function classesOf(
  { tenant, sql, catalog }: DemographicsContext,
  target: Target,
): Promise<Classes | string> {
  const { demographics } = tenant.settings;
  if (!demographics.enabled) return 'demographics.enabled is false.';
  if (attributePosition(catalog, target) < 0)
    return `No user with events has a known ${target}. Import a persona table that has it.`;
  const counts = await sql.rows<{ count: number }>(`
    SELECT count(*) AS count FROM user_attributes JOIN attribute_codes USING (attribute, value)
    WHERE attribute = ${sql.dialect.literal(target)} GROUP BY code ORDER BY code`);
  return chooseClasses(catalog, target, [0, ...counts.map(({ count }) => count)], demographics);
}

export async function readExamples(
  { tenant, buckets, catalog }: DemographicsContext,
  targets: Classes[],
): Promise<{ columns: FeatureColumns; examples: Labelled[] }> {
  const labelled = await buckets.run(labelledStep, () => ({ targets }));
  const minUsers = tenant.settings.demographics.minUsersPerFeature;
  return tenant.threads.run(labelledExamples, { catalog, buckets: labelled, targets, minUsers });
}

async function train(
  { threads, settings }: Tenant,
  classes: Classes,
  examples: Labelled,
): Promise<TargetModel> {
  const { classCount, labels, countries } = examples;
  const fitted = await fitByCrossValidation(threads, examples, settings.demographics.minUsersPerFeature);
  const finder = new ThresholdFinder(classCount);
  labels.forEach((label, row) => {
    const predicted = likeliestClass(fitted.heldOut.balanced, classCount, row);
    const probability = fitted.heldOut.calibrated[row * classCount + predicted];
    finder.addLabelled({ country: countries[row], predicted, probability }, predicted === label);
  });
  return { ...fitted, classes, examples, finder };
}

async function writeGuesses(
  { buckets, catalog }: DemographicsContext,
  columns: FeatureColumns,
  models: TargetModel[],
): Promise<void> {
  const regressions = models.map(({ classes, weights, calibration }) => ({ classes, weights, calibration }));
  await buckets.run(guessStep, () => ({ columns, models: regressions }));
  for (const bucket of range(buckets.count)) {
    const users = await buckets.folder.readBucket(bucket, 'users');
    const guesses = await buckets.folder.readBucket(bucket, 'guesses');
    for (const { classes, finder } of models)
      eachGuess(catalog, users, guesses, classes, (guess) => finder.addUnlabelled(guess));
  }
}

/** The thresholds depend on every bucket's guesses, so they are applied in a second pass. */
async function markSure(
  { tenant: { settings }, buckets: { folder }, catalog }: DemographicsContext,
  models: TargetModel[],
): Promise<void> {
  const thresholds = models.map(({ finder }) => finder.thresholds(settings.demographics.precision));
  for (const bucket of range(settings.didBuckets)) {
    const [users, guesses] = [
      await folder.readBucket(bucket, 'users'),
      await folder.readBucket(bucket, 'guesses'),
    ];
    models.forEach(({ classes }, at) => {
      const marks = guesses[classes.target]?.isSure ?? [];
      eachGuess(
        catalog,
        users,
        guesses,
        classes,
        (guess, row) => (marks[row] = Number(isSure(thresholds[at], guess))),
      );
    });
    await folder.writeBucket(bucket, 'guesses', guesses);
  }
}

function eachGuess(
  catalog: Catalog,
  users: Users,
  guesses: BucketGuesses,
  classes: Classes,
  visit: (guess: Guess, row: number) => void,
): void {
  const position = attributePosition(catalog, 'country');
  const own = guesses[classes.target];
  own?.codes.forEach((code, row) => {
    if (code === UNKNOWN_CODE) return;
    const country = attributeCode(users, position, row);
    visit(
      { country, predicted: classes.codes.indexOf(code), probability: probabilityOf(own, code, row) },
      row,
    );
  });
}
