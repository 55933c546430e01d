// A new store that is missing from app/wiring/user-data.ts would keep erased users' data. This test finds its folder.
import { readdirSync } from 'node:fs';
import { expect, it, onTestFinished } from 'vitest';
import { openSystem } from '../../app/wiring/system.js';
import { accountedFolders } from '../../app/wiring/user-data.js';
import { MODEL_NAMES } from '../../config/offline.js';
import { loadSettings } from '../../shared/settings/load.js';
import { fans, FIRST_DAY, importFans } from '../support/simulated/fans.js';
import { useWorkspace } from '../support/workspace.js';

const RULE = { name: 'Clickers', lookbackDays: 30, include: { field: 'event', op: 'eq', value: 'click' } };

async function useEveryFeature(workspace) {
  const { kindred } = workspace;
  await importFans(workspace, { users: [0, 1, 2].flatMap((topic) => fans(topic, 60)) });
  await kindred.import({
    events: workspace.file('more.csv', [
      'did,time,event,item,accepts_marketing',
      `fan-0-1,${FIRST_DAY},click,art-1,no`,
      'fan-0-1,never,click,art-1,no',
    ]),
    items: workspace.file('items.csv', ['item,title', 'art-1,A painting']),
    identities: workspace.file('identities.csv', ['did,email', 'fan-0-1,fan@example.com']),
  });
  await kindred.ingest([{ did: 'fan-0-2', time: FIRST_DAY, event: 'click', item: 'art-1' }]);
  await kindred.audiences.put('clickers', RULE);
  await kindred.rebuild();
  for (const name of MODEL_NAMES) await kindred.models.train(name, { evaluate: false });
  await kindred.extend({ seeds: fans(0, 30), size: 20, refresh: true, out: workspace.path('audience.csv') });
  const destinations = { lake: { kind: 'files', path: workspace.path('lake') } };
  await workspace.open({ settings: { destinations } }).sync({ audience: 'clickers', to: 'lake' });
  await kindred.keys.create({ name: 'reader', scopes: ['read'] });
  await kindred.erase(['fan-0-1']);
  await kindred.rebuild();
}

it("accounts for every top-level entry of a client's data folder", { timeout: 120_000 }, async () => {
  const workspace = useWorkspace({ training: { maxSteps: 1 }, didBuckets: 2, threads: 1 });
  await useEveryFeature(workspace);
  const system = openSystem(loadSettings(undefined, { data: workspace.data }, {}));
  onTestFinished(() => system.close());

  // The comparison goes both ways, so a feature that joins the list must also be used above. The demo is too slow,
  // and the staging id needs Spark.
  const accounted = accountedFolders(system).filter(
    (name) => !['demo', 'warehouse-staging-id'].includes(name),
  );
  expect(readdirSync(workspace.path('data/clients/default')).sort()).toEqual(accounted.sort());
});
