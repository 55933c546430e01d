import { readFileSync } from 'node:fs';
import { afterAll, beforeAll, expect, it } from 'vitest';
import { literal } from '../../../shared/sql/quote.js';
import { getJson } from '../../support/http.js';
import { until } from '../../support/processes.js';
import { FIRST_DAY } from '../../support/simulated/fans.js';
import { baskets, importActions, importShoppers, shoppers } from '../../support/simulated/shoppers.js';
import { withSql } from '../../support/sql.js';
import { createWorkspace, parseCsv, readCsv, useWorkspace } from '../../support/workspace.js';

const MODELS = ['matrix-factorization', 'similar-items', 'word2vec', 'cluster-by-dimension', 'neighbours'];
const [ERASED, LIVE, NEW] = ['fan-0-1', 'fan-0-2', 'new-since-training'];
const USERS = [...shoppers().filter((did) => did !== ERASED), 'only-shown', NEW];
const SAMPLE = [LIVE, NEW, 'only-shown', ...USERS.filter((_, at) => at % 10 === 0)];

let workspace, kindred, url;
beforeAll(async () => {
  workspace = createWorkspace({
    didBuckets: 2,
    training: { maxSteps: 0 },
    demographics: { enabled: false },
    'matrix-factorization': { rank: 9 },
    word2vec: { vectorSize: 8, iterations: 1 },
    server: { port: 0 },
  });
  ({ kindred } = workspace);
  await importShoppers(workspace);
  for (const model of MODELS) await kindred.models.train(model, { evaluate: false });
  await importActions(workspace, baskets({ [NEW]: 'golf-1 golf-2' }));
  await kindred.rebuild();
  await kindred.erase([ERASED]);

  ({ url } = await kindred.serve({ roles: ['api', 'stream'], logLevel: 'silent' }));
  const [{ item }] = (await kindred.models.recommend(LIVE)).items;
  await kindred.ingest([{ did: LIVE, event: 'buy', item, time: FIRST_DAY + 9 * 86_400 }]);
  const best = async () => (await kindred.models.recommend(LIVE)).items[0].item;
  await until(async () => (await best()) !== item);
});
afterAll(() => workspace.dispose());

const readParquet = (path) => withSql((sql) => sql.rows(`FROM ${literal(path)} ORDER BY ALL`));
const asText = (row) => Object.fromEntries(Object.entries(row).map(([name, cell]) => [name, String(cell)]));
const rowsBy = (rows, key, id) => rows.filter((row) => row[key] === id);

async function exported(kind, options) {
  const { path, rows } = await kindred.export(kind, `${workspace.path('out')}/`, options);
  expect(path).toBe(workspace.path(`out/${kind}.csv`));
  expect(readCsv(path)).toHaveLength(rows);
  return readCsv(path);
}

it.each(MODELS)("exports every user's recommendations from %s as the lookup answers them", async (model) => {
  const rows = await exported('recommendations', { model, limit: 3 });
  expect(rows).toHaveLength(3 * USERS.length);
  for (const did of SAMPLE) {
    const { items } = await kindred.models.recommend(did, { model, limit: 3 });
    expect(rowsBy(rows, 'did', did)).toEqual(
      items.map((entry, at) => asText({ did, rank: at + 1, ...entry })),
    );
  }
});

it.each(MODELS.slice(0, 3))(
  "exports every item's similar items from %s as the lookup answers them",
  async (model) => {
    const rows = await exported('similarities', { model });
    expect(rows).toHaveLength(2400);
    for (const item of new Set(rows.map((row) => row.item))) {
      const { items } = await kindred.models.similarItems(item, { model });
      expect(rowsBy(rows, 'item', item)).toEqual(
        items.map((other, at) =>
          asText({ item, rank: at + 1, similar_item: other.item, score: other.score }),
        ),
      );
    }
  },
);

