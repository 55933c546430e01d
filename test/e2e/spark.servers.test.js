import { readdirSync, readFileSync } from 'node:fs';
import { createServer as createHttpsServer } from 'node:https';
import { createServer } from 'node:net';
import { setTimeout as sleep } from 'node:timers/promises';
import { afterAll, beforeAll, describe, expect, it, onTestFinished } from 'vitest';
import { warehouseSettings } from '../../config/warehouse.js';
import { connect } from '../../shared/adapters/spark/connection.js';
import { SPARK } from '../../shared/sql/dialect.js';
import { literal } from '../../shared/sql/quote.js';
import { startKafka } from '../services/kafka.js';
import { freePort, HOST, makeCertificate } from '../services/process.js';
import { useHttpProxy } from '../services/proxy.js';
import { startRedis } from '../services/redis.js';
import { startS3 } from '../services/s3.js';
import { startSpark } from '../services/spark.js';
import { jobIdOf, outcomeOf, sendJson, upload } from '../support/http.js';
import { BIN, cli, startNode, startServer, until } from '../support/processes.js';
import { expectedMembers, listedMembers } from '../support/rules.js';
import { describeWith } from '../support/servers.js';
import { fanEvents, fans, shareOf, topicOf } from '../support/simulated/fans.js';
import { ODD_TEXTS, oddId, oddLog } from '../support/simulated/odd-log.js';
import { withSql } from '../support/sql.js';
import { createWorkspace, parseCsv, useWorkspace } from '../support/workspace.js';

const jsonLines = (rows) => rows.map((row) => JSON.stringify(row));

