// One goal from a cold start to a file of every user's score, in a process of its own. It prints its cost as JSON.
import { openKindred } from '../../app/index.js';
import type { GoalRun } from './goals.js';

const [data, days, out, threads] = process.argv.slice(2);
const kindred = openKindred({ data, settings: { threads: Number(threads) } });
await kindred.predict({ event: 'purchase', days: Number(days), size: '100%', out });
await kindred.close();
const run: GoalRun = {
  seconds: process.uptime(),
  peakGigabytes: (process.resourceUsage().maxRSS * 1024) / 1e9,
};
console.log(JSON.stringify(run));
