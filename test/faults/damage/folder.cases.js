// What only a data folder has, the embedded backends' files, and what needs no second run on S3: live members and kills.
import { spawnSync } from 'node:child_process';
import { readFileSync, rmSync } from 'node:fs';
import { expect, it } from 'vitest';
import { processBacklog } from '../../../app/wiring/streaming.js';
import { openSystem } from '../../../app/wiring/system.js';
import { JobFolder } from '../../../serving/jobs/job-folder.js';
import { readJobHoldout } from '../../../serving/members/job-holdout.js';
import { folderFiles } from '../../../shared/adapters/folder/files.js';
import { isHeldOut } from '../../../shared/audiences/holdout.js';
import { forgetCaches } from '../../../shared/generation/cache.js';
import { loadSettings } from '../../../shared/settings/load.js';
import { filesUnder } from '../../fixtures/stored-folder.js';
import { WAYS } from './ways.js';
import { copyQueueTo } from '../../support/queue-template.js';
import { fans, FIRST_DAY } from '../../support/simulated/fans.js';
import { useFilledCopy } from './kinds.cases.js';

/** Kindred does without these, or makes them again. */
const DISPENSABLE = [
  'log-created',
  'log/created',
  'log/lock.mdb',
  'log/dead-letters.jsonl',
  'store/created',
  'store/lock.mdb',
];
/** kinds.cases.js damages the first, lmdb/ the data files, and test/contract/queue.test.js the queue's. */
const DAMAGED_ELSEWHERE =
  /^(clients\/|inventory\/|(keys|archived)\.json$)|^(store|log)\/data\.mdb$|^queue\/(empty\.bin|kindred\.json)$/;

const NOW = FIRST_DAY + 5 * 86_400;
const NEWCOMERS = Array.from({ length: 20 }, (_, number) => `new-${number}`);
const artClicks = (did) =>
  Array.from({ length: 60 }, (_, turn) => ({
    did,
    event: 'click',
    item: `art-${turn % 5}`,
    time: NOW - turn,
  }));

const withNewcomers = ([heldOut, delivered], joiners) => [
  heldOut + NEWCOMERS.length - joiners.length,
  delivered + joiners.length,
];

const REGISTRY_READERS = [
  (kindred) => kindred.generations(),
  (kindred) => kindred.published(),
  (kindred) => kindred.models.similarItems('art-1'),
  (kindred) => kindred.erase(['fan-0-3@example.com']),
];

const KILLED_REPAIR = `
  import { openKindred } from '#built/app/index.js';
  const kindred = openKindred({ data: process.argv[1], settings: { training: { maxSteps: 1 }, didBuckets: 1, threads: 1 } });
  const onProgress = (stage) => stage === 'archiving the log' && process.kill(process.pid, 'SIGKILL');
  await kindred.doctor({ repair: true, onProgress });`;

/** Each operation has an instance of its own, so that none has a damaged file open or in memory. */
function useFolder() {
  const copy = useFilledCopy();
  const files = folderFiles(copy.data);
  async function anew(operation) {
    forgetCaches();
    const kindred = copy.open();
    return operation(kindred).finally(() => kindred.close());
  }
  async function withSystem(work) {
    const system = openSystem(loadSettings(undefined, { didBuckets: 1, threads: 1, data: copy.data }, {}));
    return work(system).finally(() => system.close());
  }
  const job = `clients/default/jobs/${copy.savedId}`;
  return {
    ...{ ...copy, job, anew, withSystem },
    damage: (key, way) => WAYS[way](files, key, readFileSync(files.locate(key))),
    async send(events) {
      await anew((kindred) => kindred.ingest(events));
      await withSystem(processBacklog);
    },
    /** Those of the newcomers whom the lookalike's holdout does not keep back. */
    async delivered() {
      const own = folderFiles(`${copy.data}/clients/default`);
      const holdout = await readJobHoldout(own, new JobFolder(own, copy.savedId));
      return NEWCOMERS.filter((did) => !isHeldOut(holdout, did));
    },
    members: (dids) =>
      anew(async (kindred) => {
        const all = await Promise.all(dids.map((did) => kindred.audiences.ofUser(did)));
        return dids.filter((_, at) => all[at].some(({ id }) => id === copy.savedId));
      }),
    sides: () =>
      anew(async (kindred) => {
        const { groups } = await kindred.measure({ audience: copy.savedId, event: 'click' });
        return groups.map(({ users }) => users);
      }),
    async failures(options) {
      const findings = await anew((kindred) => kindred.doctor(options));
      return findings.filter(({ status, file }) => status === 'failed' && file).map(({ file }) => file);
    },
  };
}