describeWith(
  'Spark',
  'S3',
  'Kafka',
  'Redis',
)('the warehouse on Spark', { timeout: 600_000 }, () => {
  let s3, spark, admin, tables;
  const configOf = (workspace, change) => {
    const warehouse = { ...spark.settings, staging: workspace.path('staging'), ...change };
    return ['--data', workspace.data, '--config', workspace.file('c.json', JSON.stringify({ warehouse }))];
  };

  /** Through a file, so that no text of the table passes the quoting that is under test. */
  async function createTable(name, rows, columns = '*') {
    const [source, path] = [tables.file(`${name}.jsonl`, jsonLines(rows)), tables.path(`${name}.parquet`)];
    await withSql((sql) => sql.run(`COPY (SELECT ${columns} FROM ${literal(source)}) TO ${literal(path)}`));
    await admin.query(`CREATE TABLE default.${name} USING parquet LOCATION ${SPARK.literal(path)}`);
    return `default.${name}`;
  }

  beforeAll(async () => {
    tables = createWorkspace();
    s3 = await startS3();
    spark = await startSpark({ s3: s3.settings });
    admin = await connect(warehouseSettings.parse({ ...spark.settings, connectSeconds: 120 }));
  });
  afterAll(async () => {
    await admin?.close();
    await Promise.all([spark?.stop(), s3?.stop(), tables.dispose()]);
  });

  describe('with the same logs as DuckDB', () => {
    const { events, persona, keywords } = oddLog();
    // Only the imported events, which are the first, can be of other types than show and click.
    const types = ['RÜCK_GABE', 'Purchase', 'PURCHASE', 'İade', ...ODD_TEXTS];
    events.unshift(...types.map((event) => ({ ...events[0], event })));
    const visitor = "visitor-o'x é";
    events.unshift(
      { ...events[0], did: visitor, time: events[0].time + 1 },
      { ...events[0], did: oddId(1), anonymous_id: visitor },
    );
    persona.push({ ...persona[0], did: visitor });
    const erased = "erased-o'x";
    const ofErased = (rows) =>
      rows.filter(({ did }) => did === oddId(0)).map((row) => ({ ...row, did: erased }));
    const settings = {
      didBuckets: 2,
      timezone: 'Asia/Kolkata',
      training: { maxSteps: 5 },
      negativeEvents: ['Rückgabe', ...ODD_TEXTS.slice(0, 5)],
      slots: { [ODD_TEXTS[0]]: ODD_TEXTS[4], [ODD_TEXTS[1]]: 'news' },
    };
    const rules = ODD_TEXTS.map((text, at) => ({
      name: text,
      lookbackDays: 1 + at,
      pixelId: at < 6 ? text : undefined,
      include: {
        any: [
          { field: 'make', op: ['eq', 'contains', 'startsWith'][at % 3], value: text },
          {
            all: [
              { field: "it's/a.size", op: 'gt', value: 13 },
              { field: 'item', op: 'in', value: [`item ${text}`, 'x'] },
            ],
          },
        ],
      },
      exclude: { field: 'value', op: 'gt', value: 1.35 },
    }));
    let onDuckDb, onSpark, rebuilt;

    beforeAll(async () => {
      onDuckDb = createWorkspace(settings);
      await onDuckDb.kindred.import({
        events: onDuckDb.file('events.jsonl', jsonLines(events)),
        persona: onDuckDb.file('persona.jsonl', jsonLines(persona)),
        keywords: onDuckDb.file('keywords.jsonl', jsonLines(keywords)),
      });

      // A third of the events is imported, and the tables repeat half of that.
      const [imported, inTables] = [events.slice(0, events.length / 3), events.slice(events.length / 6)];
      const of = (kind) => [...inTables, ...ofErased(events)].filter(({ event }) => event === kind);
      const unreadable = { ...events[0], time: null };
      const wallClock = `strftime(epoch_ms(time + 19800000), '%Y-%m-%d %H:%M:%S.%g') AS show_time`;
      const warehouse = {
        ...spark.settings,
        staging: tables.path('staging'),
        showTable: await createTable(
          'shows',
          [...of('show'), unreadable],
          `* EXCLUDE (time, event, value), ${wallClock}`,
        ),
        clickTable: await createTable(
          'clicks',
          of('click'),
          `* EXCLUDE (time, event), epoch_ms(time)::TIMESTAMPTZ AS "Click Time"`,
        ),
        personaTable: await createTable('persona', [...persona, ...ofErased(persona)]),
        keywordTable: await createTable('keywords', keywords),
      };
      onSpark = createWorkspace(settings);
      await onSpark.kindred.import({
        events: onSpark.file('events.jsonl', jsonLines([...imported, ...ofErased(events)])),
      });
      await onSpark.kindred.erase([erased]);
      for (const { kindred } of [onDuckDb, onSpark])
        await Promise.all(rules.map((rule, at) => kindred.audiences.put(`rule-${at}`, rule)));
      // It began on DuckDB, and only its settings change.
      onSpark.kindred = onSpark.open({ settings: { warehouse } });
      [rebuilt] = await Promise.all([onSpark.kindred.rebuild(), onDuckDb.kindred.rebuild()]);
    }, 600_000);
    afterAll(() => Promise.all([onDuckDb?.dispose(), onSpark?.dispose()]));

    async function expectTheSame(read) {
      const expected = await read(onDuckDb);
      expect(await read(onSpark)).toEqual(expected);
      return expected;
    }

    it('gives the same train-ready rows', async () => {
      const rows = await expectTheSame((workspace) => workspace.exported('train-ready', workspace.kindred));
      const ids = new Set(events.map(({ did }) => did).filter((did) => did !== visitor));
      expect(rows.map(({ did }) => did).sort()).toEqual([...ids].sort());
    });

    it('gives the same cleaned logs', async () => {
      const rows = await expectTheSame((workspace) => workspace.exported('logs', workspace.kindred));
      expect(rows).toHaveLength(events.filter(({ slot_id }) => slot_id in settings.slots).length);
      const notClicked = new Set(rows.filter((row) => row.is_click === 0).map(({ event }) => event));
      expect(notClicked).toEqual(new Set(['show', 'RÜCK_GABE', ...ODD_TEXTS.slice(0, 5)]));
      await expectTheSame(async ({ kindred }) => (await kindred.user(oddId(0))).events);
      expect(await expectTheSame(async ({ kindred }) => (await kindred.user(visitor)).linkedIds)).toEqual([
        visitor,
      ]);
    });

    it('gives the same lookalikes, ages and genders', async () => {
      const seeds = Array.from({ length: 40 }, (_, at) => oddId(5 * at));
      const members = await expectTheSame(async ({ kindred }) => [
        ...(await kindred.extend({ seeds, size: 40 })).audiences[0].members(),
      ]);
      expect(shareOf(members, ({ did }) => did.split('-').at(-1) % 5 === 0)).toBeGreaterThan(0.7);
      await expectTheSame(async ({ kindred, path }) => {
        await kindred.demographics({ out: path('people.csv'), probabilities: true });
        return readFileSync(path('people.csv'), 'utf8');
      });
    });

    it('fills the same rule audiences', async () => {
      const byPerson = events.map((row) => (row.did === visitor ? { ...row, did: oddId(1) } : row));
      const expected = rules.map((rule) => expectedMembers(rule, byPerson));
      const sizes = await expectTheSame(async ({ kindred }) =>
        (await kindred.audiences.list()).map(({ size }) => size),
      );
      expect(sizes).toEqual(expected.map((members) => Object.keys(members).length));
      expect(Math.min(...sizes)).toBeGreaterThan(0);
      expect(await listedMembers(onSpark.kindred, 'rule-4')).toEqual(expected[4]);
    });

    it('trains the same offline model', async () => {
      const { items } = await expectTheSame(async ({ kindred }) => {
        await kindred.models.train('similar-items');
        return kindred.models.similarItems(keywords[0].item);
      });
      expect(items[0].item).toBe(keywords[5].item);
    });

    it("counts a table's unreadable rows, and leaves no work in the staging place", () => {
      expect(rebuilt.warnings).toContainEqual(
        expect.stringMatching(/default.shows are left out because time.*: 1 of/),
      );
      const staged = readdirSync(tables.path('staging'), { recursive: true });
      expect(staged.filter((path) => path.includes('/work/'))).toEqual([]);
    });
  });

  it('takes the same keywords and titles from an imported and an own item table as DuckDB', async () => {
    const { events, keywords } = oddLog();
    const categories = [
      '/Apparel/Men/Shirts/',
      'apparel/Women',
      'TV > Audio/Video',
      '["Toys","Gifts"]',
      null,
    ];
    const items = keywords.map(({ item }, at) => ({
      item,
      title: `${['Größe', 'Linen', 'Plain'][at % 3]}\tthing  ${ODD_TEXTS[at]}`,
      category: categories[at % 5],
      brand: at < 4 ? ODD_TEXTS[at % 2] : 'n/a',
      price: at + 0.5,
    }));
    const namesWith = async (warehouse, { rebuilds }) => {
      const { kindred, file } = useWorkspace({ didBuckets: 1, training: { maxSteps: 1 }, warehouse });
      await kindred.import({
        events: file('events.jsonl', jsonLines(events)),
        items: warehouse.itemTable ? [] : file('items.jsonl', jsonLines(items)),
      });
      await kindred.models.train('cluster-by-dimension', {
        evaluate: false,
        minClusterSize: 1,
        minActionsPerUser: 1,
      });
      const names = {
        clusters: await kindred.models.clusters(),
        popular: (await kindred.models.recommend('nobody')).items,
      };
      if (!rebuilds) return names;
      await kindred.rebuild();
      const { intervals, items: engaged } = await kindred.user(oddId(0));
      return { ...names, intervals, engaged };
    };
    const expected = await namesWith({}, { rebuilds: true });
    expect(expected.clusters.map(({ keyword }) => keyword)).toEqual(
      expect.arrayContaining(['Apparel/Men', 'Gifts', 'größe']),
    );
    const onSpark = { ...spark.settings, staging: tables.path('item-staging') };
    expect.soft(await namesWith(onSpark, { rebuilds: true })).toEqual(expected);
    const itemTable = await createTable('products', items);
    expect(expected).toMatchObject(await namesWith({ ...onSpark, itemTable }, { rebuilds: false }));
  });

  it('turns on ANSI mode, whatever the default of the server', async () => {
    await expect(admin.query(`SELECT CAST('x' AS INT)`)).rejects.toThrow('CAST_INVALID_INPUT');
  });

  it('waits out 429 and 503 on every kind of request, until it is stopped', async () => {
    const refusals = { ExecuteStatement: [429, 503], GetOperationStatus: [503], FetchResults: [429] };
    let onRefusal;
    const refuse = (_, body) => {
      const method = Object.keys(refusals).find((name) => body.includes(name));
      const status = refusals[method]?.shift();
      if (status) onRefusal?.();
      return status && { status, headers: { 'retry-after': onRefusal ? '600' : '0' } };
    };
    const port = await useHttpProxy(spark.settings.port, refuse, spark.certificate);
    const stopping = new AbortController();
    const settings = warehouseSettings.parse({ ...spark.settings, port, connectSeconds: 120 });
    const connection = await connect(settings, stopping.signal);
    onTestFinished(() => connection.close());
    expect(await connection.query('SELECT 7 AS n')).toEqual([{ n: 7 }]);
    expect(Object.values(refusals).flat()).toEqual([]);

    refusals.ExecuteStatement.push(429);
    onRefusal = () => stopping.abort();
    await expect(connection.query('SELECT 8')).rejects.toMatchObject({ code: 'CANCELLED' });
  });

  it('cancels the statement of a rebuild that is stopped', async () => {
    const note = `java_method('java.lang.System', 'setProperty', 'row', id::STRING)`;
    await admin.query(`CREATE VIEW default.endless AS
      SELECT ${note} AS did, id AS time, 'click' AS event, 'x' AS item FROM range(0, 1000000000000, 1, 1)`);
    const lastRow = async () =>
      (await admin.query(`SELECT java_method('java.lang.System', 'getProperty', 'row', '') AS id`))[0].id;
    const rebuild = startNode([
      BIN,
      'rebuild',
      ...configOf(useWorkspace(), { eventTable: 'default.endless' }),
    ]);
    await until(lastRow);
    expect(await rebuild.stop('SIGINT')).toBe('SIGINT');
    await until(async () => (await lastRow()) === (await sleep(500).then(lastRow)), 60_000);
  });

  it.each([
    ['password', () => ({ password: 'not-sesame' }), /warehouse.password/],
    [
      'token',
      async () => ({
        engine: 'databricks',
        token: 'not-sesame',
        ...(await refusingWorkspace('Bearer not-sesame')),
      }),
      /warehouse.token/,
    ],
    ['port', async () => ({ port: await freePort() }), /warehouse.host and warehouse.port/],
    ['silent host', async () => ({ port: await silentPort(), connectSeconds: 1 }), /warehouse.host/],
    ['certificate', () => ({ caFile: null }), /warehouse.caFile/],
    [
      'table',
      () => ({ showTable: 'default.abs`ent' }),
      /warehouse.showTable: default.abs`ent .*cannot be found/,
    ],
  ])('names the setting to fix for a wrong %s, and shows no secret', async (_, change, message) => {
    const flags = configOf(useWorkspace(), await change());
    const { status, stdout, stderr } = await cli(['rebuild', ...flags], { env: { KINDRED_DEBUG: '1' } });
    expect([status > 0, stderr]).toEqual([true, expect.stringMatching(message)]);
    expect(stdout + stderr).not.toMatch(/sesame|Basic \w|Bearer/);
  });

  it('takes events to an audience over Kafka, Redis, Spark and S3, with an API and two workers', async () => {
    const [kafka, redis] = await Promise.all([startKafka(), startRedis()]);
    onTestFinished(() => Promise.all([kafka.stop(), redis.stop()]));
    const workspace = useWorkspace();
    const settings = {
      didBuckets: 2,
      training: { maxSteps: 5 },
      kafka: { brokers: kafka.brokers },
      redis: { url: redis.url },
      worker: { memoryMegabytes: 64 },
      s3: s3.settings,
      warehouse: spark.settings,
    };
    const config = workspace.file('c.json', JSON.stringify(settings));
    const flags = (folder) => ['--data', workspace.path(folder), '--config', config];
    // The workers have folders of their own, as on other machines.
    const [api] = await Promise.all([
      startServer([...flags('data'), '--roles', 'api']),
      ...['one', 'two'].map((folder) => startServer([...flags(folder), '--roles', 'worker'])),
    ]);

    expect(await (await fetch(`${api.url}/settings`)).text()).not.toMatch(/sesame|hush/);
    const users = [0, 1, 2, 3].flatMap((topic) => fans(topic, 80));
    const events = parseCsv(fanEvents({ users }).join('\n'));
    for (let first = 0; first < events.length; first += 5000)
      expect((await sendJson(`${api.url}/events`, 'POST', events.slice(first, first + 5000))).status).toBe(
        202,
      );
    const rebuilt = await cli(['rebuild', '--json', ...flags('data')]);
    expect(rebuilt, rebuilt.stderr).toMatchObject({ status: 0 });
    expect(JSON.parse(rebuilt.stdout).users).toBe(users.length);

    const fields = [
      ['seeds', fans(2, 40).join('\n'), 'seeds.txt'],
      ['size', '40'],
    ];
    const outcome = await outcomeOf(api.url, await jobIdOf(upload(api.url, fields)));
    expect(outcome).toMatchObject({ status: 'Finished' });
    const audience = parseCsv(await (await fetch(api.url + outcome.url)).text());
    expect([audience.length, shareOf(audience, ({ did }) => topicOf(did) === 2)]).toEqual([
      40,
      expect.toSatisfy((share) => share > 0.9),
    ]);
  });
});

/** Takes connections, and never answers. */
async function silentPort() {
  const server = createServer((socket) => socket.unref().on('error', () => undefined));
  await new Promise((resolve) => server.listen(0, HOST, resolve));
  onTestFinished(() => void server.close());
  return server.address().port;
}

/** Stands in for Databricks, which has no server to run here: it refuses this one authorization as forbidden. */
async function refusingWorkspace(authorization) {
  const { keyFile, certFile } = await makeCertificate(useWorkspace().root);
  const server = createHttpsServer(
    { key: readFileSync(keyFile), cert: readFileSync(certFile) },
    (request, response) =>
      response.writeHead(request.headers.authorization === authorization ? 403 : 500).end(),
  );
  await new Promise((resolve) => server.listen(0, HOST, resolve));
  onTestFinished(() => void server.close());
  return { port: server.address().port, caFile: certFile };
}
