// Puts one simulated person into every place where Kindred keeps data, for the tests of erasure and access requests.
import { hash } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { gzipSync } from 'node:zlib';
import { zipSync } from 'fflate';
import { openSystem } from '../../app/wiring/system.js';
import { MODEL_NAMES } from '../../config/offline.js';
import { ownedName } from '../../shared/runtime/leftovers.js';
import { loadSettings } from '../../shared/settings/load.js';
import { literal } from '../../shared/sql/quote.js';
import { jobIdOf, outcomeOf, submit, upload } from './http.js';
import { caughtUp } from './live.js';
import { fanEvents, fans, FIRST_DAY, importFans, topicOf } from './simulated/fans.js';
import { withSql } from './sql.js';
import { workbook, workbookOf } from './workbook.js';

export const MARK = 'Zq7xErased';
export const [GONE, GONE_LIVE, DEVICE] = [`${MARK}-0-1`, `${MARK}-0-2`, `${MARK}-tablet`];
export const [EMAIL, PHONE] = ['wq8k.gone@example.com', '+14155550177'];
/** Only an upload has this one. */
export const STRANGER = 'wq8k.stranger@example.com';
/** No byte may hold any of these after the erasure. A hash is searched for raw, in hex and in Base64. */
export const TRACES = [
  MARK,
  'wq8k.',
  PHONE.slice(2),
  ...[EMAIL, STRANGER, PHONE, PHONE.slice(1)].map((text) => hash('sha256', text, 'buffer')),
];

export const SETTINGS = { training: { maxSteps: 1 }, didBuckets: 3, threads: 1, server: { port: 0 } };
export const USERS = [0, 1, 2].flatMap((topic) => fans(topic, 80));
export const SEEDS = fans(0, 30);
const RULE = { name: 'Clickers', lookbackDays: 30, include: { field: 'event', op: 'eq', value: 'click' } };
/** Above the highest process id that Linux gives out. */
const DEAD_PID = 5_000_000;

export const click = (did, second = 0) => ({
  did,
  time: FIRST_DAY + 800_000 + second,
  event: 'click',
  item: 'art-1',
});

export async function startServing(workspace) {
  const destinations = { lake: { kind: 'files', path: workspace.path('lake') } };
  const kindred = workspace.open({ settings: { destinations } });
  const { url } = await kindred.serve({ logLevel: 'silent', roles: ['api', 'worker', 'stream'] });
  return { kindred, url };
}

export function importTheUser({ file }, kindred) {
  return kindred.import({
    events: file('own.csv', [
      ...fanEvents({ users: [GONE] }),
      `${GONE},never,click,art-1`,
      'kept,never,click,art-1',
    ]),
    persona: file('own-persona.csv', ['did,age,nickname', `${GONE},30,${MARK}-nick`, 'fan-0-3,30,kept']),
  });
}

/** Their device, email, phone and consent, and other people's rows that name them. */
export function importMentions({ file }, kindred, moreEvents = []) {
  return kindred.import({
    events: file('mentions.csv', [
      'did,time,event,item,anonymous_id,url,note,accepts_marketing',
      `${GONE},${FIRST_DAY + 10},click,art-1,${DEVICE},,,yes`,
      `fan-1-2,${FIRST_DAY + 20},click,bikes-1,${DEVICE},,,`,
      `fan-1-3,${FIRST_DAY + 30},click,bikes-1,,https://shop.example/?ref=${GONE}&a=1,a gift for ${GONE},`,
      ...moreEvents,
    ]),
    persona: file('mentions-persona.csv', ['did,referred_by,tier', `fan-1-3,${GONE},gold`]),
    identities: file('identities.csv', [
      'did,email,phone',
      `${GONE},${EMAIL},${PHONE}`,
      'fan-0-5,kept@example.com,',
    ]),
  });
}

