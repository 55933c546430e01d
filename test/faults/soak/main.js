// npm run soak -- --kills 1000 --on-servers 200 --seed 1
import { fork } from 'node:child_process';
import { once } from 'node:events';
import { availableParallelism } from 'node:os';
import { parseArgs } from 'node:util';
import { mapConcurrently } from '#built/shared/runtime/threads.js';
import { VICTIMS } from './victims.js';

/** Each run has a new installation, so that the checks stay quick. */
const KILLS_PER_RUN = 100;

const { values } = parseArgs({
  options: {
    kills: { type: 'string', default: '1000' },
    'on-servers': { type: 'string' },
    seed: { type: 'string', default: '1' },
    jobs: { type: 'string', default: String(availableParallelism()) },
    only: { type: 'string', default: Object.keys(VICTIMS).join(',') },
  },
});
const [kills, seed, jobs] = [values.kills, values.seed, values.jobs].map(Number);
const names = values.only.split(',');
if (!names.every((name) => name in VICTIMS))
  refuse(`--only takes some of: ${Object.keys(VICTIMS).join(',')}`);
const onServers = Number(values['on-servers'] ?? Math.floor(kills / 5));
if (![kills, onServers, seed, jobs].every(Number.isInteger) || kills < 1 || jobs < 1)
  refuse('--kills, --on-servers, --seed and --jobs take whole numbers.');
if (onServers < 0 || onServers > kills) refuse('--on-servers is a part of --kills.');

const started = performance.now();
const seconds = () => Math.round((performance.now() - started) / 1000);
const done = [];
const runs = [...runsOf('embedded', kills - onServers), ...runsOf('servers', onServers)];
const outcomes = await mapConcurrently(runs, jobs, (run, at) => perform({ ...run, seed: seed + 1000 * at }));

for (const form of new Set(runs.map((run) => run.form))) {
  const own = done.filter((kill) => kill.form === form);
  console.log(`${own.length} kills, ${form}:`);
  for (const victim of new Set(own.map((kill) => kill.victim))) {
    const its = own.filter((kill) => kill.victim === victim);
    const each = its.reduce((sum, kill) => sum + kill.seconds, 0) / its.length;
    console.log(`  ${victim}: ${its.length}, at ${each.toFixed(1)} s each`);
  }
}
if (outcomes.includes(undefined)) {
  console.log(`The soak has failed, with seed ${seed}.`);
  process.exit(1);
}
const total = (field) => outcomes.reduce((sum, outcome) => sum + outcome[field], 0);
console.log(`${done.length} kills in ${seconds()} s, with seed ${seed}.`);
console.log(
  `All ${total('events')} acknowledged events are there once, after ${total('generations')} generations.`,
);

function refuse(message) {
  console.error(message);
  process.exit(2);
}

/** The victims take turns, by their shares. */
function runsOf(form, count) {
  const shareOf = (name) => VICTIMS[name].shares[form] ?? 0;
  const cycle = Array.from({ length: Math.max(...names.map(shareOf)) }, (_, turn) =>
    names.filter((name) => shareOf(name) > turn),
  ).flat();
  if (count > 0 && cycle.length === 0)
    refuse(`--only names no victim of the ${form} form. Set --on-servers.`);
  const victims = Array.from({ length: count }, (_, kill) => cycle[kill % cycle.length]);
  return Array.from({ length: Math.ceil(count / KILLS_PER_RUN) }, (_, run) => ({
    form,
    victims: victims.slice(run * KILLS_PER_RUN, (run + 1) * KILLS_PER_RUN),
  }));
}

/** Undefined if the run has failed, which it explains itself. */
async function perform(run) {
  const child = fork(new URL('run.js', import.meta.url), [JSON.stringify(run)]);
  let outcome;
  child.on('message', ({ kill, result }) => {
    if (result !== undefined) return void (outcome = result);
    const { victim, at, of, delayMs, write } = kill;
    const count = done.push({ ...kill, form: run.form });
    console.error(
      `${count} (${seconds()} s) ${run.form}, ${victim}: ${delayMs} ms into write ${at} of ${of}, ${write}`,
    );
  });
  await once(child, 'close');
  return outcome;
}