it("exports factors whose products are the recommendations' scores", async () => {
  const [users, items] = [await exported('user-factors'), await exported('item-factors')];
  expect(users.map(({ did }) => did).sort()).toEqual(USERS.filter((did) => did !== 'only-shown').sort());
  const axes = Object.keys(items[0]).slice(1);
  expect([items.length, axes.length]).toEqual([240, 9]);
  for (const user of users.filter(({ did }) => SAMPLE.includes(did))) {
    const [{ item, score }] = (await kindred.models.recommend(user.did)).items;
    const [factors] = rowsBy(items, 'item', item);
    expect(axes.reduce((sum, axis) => sum + user[axis] * factors[axis], 0)).toBeCloseTo(score, 5);
  }
});

it('exports neighbours and clusters, without erased users', async () => {
  const [neighbours, clusters] = [await exported('neighbours'), await exported('clusters')];
  expect([...neighbours, ...clusters].flatMap(Object.values)).not.toContain(ERASED);
  expect(rowsBy(neighbours, 'did', LIVE).map(({ neighbour }) => neighbour)).toEqual(
    (await kindred.models.neighbours(LIVE)).neighbours.map(({ did }) => did),
  );
  const members = parseCsv(await (await fetch(`${url}/clusters/art/members`)).text());
  expect(members.length).toBeGreaterThan(40);
  expect(rowsBy(clusters, 'keyword', 'art').map(({ did, share }) => ({ did, share }))).toEqual(members);
});

it('serves the same rows over HTTP, as Parquet, and records the download', async () => {
  const route = '/exports/recommendations?format=parquet&limit=2';
  const response = await fetch(url + route);
  expect([response.status, response.headers.get('x-version')]).toEqual([200, '000001']);
  const rows = await readParquet(workspace.file('got.parquet', Buffer.from(await response.arrayBuffer())));
  const expected = await exported('recommendations', { limit: 2 });
  expect(rows.map(asText)).toEqual(
    expected.sort((a, b) => (a.did + ' ' + a.rank < b.did + ' ' + b.rank ? -1 : 1)),
  );
  expect(JSON.stringify(await getJson(`${url}/audit`))).toContain(route);
  expect(await getJson(`${url}/exports/logs`)).toMatchObject({ status: 400 });
});

it('keeps odd ids exact in Parquet, and inert in CSV', async () => {
  const own = useWorkspace();
  const ids = ['=1+1', 'a,"b"', 'line\r\nbreak', '007', 'NULL'];
  await importActions(own, baskets(Object.fromEntries(ids.map((did) => [did, 'x y']))));
  await own.kindred.models.train('neighbours', { evaluate: false, limit: 1 });
  const { rows } = await own.kindred.export('neighbours', own.path('n.parquet'));
  const stored = await readParquet(own.path('n.parquet'));
  expect(stored).toHaveLength(rows);
  expect(stored.map(({ did }) => did)).toEqual(expect.arrayContaining(['=1+1', 'a,"b"', '007']));
  await own.kindred.export('neighbours', own.path('n.csv'));
  expect(readFileSync(own.path('n.csv'), 'utf8')).toContain("\n'=1+1,");
});

it.each([
  ['scores', 'x', { limit: 3 }, 'takes no limit'],
  ['item-factors', 'x', { model: 'word2vec' }, 'takes no model'],
  ['similarities', 'x', { model: 'neighbours' }, 'model'],
  ['recommendations', 'x', { limit: 0 }, 'limit'],
  ['recommendations', 'x.csv', { format: 'parquet' }, 'ends in .parquet'],
  ['recommendations', 'x.xlsx', { format: 'csv' }, 'ends in .csv'],
])('refuses %s to %s with %j', async (kind, name, options, message) => {
  await expect(kindred.export(kind, workspace.path(name), options)).rejects.toMatchObject({
    code: 'INVALID_ARGUMENT',
    message: expect.stringContaining(message),
  });
});
