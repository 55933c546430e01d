import { readFileSync } from 'node:fs';
import { expect } from 'vitest';
import { outcomeOf } from '../../support/http.js';
import { fans } from '../../support/simulated/fans.js';
import { emailOf, phoneOf } from '../../support/simulated/identities.js';

export const BUCKETS = 6;
export const SETTINGS = {
  training: { maxSteps: 1 },
  demographics: { enabled: false },
  didBuckets: BUCKETS,
  server: { port: 0 },
  threads: 1,
};
/** In megabytes: one lane and hardly a shard held, two lanes and some, and all. */
export const [TIGHT, MIDDLING, AMPLE] = [0.45, 1.1, 100];

const valued = (dids) => dids.map((did, at) => ({ did, value: at % 7 }));
export const REQUESTS = [
  { seeds: [...fans(0, 80), 'live-1', 'nobody'], method: 'auto', size: '0-5%,5-20%' },
  { seeds: valued(fans(1, 90)), negative: fans(2, 40), method: 'classifier', size: 300, keepMix: 'country' },
  {
    seeds: [...fans(3, 60), ...fans(4, 60).map(emailOf)],
    exclude: fans(3, 50, 100).map(phoneOf),
    method: 'similarity',
    filters: { country: ['DE', 'FR'] },
    size: '100%',
  },
  { seedsFrom: 'country=US', within: 'gender=f', method: 'similarity', clusters: 0, size: '50,200-400' },
];

const comparable = (report, files) => ({ report: { ...report, seconds: 0 }, files });

export const GOAL = {
  event: 'click',
  days: 2,
  keywords: ['art'],
  filters: { country: ['DE'] },
  size: '5%,20%',
};

/** Runs a lookalike's or a goal's request in this process. */
export async function extendHere(workspace, kindred, request) {
  const run = request.event === undefined ? kindred.extend : kindred.predict;
  const { report, files } = await run({ ...request, out: workspace.path('audience.csv') });
  return comparable(
    report,
    files.map((file) => readFileSync(file, 'utf8')),
  );
}

export async function resultOf(url, id) {
  const status = await outcomeOf(url, id);
  expect(status).toMatchObject({ status: 'Finished' });
  return comparable(
    status.report,
    await Promise.all(status.urls.map(async (path) => (await fetch(url + path)).text())),
  );
}
