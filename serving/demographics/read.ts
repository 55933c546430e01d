// Reads the active generation's demographics: the models' report, and every user's age and gender as CSV.
import { demographicOf, type BucketGuesses, type Demographic } from '../../shared/demographics/guesses.js';
import { TARGETS, type DemographicsReport, type Target } from '../../shared/demographics/report.js';
import { erasedRows, type Tombstones } from '../../shared/erasure/tombstones.js';
import { GenerationFolder } from '../../shared/generation/folder.js';
import { activeGeneration } from '../../shared/generation/registry.js';
import { range } from '../../shared/math/arrays.js';
import type { Catalog } from '../../shared/profiles/catalog.js';
import { stringAt } from '../../shared/profiles/strings.js';
import { userCount, type Users } from '../../shared/profiles/users.js';
import type { Tenant } from '../../shared/tenant/tenant.js';
import { csvCell, inBlocks } from '../../shared/text/csv.js';

export interface Demographics {
  report: DemographicsReport;
  /** Every user's age and gender, in blocks. `probabilities` adds a column for each class. */
  csv(options: { probabilities?: boolean }): AsyncGenerator<string>;
}

export async function readDemographics({ files, store, erased }: Tenant): Promise<Demographics> {
  const folder = new GenerationFolder(files, await activeGeneration(store));
  const { demographics, settings } = await folder.readManifest();
  return {
    report: demographics,
    async *csv({ probabilities = false }) {
      const catalog = await folder.read('catalog');
      const classes = TARGETS.map((target) => (probabilities ? storedClasses(demographics[target]) : []));
      const header = [
        'did',
        ...TARGETS.flatMap((target) => [target, `${target}_probability`, `${target}_source`]),
        ...TARGETS.flatMap((target, at) => classes[at].map((name) => `${target}_probability_${name}`)),
      ];
      yield `${header.map(csvCell).join(',')}\n`;
      for (const bucket of range(settings.didBuckets)) {
        yield* inBlocks(
          lines(
            catalog,
            classes,
            await folder.readBucket(bucket, 'users'),
            await folder.readBucket(bucket, 'guesses'),
            await erased(),
          ),
        );
      }
    },
  };
}

/** The classes whose probabilities are stored. Format 1 has neither those nor the calibration. */
function storedClasses(report: DemographicsReport[Target]): string[] {
  return report.status === 'trained' && report.calibration ? report.classes.map(({ name }) => name) : [];
}

function* lines(
  catalog: Catalog,
  classes: string[][],
  users: Users,
  guesses: BucketGuesses,
  erased: Tombstones,
): Generator<string> {
  const leftOut = erasedRows(erased, users);
  for (let row = 0; row < userCount(users); row++) {
    if (leftOut.has(row)) continue;
    const found = TARGETS.map((target) => demographicOf(catalog, target, { users, row }, { guesses, row }));
    const cells = [
      csvCell(stringAt(users.ids, row)),
      ...found.map(
        ({ value, probability, source }) => `${csvCell(value ?? '')},${probability ?? ''},${source}`,
      ),
      ...found.flatMap((own, at) => classes[at].map((name) => probabilityOfClass(own, name))),
    ];
    yield `${cells.join(',')}\n`;
  }
}

function probabilityOfClass({ value, probabilities }: Demographic, name: string): number {
  return probabilities === undefined ? Number(value === name) : probabilities[name];
}
