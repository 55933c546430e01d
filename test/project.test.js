import { execFileSync, spawnSync } from 'node:child_process';
import { existsSync, readFileSync } from 'node:fs';
import { dirname } from 'node:path';
import { ESLint } from 'eslint';
import semver from 'semver';
import typescript from 'typescript-eslint';
import { expect, it } from 'vitest';
import { MODEL_NAMES } from '../config/offline.js';
import { settingsSchema } from '../config/schema.js';
import { ERRORS } from '../shared/errors.js';

it('documents every error code with its status', () => {
  const rows = [...readFileSync('docs/reference/errors.md', 'utf8').matchAll(/^\| `(\w+)` +\| (\d+) /gm)];
  const documented = Object.fromEntries(rows.map(([, code, status]) => [code, Number(status)]));
  expect(documented).toEqual(
    Object.fromEntries(Object.entries(ERRORS).map(([code, { status }]) => [code, status])),
  );
});

it('documents every setting', () => {
  const keysOf = (value, prefix) =>
    value?.constructor === Object && Object.keys(value).length > 0
      ? Object.entries(value).flatMap(([key, member]) => keysOf(member, prefix ? `${prefix}.${key}` : key))
      : [prefix];
  const page = readFileSync('docs/reference/configuration.md', 'utf8');
  const modelsPage = readFileSync('docs/reference/offline-models.md', 'utf8');
  const isDocumented = (key) =>
    MODEL_NAMES.includes(key.split('.')[0])
      ? modelsPage.includes(`\`${key.split('.')[1]}\``)
      : page.includes(`| \`${key}\``);
  expect(keysOf(settingsSchema.parse({})).filter((key) => !isDocumented(key))).toEqual([]);
});

const eslint = new ESLint({ overrideConfig: typescript.configs.disableTypeChecked });

it.each([
  ['batch/a/b.ts', "import '../../serving/x.js';", 1],
  ['serving/b.ts', "await import('../batch/x.js');", 1],
  ['shared/b.ts', "import '../stream/x.js';", 1],
  ['config/b.ts', "import '../shared/x.js';", 1],
  ['batch/b.ts', "import '../shared/x.js';", 0],
])('holds %s to its layer: %s', async (filePath, code, faults) => {
  const [{ messages }] = await eslint.lintText(code, { filePath });
  expect(messages.map(({ ruleId }) => ruleId)).toEqual(
    Array(faults).fill(expect.stringMatching(/^no-restricted/)),
  );
});

it.each([
  ["export { openKindred } from './index.js';", ['import-x/no-cycle']],
  ["import type { Report } from './index.js';\nexport type Reports = Report[];", []],
])('forbids an import cycle, unless only types make it: %s', async (code, rules) => {
  // app/index.ts imports this file.
  const [{ messages }] = await eslint.lintText(code, { filePath: 'app/kindred.ts' });
  expect(messages.map(({ ruleId }) => ruleId)).toEqual(rules);
});

it('locks only packages that accept the oldest Node that it supports', () => {
  const oldest = semver.minVersion(JSON.parse(readFileSync('package.json', 'utf8')).engines.node);
  const { packages } = JSON.parse(readFileSync('package-lock.json', 'utf8'));
  const refusing = Object.entries(packages)
    .filter(([, { engines }]) => !semver.satisfies(oldest, engines?.node ?? '*'))
    .map(([path, { version, engines }]) => `${path}@${version} needs Node ${engines.node}`);
  expect(refusing).toEqual([]);
});

it('has no marks of a merge conflict', () => {
  const { status, stdout } = spawnSync('git', ['grep', '-lIE', '^(<{7}|>{7}) ']);
  expect({ status, files: stdout.toString() }).toEqual({ status: 1, files: '' });
});

it('has at most 15 files directly in a folder, and 16 in the root', () => {
  const listing = execFileSync('git', ['ls-files', '-z', '--cached', '--others', '--exclude-standard']);
  const counts = new Map();
  for (const path of listing.toString().split('\0').filter(existsSync)) {
    counts.set(dirname(path), (counts.get(dirname(path)) ?? 0) + 1);
  }
  expect([...counts].filter(([folder, count]) => count > (folder === '.' ? 16 : 15))).toEqual([]);
});
