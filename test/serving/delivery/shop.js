// A small shop with one destination, called `out`, for the tests of syncs.
import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, onTestFinished, vi } from 'vitest';
import {
  customers,
  IDENTITY_HEADER,
  identityLine,
  keysOf,
  ORDER_HEADER,
  ORDER_TIME,
  orderLine,
  rangeRule,
} from '../../support/simulated/customers.js';
import { useWorkspace } from '../../support/workspace.js';

const SETTINGS = { didBuckets: 1, threads: 1, training: { maxSteps: 1 }, demographics: { enabled: false } };

export function setEnv(variables) {
  for (const [name, value] of Object.entries(variables)) vi.stubEnv(name, value);
  onTestFinished(() => void vi.unstubAllEnvs());
}

/** Customers 1 to 40 have ordered, and 1 to 20 are the rule audience `buyers`. `own` changes the destination's settings. */
export async function useShop(destination, own = {}) {
  onTestFinished(() => destination.stop());
  setEnv(destination.env);
  const { kind } = destination.settings;
  const quick = {
    retrySeconds: 0.001,
    ...(kind !== 'files' && { batchSize: 5 }),
    ...(kind === 'google' && { requestsPerMinute: null }),
  };
  const out = { ...destination.settings, ...quick, ...own };
  const settings = { ...SETTINGS, destinations: { out }, server: { port: 0, rebuildSchedule: null } };
  const workspace = useWorkspace(settings);
  const { kindred, file } = workspace;
  let answers = 0;

  const shop = {
    ...workspace,
    settings,
    choose: (first, last, id = 'buyers') => kindred.audiences.put(id, rangeRule(first, last)),
    sync: (options) => kindred.sync({ audience: 'buyers', to: 'out', ...options }),
    identify: (lines) => kindred.import({ identities: file('people.csv', [IDENTITY_HEADER, ...lines]) }),
    /** Each answer on marketing is later than the one before. */
    answer(dids, answer) {
      const lines = dids.map((did) => `${did},${ORDER_TIME + ++answers},profile,hat,${answer}`);
      return kindred.import({
        events: file('answers.csv', ['did,time,event,item,marketing_consent', ...lines]),
      });
    },
    async expectHeld(dids, audience = 'buyers') {
      expect(await destination.held(audience)).toEqual(new Set(dids.flatMap((did) => keysOf(kind, did))));
    },
    /** The bytes of the client's files under a folder, one character each. */
    storedText(folder = '') {
      const root = join(workspace.data, 'clients/default', folder);
      const files = readdirSync(root, { recursive: true, withFileTypes: true }).filter((entry) =>
        entry.isFile(),
      );
      return files.map(({ parentPath, name }) => readFileSync(join(parentPath, name), 'latin1')).join('\n');
    },
    /** The options that make the command line use the same data and destination. */
    flags: () => ['--data', workspace.data, '--config', file('kindred.json', JSON.stringify(settings))],
  };
  await kindred.import({ events: file('orders.csv', [ORDER_HEADER, ...customers(1, 40).map(orderLine)]) });
  if (kind === 'meta' || kind === 'google') await shop.identify(customers(1, 39).map(identityLine));
  await shop.choose(1, 20);
  return shop;
}