export async function uploadInEveryForm(workspace, url) {
  const rows = [GONE, ...SEEDS].map((did, at) => [did, String(at + 1)]);
  const csv = workspace.file('seeds.csv', ['did,value', ...rows.map((row) => row.join())]);
  const parquet = workspace.path('seeds.parquet');
  await withSql((sql) => sql.run(`COPY (FROM ${literal(csv)}) TO ${literal(parquet)} (COMPRESSION zstd)`));
  const forms = [gzipSync(readFileSync(csv)), workbook([['did', 'value'], ...rows]), readFileSync(parquet)];
  const files = forms.map((bytes, at) => ['seeds', bytes, `list-${at}`]);
  return jobIdOf(upload(url, [...files, ['refresh', 'true'], ['size', '20']]));
}

/** Each of these lists names the person in one way, and none has their id in a cell that is read as one. */
export const HIDING_LISTS = {
  'an unread column': `did,referrer\nfan-2-1,${GONE}\n`,
  'an unread sheet': workbookOf({ A: [['did'], ['fan-2-2']], B: [['note'], [GONE]] }),
  'a note in a zip': zipSync({
    'list.csv': Buffer.from('did\nfan-2-3\n'),
    'README.md': Buffer.from(GONE.repeat(9)),
  }),
  'UTF-16': Buffer.from(`\ufeffdid,note\nfan-2-4,${GONE}\n`, 'utf16le'),
  email: `email,value\n${EMAIL.replace('gone', 'Gone')},7\nkept@example.com,8\n`,
  phone: 'phone,country\n415 555 0177,US\n4155550177,US\n',
  'a hash in Base64': `email\n${hash('sha256', EMAIL, 'base64')}\n`,
  'an email that no user has': `email\n${STRANGER}\n`,
};

/** What a process that was killed leaves behind. */
function leaveLeftovers({ file }, job) {
  const owner = ownedName().replace(`-${process.pid}-`, `-${DEAD_PID}-`);
  file(`data/clients/default/jobs/${job}/audiences/000001/${owner}.unfinished`, GONE);
  file(`data/scratch/${owner}/staged.csv`, GONE);
}

/** `beforeModels` runs between the first rebuild and the training of the offline models. */
export async function putPersonEverywhere(workspace, settings, beforeModels) {
  const { kindred, url } = await startServing(workspace);
  await importFans(workspace, { users: [...USERS, GONE], likes: topicOf });
  await kindred.ingest([click(GONE), click('fan-1-1')]);
  await importTheUser(workspace, kindred);
  await importMentions(workspace, kindred, [`fan-1-4,never,click,bikes-1,,,ask ${EMAIL},`]);
  await kindred.audiences.put('clickers', RULE);
  await kindred.audiences.put('tested', { ...RULE, holdout: '20%' });
  await kindred.rebuild();
  await beforeModels?.(kindred);
  for (const name of [...MODEL_NAMES, 'neighbours']) await kindred.models.train(name, { evaluate: false });
  await kindred.publish('clickers');
  await kindred.sync({ audience: 'clickers', to: 'lake' });

  const system = openSystem(loadSettings(undefined, { ...settings, data: workspace.data }, {}));
  const unreadable = { key: GONE, client: 'default', value: Buffer.from(`{"did":"${GONE}",`) };
  await (await system.log()).append([unreadable]);
  await system.close();
  await kindred.ingest([click(GONE, 1), click(GONE_LIVE), { ...click('fan-1-1', 1), anonymous_id: DEVICE }]);
  await caughtUp(url);

  const hiding = Object.entries(HIDING_LISTS).map(([name, bytes]) => ['exclude', bytes, name]);
  const jobs = {
    member: await submit(url, { seeds: SEEDS, size: '100%' }),
    seed: await uploadInEveryForm(workspace, url),
    failed: await submit(url, { seeds: [`${MARK}-unknown`] }),
    hiding: await jobIdOf(
      upload(url, [['seeds', SEEDS.join('\n'), 'seeds'], ...hiding, ['refresh', 'true']]),
    ),
    held: await submit(url, { seeds: SEEDS, size: '100%', holdout: '20%' }),
  };
  for (const id of Object.values(jobs)) await outcomeOf(url, id);
  jobs.goal = (await kindred.predict({ event: 'click', days: 2, size: '100%', name: 'Goal' })).jobId;
  return { kindred, url, jobs, leaveLeftovers: () => leaveLeftovers(workspace, jobs.member) };
}
