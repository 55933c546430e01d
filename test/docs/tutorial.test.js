// Runs the tutorial's commands as the page has them, and compares their output with the page's.
import { execFile } from 'node:child_process';
import { promisify } from 'node:util';
import { expect, it } from 'vitest';
import { BIN } from '../support/processes.js';
import { readCsv, useWorkspace } from '../support/workspace.js';
import { codeBlocks, prose } from './pages.js';

const PAGE = 'docs/tutorial.md';

/** The test runs outside the checkout, where npx would look for Kindred in the registry. */
const LOCAL_NPX = 'npx() { shift; "$NODE" "$BIN" "$@"; }';

const withoutFigures = (text) => text.replace(/\d[\d.]*/g, 'N').replace(/ +/g, ' ');

it.skipIf(process.platform === 'win32')(
  'gives the audiences, the sync and the measurement that the tutorial shows',
  async () => {
    const { root, path } = useWorkspace();
    const script = ['set -e', LOCAL_NPX, ...codeBlocks(PAGE, 'sh')].join('\n');
    const env = { ...process.env, NODE: process.execPath, BIN };
    const { stdout, stderr } = await promisify(execFile)('bash', ['-c', script], { cwd: root, env });
    const output = stdout + stderr;

    // Counts and dates are exact. Fitted figures depend on the training backend, so only their lines' form is compared.
    const [summary, evidence, ...tables] = codeBlocks(PAGE, 'text');
    const [seedsLine] = summary.split('\n');
    const [, testedLine, definitionLine] = evidence.split('\n');
    for (const line of [seedsLine, testedLine, definitionLine]) expect(output).toContain(line);
    const headers = tables.map((table) => table.split('\n')[0]);
    for (const text of [summary, evidence, ...headers])
      expect(withoutFigures(output)).toContain(withoutFigures(text));

    const rowsOf = (file) => readCsv(path(`kindred-tutorial/${file}`)).length;
    expect(prose(PAGE)).toContain(`the ${rowsOf('audience.csv')} users who are most like the seeds`);
    expect(prose(PAGE)).toContain(`There are ${rowsOf('shop/later-buyers.csv')} later buyers`);

    const found = Number(/^\d+$/m.exec(stdout)[0]);
    const foundOnPage = Number(/It prints about (\d+)/.exec(prose(PAGE))[1]);
    expect(Math.abs(found - foundOnPage)).toBeLessThan(0.15 * foundOnPage);

    const nonSeeds = rowsOf('shop/persona.csv') - rowsOf('shop/customers.csv');
    const foundAtRandom = (rowsOf('audience.csv') * rowsOf('shop/later-buyers.csv')) / nonSeeds;
    const [, low, high] = /lift [\d.]+x \(([\d.]+) - ([\d.]+)\)/.exec(output).map(Number);
    expect(found / foundAtRandom).toBeGreaterThan(low);
    expect(found / foundAtRandom).toBeLessThan(high);

    const didsIn = (file) => readCsv(path(`kindred-tutorial/${file}`)).map(({ did }) => did);
    const synced = didsIn('exports/spring.csv');
    expect(synced.toSorted()).toEqual(didsIn('spring.csv').toSorted());
    expect(stderr).toContain('kindred measure spring --event EVENT --config kindred.yaml');

    const wouldHaveBought = new Set(didsIn('shop/later-buyers.csv'));
    const caused = didsIn('later-orders.csv').filter((did) => !wouldHaveBought.has(did)).length;
    const [, least, most] = /Incremental conversions +\S+ +(\S+) to (\S+)/.exec(stdout).map(Number);
    expect(caused).toBeGreaterThan(least);
    expect(caused).toBeLessThan(most);
  },
);
