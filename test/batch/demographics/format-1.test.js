import { expect, it } from 'vitest';
import { testOf } from '../../../serving/lookalike/selection/eligibility.js';
import { demographicOf } from '../../../shared/demographics/guesses.js';
import { packStrings } from '../../../shared/profiles/strings.js';
import { SEEDS } from '../../fixtures/stored-folder.js';
import { openFormat1 } from '../../fixtures/upgrade.cases.js';
import { didsOf } from '../../support/workspace.js';

it("shows format 1's one probability, and lets no filter rely on it", () => {
  const catalog = { attributes: [{ name: 'gender', values: packStrings(['', 'f', 'm']) }] };
  const users = { attributes: [Uint16Array.of(1, 0)] };
  const guesses = {
    gender: {
      codes: Uint16Array.of(0, 1),
      probabilities: Float32Array.of(0, 0.91),
      isSure: Uint8Array.of(0, 1),
    },
  };
  expect(demographicOf(catalog, 'gender', { users, row: 1 }, { guesses, row: 1 })).toEqual({
    value: 'f',
    probability: 0.91,
    source: 'inferred',
  });
  const women = { attribute: 0, allowed: Uint8Array.of(0, 1, 0) };
  const passing = (requirement) => [0, 1].map((row) => testOf(requirement, guesses)(1, row));
  expect(passing(women)).toEqual([true, true]);
  expect(passing({ ...women, likely: { target: 'gender', min: 8000 } })).toEqual([true, false]);
});

it('passes known values, with a warning, where a generation has no probabilities', async () => {
  const { kindred } = openFormat1();
  const extend = (gender) => kindred.extend({ seeds: SEEDS, size: '100%', filters: { gender } });
  const [plain, likely] = [await extend('m'), await extend({ values: 'm', minProbability: 0.8 })];
  expect(didsOf(plain)).not.toEqual([]);
  expect(didsOf(likely)).toEqual(didsOf(plain));
  expect(likely.report.warnings).toContainEqual(expect.stringContaining('kept no probabilities of gender'));
});