export function folderCases() {
  it("knows each file beside the clients' folders, and does without those that hold no data", async () => {
    const folder = useFolder();
    await folder.withSystem(async (system) => {
      await (await system.log()).append([{ client: 'default', key: 'a', value: Buffer.from('unreadable') }]);
      await processBacklog(system);
    });
    copyQueueTo(folder.data);
    await folder.anew((kindred) => kindred.serve({ roles: ['scheduler'], logLevel: 'silent' }));
    const others = filesUnder(folder.data).filter((name) => !DAMAGED_ELSEWHERE.test(name));
    expect(others.sort()).toEqual(DISPENSABLE.filter((name) => !name.endsWith('lock.mdb')).sort());

    const answers = (kindred) =>
      Promise.all([kindred.user('fan-1-1'), kindred.accessRequest({ did: 'fan-1-1' }).then(Boolean)]);
    const before = await folder.anew(answers);
    for (const way of Object.keys(WAYS)) {
      for (const key of DISPENSABLE) await folder.damage(key, way);
      expect(await folder.anew(answers), way).toEqual(before);
    }
  });

  it("refuses to answer without a lookalike's live members, and has them all after a repair", async () => {
    const folder = useFolder();
    const stored = fans(0, 60).filter((did) => did !== 'fan-0-1');
    const [members, joiners, sides] = [
      await folder.members(stored),
      await folder.delivered(),
      await folder.sides(),
    ];
    await folder.send(NEWCOMERS.slice(0, 10).flatMap(artClicks));
    await folder.damage(`${folder.job}/threshold.bin`, 'flipped');
    const refusal = { did: members[0], event: 'view', time: NOW, marketing_consent: false };
    await folder.send([...NEWCOMERS.slice(10).flatMap(artClicks), refusal]);

    const error = { code: 'DAMAGED_DATA', message: expect.stringMatching(/threshold\.bin.*doctor --repair/) };
    await expect(folder.members([NEWCOMERS.at(-1)])).rejects.toMatchObject(error);
    await expect(folder.anew((kindred) => kindred.published())).rejects.toMatchObject(error);
    expect(await folder.members(members.slice(0, 2))).toEqual([members[1]]);

    expect(await folder.failures({ repair: true })).toEqual([]);
    expect(await folder.members([...stored, ...NEWCOMERS])).toEqual([...members.slice(1), ...joiners]);
    expect(await folder.sides()).toEqual(withNewcomers(sides, joiners));
  });

  it('catches up with the people whom the stream could not judge, once the file is restored', async () => {
    const folder = useFolder();
    const [joiner] = await folder.delivered();
    const entries = `${folder.job}/entries/0.bin`;
    const whole = readFileSync(`${folder.data}/${entries}`);
    await folder.damage(entries, 'cut off');
    // Only a person with a link makes the stream read the entries.
    await folder.send(artClicks(joiner).map((event) => ({ ...event, anonymous_id: 'cookie' })));
    await expect(folder.members([joiner])).rejects.toThrow('entries/0.bin');
    expect(await folder.failures({ repair: true })).toEqual([`${folder.data}/${entries}`]);
    await expect(folder.members([joiner])).rejects.toThrow('entries/0.bin');

    folder.file(`data/${entries}`, whole);
    expect(await folder.failures({ repair: true })).toEqual([]);
    expect(await folder.members([joiner])).toEqual([joiner]);
  });

  it("derives a lost store's published records and live entries into a holdout", async () => {
    const folder = useFolder();
    const sides = await folder.sides();
    await folder.send(NEWCOMERS.flatMap(artClicks));
    const everyone = [...fans(0, 60), ...NEWCOMERS];
    const members = await folder.members(everyone);
    rmSync(`${folder.data}/store`, { recursive: true });
    for (const reader of REGISTRY_READERS)
      await expect(folder.anew(reader)).rejects.toThrow('store was missing');
    expect(await folder.failures({ repair: true })).toEqual([]);
    expect(await folder.members(everyone)).toEqual(members);
    expect(await folder.sides()).toEqual(withNewcomers(sides, await folder.delivered()));
  });

  it('finishes a repair that was killed, and keeps its word of what was lost', async () => {
    const folder = useFolder();
    const before = await folder.members(fans(0, 60));
    const scores = filesUnder(folder.data).findLast((name) => name.endsWith('scores.bin'));
    for (const key of ['store/data.mdb', 'log/data.mdb', scores, `${folder.job}/status.json`])
      await folder.damage(key, 'missing');
    const killed = spawnSync(process.execPath, ['--input-type=module', '-e', KILLED_REPAIR, folder.data]);
    expect(killed.signal, String(killed.stderr)).toBe('SIGKILL');

    expect(await folder.failures({ verify: true })).toContain(`${folder.data}/${folder.job}/status.json`);
    expect(await folder.failures({ repair: true })).toEqual([]);
    expect(await folder.members(fans(0, 60))).toEqual(before);
    expect(await folder.anew((kindred) => kindred.audit())).toContainEqual(
      expect.objectContaining({ action: 'repair', subject: expect.stringContaining('events may be lost') }),
    );
  });
}
