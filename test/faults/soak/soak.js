import assert from 'node:assert/strict';
import { randomBelow, seededRandom } from '#built/shared/math/random.js';
import { checkErased, checkSite } from './checks.js';
import { Site } from './site.js';
import { VICTIMS } from './victims.js';

const NEVER = Number.MAX_SAFE_INTEGER;
const MAX_MISSES = 8;
const LONGEST_DELAY_MS = 10;

/**
 * Kills the named victims in turn, each at a random one of its writes, and checks the data after every kill.
 * With `measure`, each first runs once to its end, so that all of its writes can be chosen. `servers` are a running Kafka, Redis
 * and S3.
 */
export async function soak({ victims, seed, servers, measure = false, onKill = () => undefined }) {
  const random = seededRandom(seed);
  const site = new Site(seededRandom(seed + 1), undefined, servers);
  const spans = new Map();
  try {
    await site.fill();
    await checkSite(site, { withQueue: false });
    for (const victim of victims) {
      if (!spans.has(victim))
        spans.set(
          victim,
          measure ? (await runRound(site, victim, { at: NEVER })).writes : VICTIMS[victim].writes,
        );
      const started = performance.now();
      for (let misses = 0; ; misses++) {
        assert.ok(misses < MAX_MISSES, `The ${victim} keeps ending before its kill point.`);
        const at = 1 + randomBelow(random, spans.get(victim));
        const delayMs = random() < 0.5 ? 0 : 1 + randomBelow(random, LONGEST_DELAY_MS);
        const { ending, lastWrite } = await runRound(site, victim, { at, delayMs });
        // Work that ends before its kill point does not count.
        if (ending !== 'SIGKILL') continue;
        const write = lastWrite.replace(`${site.root}/`, '');
        onKill({
          victim,
          at,
          of: spans.get(victim),
          delayMs,
          write,
          seconds: (performance.now() - started) / 1000,
        });
        break;
      }
    }
    await site.kindred.rebuild();
    await checkSite(site, { withQueue: false });
    await checkErased(site);
  } catch (error) {
    throw new Error(`${error.message}\nThe data is kept in ${site.root}.`, { cause: error });
  } finally {
    await site.close();
  }
  site.remove();
  return { events: site.ledger.all.length, generations: Number(site.generation.id) };
}

async function runRound(site, victim, point) {
  const { run, withQueue } = VICTIMS[victim];
  try {
    await site.close();
    const doomed = await run(site, point);
    assert.ok(
      [0, 'SIGKILL'].includes(doomed.ending),
      `It ended with ${doomed.ending}: ${doomed.log.join('\n')}`,
    );
    await checkSite(site, { withQueue });
    return doomed;
  } catch (error) {
    throw new Error(`After the ${victim} was to be killed at write ${point.at}: ${error.message}`, {
      cause: error,
    });
  }
}
