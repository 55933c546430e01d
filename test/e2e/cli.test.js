import { expect, it } from 'vitest';
import { cli } from '../support/processes.js';
import { importAdLog } from '../support/simulated/ad-log.js';
import { parseCsv, readCsv, useWorkspace } from '../support/workspace.js';

const env = { KINDRED_TRAINING_MAX_STEPS: '100' };

it('goes from simulated logs to an audience', async () => {
  const { root, path } = useWorkspace();
  const run = async (line) => {
    const result = await cli(line.split(' '), { cwd: root, env: { ...env, TZ: 'Asia/Tokyo' } });
    expect(result, result.stderr).toMatchObject({ status: 0 });
    return result;
  };
  await run('simulate --users 3000 --events 100000 --keywords 8 --out logs');
  const imported = await run(
    'import --shows logs/shows.csv --clicks logs/clicks.csv --persona logs/persona.csv --keywords logs/keywords.csv',
  );
  expect(imported.stdout).toContain('events: 100,000 read, 100,000 new, 0 repeated, 0 rejected');
  expect((await run('import logs/clicks.csv --event click')).stdout).toMatch(/events: .* read, 0 new/);
  expect((await run('rebuild')).stdout).toMatch(
    /train-ready +3,000[^]*AUC[^]*baseline[^]*Published generation 000001/,
  );
  expect(JSON.parse((await run('generations --json')).stdout)).toMatchObject([
    { anchorTime: expect.stringMatching(/^2025-01-3(0T23|1T00)/) },
  ]);

  const toFile = await run('extend logs/customers.csv --size 2% --out audience.csv');
  expect(toFile.stdout).toMatch(/matched[^]*top 10%[^]*travel/);
  const toOutput = await run('extend logs/customers.csv --size 60');
  expect(parseCsv(toOutput.stdout)).toEqual(readCsv(path('audience.csv')));
  expect(toOutput.stderr).toContain('match rate 100.0%');
  expect(JSON.parse((await run('extend logs/customers.csv --size 5 --json')).stdout).members).toHaveLength(5);

  const { jobId } = JSON.parse((await run('extend logs/customers.csv --size 60 --refresh --json')).stdout);
  expect((await run('jobs')).stdout).toContain(jobId);
  await run(`jobs ${jobId} --out saved.csv`);
  expect(readCsv(path('saved.csv'))).toEqual(readCsv(path('audience.csv')));

  const named = 'extend logs/customers.csv --size 60 --method similarity --name spring --holdout 20%';
  expect((await run(named)).stderr).not.toContain('"spring" too');
  const early = await run('measure spring --event click');
  expect(early.stderr).toContain('No event is newer than the holdout');
  expect(early.stdout).toBe('No effect can be seen yet.\n');
  expect((await run(named)).stderr).toContain('is called "spring" too');
});

it('runs the demo, which measures a lift', async () => {
  const { status, stdout } = await cli(['demo'], { cwd: useWorkspace().root, env });
  expect(status).toBe(0);
  expect(Number(/Measured lift: ([\d.]+)x/.exec(stdout)[1])).toBeGreaterThan(4);
});

it('does not mix the demo into imported data', async () => {
  const workspace = useWorkspace();
  await importAdLog(workspace);
  expect(await cli(['demo', '--data', workspace.data])).toMatchObject({
    status: 2,
    stderr: expect.stringContaining('holds imported data'),
  });
});

it.each([
  ['', /Usage/],
  ['nonsense', /unknown command/],
  ['import', /Name files/],
  ['import --events missing.csv', /No file found at missing\.csv/],
  ['rebuild --config missing.yaml', /missing\.yaml/],
  ['extend seeds.txt', /no generation yet/],
  ['extend seeds.txt --method magic', /auto, similarity, classifier/],
  ['extend seeds.txt --top-n x', /whole number/],
  ['export scores --out x --json', /^\{"code":"NO_GENERATION"/],
  ['serve --roles cook', /no role "cook"/],
])('exits with 2 and no output for "%s"', async (line, message) => {
  const { root, file } = useWorkspace();
  file('seeds.txt', 'a');
  const result = await cli(line.split(' ').filter(Boolean), { cwd: root });
  expect(result).toEqual({ status: 2, stdout: '', stderr: expect.stringMatching(message) });
});
