import { readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { afterAll, beforeAll, describe, expect, it } from 'vitest';
import { jobIdOf, outcomeOf, upload } from '../../support/http.js';
import { cli } from '../../support/processes.js';
import { everyone, fans, FIRST_DAY, importFans } from '../../support/simulated/fans.js';
import {
  emailOf,
  googleEmailOf,
  identityLines,
  madidOf,
  phoneOf,
  sha,
} from '../../support/simulated/identities.js';
import { filesHolding } from '../../support/traces.js';
import {
  createWorkspace,
  didsOf,
  parseCsv,
  readCsv,
  readJsonLines,
  useWorkspace,
} from '../../support/workspace.js';

const SEEDS = fans(0, 60);
const QUICKLY = { method: 'similarity', size: 200 };
/** Twenty of each topic have no identity. */
const hasIdentity = (did) => did.startsWith('fan') && !/-1\d9$|-2\d9$/.test(did);

const filesUnder = (folder) =>
  readdirSync(folder, { recursive: true, withFileTypes: true })
    .filter((entry) => entry.isFile())
    .map((entry) => join(entry.parentPath, entry.name));

let workspace, kindred, url, byId;
const extend = (lines, options) =>
  kindred.extend({ ...QUICKLY, seeds: { files: workspace.file('seeds.csv', lines) }, ...options });
const membersOf = (result) => [...result.audiences[0].members()];

beforeAll(async () => {
  workspace = createWorkspace({
    training: { maxSteps: 1 },
    demographics: { enabled: false },
    server: { port: 0 },
    threads: 1,
  });
  ({ kindred } = workspace);
  await importFans(workspace);
  const ownIds = ['own@example.com', sha('own'), madidOf('fan-9-9')];
  const events = ownIds.map((did) => `${did},${FIRST_DAY},click,art-1`);
  await kindred.import({ events: workspace.file('own.csv', ['did,time,event,item', ...events]) });
  await kindred.rebuild();
  await kindred.audiences.put('art', {
    name: 'Art',
    lookbackDays: 30,
    include: { field: 'item', op: 'eq', value: 'art-1' },
  });
  ({ url } = await kindred.serve({ roles: ['api', 'worker'], logLevel: 'error' }));
  byId = await extend(SEEDS);
});
afterAll(() => workspace.dispose());

describe('with no identity table', () => {
  it('says what to import, and quotes no email', async () => {
    const error = await extend(['Email', ...SEEDS.map(emailOf)]).catch((thrown) => thrown);
    expect(error.code).toBe('NO_MATCHING_SEEDS');
    expect(error.message).toMatch(/"f\*\*\*@gmail.com".*import --identities/);
    await expect(extend(SEEDS.map((did) => sha(emailOf(did))))).rejects.toThrow(/import --identities/);
    await expect(extend(SEEDS, { form: 'meta' })).rejects.toThrow(/import --identities/);
    const answer = await fetch(`${url}/audiences/art/members?form=google`);
    expect(answer.headers.get('content-type')).toMatch(/problem\+json/);
    expect((await answer.json()).detail).toMatch(/no identities were imported/);
  });

  it("matches identifiers that are the logs' own ids, in any column", async () => {
    const rows = ['own@example.com,', `${sha('own')},`, `other@example.com,${madidOf('fan-9-9')}`];
    const { report } = await extend(['email,madid', ...rows], { seedsFrom: 'country=US' });
    expect(report.seeds).toMatchObject({ matched: 480 + 3, unknown: 0 });
  });
});

describe('with identities imported after the rebuild', () => {
  beforeAll(async () => {
    const body = new FormData();
    const lines = identityLines(everyone().filter(hasIdentity));
    body.append('identities', new Blob([lines.join('\n')]), 'people.csv');
    const imported = await (await fetch(`${url}/import`, { method: 'POST', body })).json();
    expect(imported.tables.identities).toEqual({ read: 2240, new: 2240, repeated: 0, rejected: 0 });
  });

  const spaced = (did) => phoneOf(did).replace(/(..)(...)(...)/, '$1 ($2) $3-');
  const spellings = [emailOf, spaced, madidOf, (did) => did, (did) => sha(phoneOf(did), 'base64')];
  it.each([
    ['emails in capitals', ['E-Mail', ...SEEDS.map((did) => emailOf(did).toUpperCase())], { email: 60 }],
    ['Gmail addresses spelt otherwise', SEEDS.map(googleEmailOf), { email: 60 }],
    ["Google's hashes", SEEDS.map((did) => sha(googleEmailOf(did))), { email: 60 }],
    ["Meta's hashes", ['phone', ...SEEDS.map((did) => sha(phoneOf(did).slice(1)))], { phone: 60 }],
    ['phones as bare digits', SEEDS.map((did) => phoneOf(did).slice(1)), { phone: 60 }],
    [
      'national phones',
      ['name;phone;country', ...SEEDS.map((did) => `A;${spaced(did).slice(3)};us`)],
      { phone: 60 },
    ],
    ['hashed advertising ids', SEEDS.map((did) => sha(madidOf(did).toUpperCase())), { madid: 60 }],
    ['JSON Lines', SEEDS.map((did) => JSON.stringify({ email: emailOf(did), phone: null })), { email: 60 }],
    [
      'a mix',
      SEEDS.map((did, at) => spellings[(at + 1) % 5](did)),
      { id: 12, email: 12, phone: 24, madid: 12 },
    ],
  ])('gives the same audience from %s as from ids', async (_, lines, kinds) => {
    const result = await extend(lines);
    const matchedBy = { id: 0, email: 0, phone: 0, madid: 0, ...kinds };
    expect(result.report.seeds).toEqual({ ...byId.report.seeds, matchedBy });
    expect(membersOf(result)).toEqual(membersOf(byId));
  });

  it('counts a person and their value once, within a memory budget too', async () => {
    const valueOf = (at) => (at % 7) ** 2;
    const expected = await kindred.extend({
      ...QUICKLY,
      seeds: SEEDS.map((did, at) => ({ did, value: valueOf(at) })),
    });
    const people = SEEDS.map((did, at) => ({
      email: at % 2 ? emailOf(did) : 'gone@example.com',
      phone: spaced(did),
      madid: at % 3 ? madidOf(did) : null,
      value: valueOf(at),
    }));
    const seeds = [...people, phoneOf(SEEDS[0]), 'nobody@example.com'];
    const budgeted = workspace.open({ settings: { worker: { memoryMegabytes: 0.45 } } });
    for (const result of [
      await kindred.extend({ ...QUICKLY, seeds }),
      await budgeted.extend({ ...QUICKLY, seeds }),
    ]) {
      const matchedBy = { id: 0, email: 30, phone: 30, madid: 0 };
      expect(result.report.seeds).toMatchObject({
        read: 62,
        matched: 60,
        repeated: 1,
        unknown: 1,
        matchedBy,
      });
      expect(membersOf(result)).toEqual(membersOf(expected));
    }
    expect(membersOf(expected)).not.toEqual(membersOf(byId));
  });

  it('never guesses a country, and takes it from the setting', async () => {
    const lines = ['phone', ...SEEDS.map((did) => phoneOf(did).slice(2))];
    const error = await extend(lines).catch((thrown) => thrown);
    expect(error.message).toMatch(
      /60, because a phone has no country code.*identities.phoneCountry.*"415\*{7}"/,
    );
    await expect(kindred.changeSettings({ 'identities.phoneCountry': 'UK' })).rejects.toThrow(/two-letter/);
    await kindred.changeSettings({ 'identities.phoneCountry': 'us' });
    expect(didsOf(await extend(lines))).toEqual(didsOf(byId));
    await kindred.changeSettings({ 'identities.phoneCountry': null });
  });

  it('goes by the id where a row has a known one, and warns when its email is of another user', async () => {
    const result = await extend([
      'id,email',
      ...SEEDS.map((did) => `${did},${emailOf(did.replace('-0-', '-1-'))}`),
    ]);
    expect(didsOf(result)).toEqual(didsOf(byId));
    expect(result.report.warnings.join()).toMatch(/identifiers are another's: 60/);
  });

  it('takes every device of a person, and no one for a placeholder', async () => {
    const shared = [
      ...fans(7, 3).map((did) => `${did},home@example.com`),
      ...fans(6, 101).map((did) => `${did},none@example.com`),
    ];
    await kindred.import({ identities: workspace.file('shared.csv', ['did,email', ...shared]) });
    const { report } = await extend(SEEDS, { exclude: ['home@example.com', 'none@example.com'] });
    expect(report.exclude).toMatchObject({ matched: 3, unknown: 1 });
    expect(report.warnings.join()).toMatch(/belongs to over 100 users/);
  });

  it('takes seeds, negative seeds and exclusions over HTTP, and gives both upload forms', async () => {
    const excluded = didsOf(byId).filter(hasIdentity).slice(0, 20);
    const lists = [
      ['seeds', ['email', ...SEEDS.map(emailOf)].join('\n'), 'seeds.csv'],
      ['negative', fans(1, 30).map(madidOf).join('\n'), 'negative.txt'],
      ['exclude', excluded.map(phoneOf).join('\n'), 'exclude.txt'],
    ];
    const status = await outcomeOf(url, await jobIdOf(upload(url, [...lists, ['size', '150']])));
    expect(status.report).toMatchObject({
      seeds: { matchedBy: { email: 60 } },
      negative: { matchedBy: { madid: 30 } },
      exclude: { matchedBy: { phone: 20 } },
    });
    const members = parseCsv(await (await fetch(url + status.url)).text()).map(({ did }) => did);
    expect(members.filter((did) => excluded.includes(did))).toEqual([]);
    const known = members.filter(hasIdentity);
    expect(known.length).toBeLessThan(150);

    const [meta, google] = await Promise.all(
      ['meta', 'google'].map((form) => fetch(`${url}${status.url}?form=${form}`)),
    );
    expect(meta.headers.get('x-members-without-identity')).toBe(String(150 - known.length));
    expect(parseCsv(await meta.text())).toEqual(
      known.map((did) => ({
        email: sha(emailOf(did)),
        phone: sha(phoneOf(did).slice(1)),
      })),
    );
    expect(parseCsv(await google.text())).toEqual(
      known.map((did) => ({ Email: sha(googleEmailOf(did)), Phone: sha(phoneOf(did)) })),
    );
    expect((await fetch(`${url}${status.url}?form=fax`)).status).toBe(400);
  });

  it('writes the forms from the command line, with a second row for a second email', async () => {
    const run = (...args) => cli([...args, '--data', workspace.data]);
    const [first, second, third] = ['first', 'second', 'third'].map(workspace.path);
    const seeds = workspace.file('emails.txt', SEEDS.map(emailOf));
    const made = await run(
      'extend',
      seeds,
      ...'--method similarity --size 200 --name kept --form google --out'.split(' '),
      first,
    );
    const count = didsOf(byId).filter(hasIdentity).length;
    expect(made.stdout).toMatch(`matched 60 by email`);
    expect(made.stdout).toMatch(`google form: ${count} of 200 members`);
    const saved = await run(
      'jobs',
      /job (\w+)/.exec(made.stdout)[1],
      '--out',
      second,
      '--form',
      'google',
      '--json',
    );
    expect(JSON.parse(saved.stdout).form).toEqual({
      form: 'google',
      members: 200,
      withoutIdentity: 200 - count,
    });
    expect(readCsv(second)).toEqual(readCsv(first));
    expect(readCsv(first)).toHaveLength(count);

    expect((await run('audiences', 'art', '--out', third, '--form', 'meta')).stderr).toMatch(/meta form: \d/);
    expect(readFileSync(third, 'utf8')).toBe(
      await (await fetch(`${url}/audiences/art/members?form=meta`)).text(),
    );
    expect(readCsv(third)).toContainEqual({ email: expect.any(String), phone: '' });
  });

  it('warns of a list that is under the least size, and of no other', async () => {
    const { uploads } = await workspace.kindred.extend({
      seeds: SEEDS,
      size: '50, 300',
      method: 'similarity',
      form: 'meta',
    });
    const written = uploads.map(({ counts }) => counts.members - counts.withoutIdentity);
    expect(written[1]).toBeGreaterThanOrEqual(100);
    expect(uploads.map(({ warnings }) => warnings)).toEqual([
      [expect.stringContaining(`at least 100 people, and this one has ${written[0]}.`)],
      [],
    ]);
  });
});

describe('importing', () => {
  it('adds what is new, keeps no plain identifier, and changes nothing the second time', async () => {
    const own = useWorkspace({ threads: 1 });
    const identities = own.file('people.csv', [
      'Customers',
      'did;email;phone;notes',
      'u1;secret1@example.com;+14152340001;',
      `u1;${sha('secret2@example.com', 'base64')};;`,
      'u1;Secret1@Example.com;+1 415 234 0001;',
      'u2;secret3@example.com;415 234 0002;',
      'u3;;415 234 0003;',
      ';secret4@example.com;;',
      'u4;secret5@example.com;;a;b',
    ]);
    const first = await own.kindred.import({ identities });
    expect(first).toMatchObject({ read: 7, new: 3, repeated: 1, rejected: 3 });
    expect(first.warnings).toEqual([expect.stringMatching(/line 6, a phone has no country code/)]);
    expect(readJsonLines(first.rejectsFile).map(({ line }) => line)).toEqual([7, 8, 9]);
    const stored = filesUnder(own.path('data/clients'));
    expect(JSON.stringify(first)).not.toMatch(/secret|234 ?000/i);
    for (const text of ['ecret', '2340001', '234 000'])
      expect(await filesHolding(own.data, text)).toEqual([]);

    expect(await own.kindred.import({ identities })).toMatchObject({ new: 0, repeated: 4 });
    expect(filesUnder(own.path('data/clients'))).toEqual(stored);

    const refused = (...lines) =>
      own.kindred.import({
        identities: [own.file('new.csv', ['did,email', 'u9,a@b.co']), own.file('bad.csv', lines)],
      });
    await expect(refused('u1,secret@example.com', 'u2,b@example.com')).rejects.toThrow(
      /columns are: u1, s\*\*\*@/,
    );
    await expect(refused('did,name', 'u1,Ann')).rejects.toThrow(/no column "email", "phone" or "madid"/);
    await expect(refused('did,phone', 'u1,415 234 0001')).rejects.toThrow(/no usable row.*phoneCountry/);
    expect(filesUnder(own.path('data/clients'))).toEqual(stored);

    writeFileSync(own.path('data/clients/default/identities/index.json'), '{"formatVersion": 99}');
    await expect(own.kindred.import({ identities })).rejects.toMatchObject({ code: 'NEWER_FORMAT' });
  });

  it('splits a table that grows, and loses no one', async () => {
    const before = await (await fetch(`${url}/audiences/art/members?form=meta`)).text();
    const rows = Array.from({ length: 130_000 }, (_, at) => `visitor-${at},a.${at}@gmail.com`);
    const identities = workspace.file('many.csv', ['did,email', ...rows]);
    expect(await kindred.import({ identities })).toMatchObject({ new: 130_000 });
    expect(readdirSync(workspace.path('data/clients/default/identities/shards'))).toHaveLength(2);
    expect(await (await fetch(`${url}/audiences/art/members?form=meta`)).text()).toBe(before);
    expect(didsOf(await extend(SEEDS.map(emailOf)))).toEqual(didsOf(byId));
  });
});

it('keeps an erased user out at once, of the table and stored lists after a rebuild, and on re-import', async () => {
  const rows = SEEDS.map((did, at) => `other@example.org,${emailOf(did)},${phoneOf(did).slice(2)},US,${at}`);
  const lines = [
    'email,email2,phone,country,value',
    ...rows.map((row, at) => (at % 2 ? row : row.replace('gmail', 'gone'))),
  ];
  const result = await extend(lines, { refresh: true });
  const [seed, member] = [SEEDS[58], didsOf(result).findLast(hasIdentity)];
  const phoneHash = Buffer.from(sha(phoneOf(seed)), 'hex');
  const holders = () => filesHolding(workspace.path('data/clients/default/identities'), phoneHash);
  const exported = async () => {
    await kindred.download(result.jobId, workspace.path('google.csv'), undefined, 'google');
    return readCsv(workspace.path('google.csv')).map(({ Phone }) => Phone);
  };
  expect(await exported()).toContain(sha(phoneOf(member)));
  expect(await holders()).toHaveLength(1);

  expect((await kindred.erase([seed, member, 'ann@example.com'])).warnings).toEqual([
    expect.stringMatching(/match no one: 1 \(a\*\*\*@example.com\)/),
  ]);
  expect(await exported()).not.toContain(sha(phoneOf(member)));
  expect((await extend(lines)).report.seeds).toMatchObject({ matched: 59, unknown: 1, matchedBy: { id: 0 } });

  await kindred.rebuild();
  const identities = workspace.file('again.csv', identityLines([seed, member, SEEDS[0]]));
  expect(await kindred.import({ identities })).toMatchObject({
    new: 0,
    repeated: 1,
    erased: 2,
    rejectsFile: null,
  });
  expect(await holders()).toEqual([]);
  const jobs = workspace.path('data/clients/default/jobs');
  for (const text of [emailOf(seed).split('@')[0], phoneOf(seed).slice(2)])
    expect(await filesHolding(jobs, text)).toEqual([]);
  expect((await kindred.job(result.jobId)).report).toMatchObject({
    generation: '000002',
    seeds: { matched: 59, unknown: 0, weighted: true, matchedBy: { email: 30, phone: 29 } },
  });
});
