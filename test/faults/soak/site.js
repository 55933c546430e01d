import assert from 'node:assert/strict';
import { randomUUID } from 'node:crypto';
import { mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { openKindred } from '#built/app/index.js';
import { openSystem } from '#built/app/wiring/system.js';
import { loadSettings } from '#built/shared/settings/load.js';
import { Doomed } from './doomed.js';
import { BATCH, KEYWORDS, Ledger, REGULARS, RULE } from './ledger.js';

const SETTINGS = {
  didBuckets: 2,
  threads: 1,
  keepGenerations: 2,
  training: { maxSteps: 1 },
  stream: { archiveSeconds: 0.1 },
  server: { port: 0, rebuildSchedule: null },
};

export const REQUEST = { seeds: REGULARS.slice(0, 20), size: 25, method: 'similarity' };

/** The settings of a new installation on the servers. */
function settingsOn({ kafka, redis, s3 }) {
  const name = `soak-${randomUUID().slice(0, 8)}`;
  return {
    kafka: { brokers: kafka.brokers, topic: name, groupId: name, partitions: 2, sessionSeconds: 3 },
    redis: { url: redis.url, prefix: name },
    s3: { ...s3.settings, url: `s3://tests/${name}` },
  };
}

function portsOf({ kafka, redis, s3 }) {
  const urls = { Kafka: `kafka://${kafka.brokers[0]}`, Redis: redis.url, S3: s3.settings.endpoint };
  return Object.fromEntries(Object.entries(urls).map(([name, url]) => [new URL(url).port, name]));
}

/** An installation, the ledger of what it should hold, and the processes that work on it. */
export class Site {
  root = mkdtempSync(join(tmpdir(), 'kindred-soak-'));
  #started = [];
  #kindred;

  constructor(random, data, servers) {
    this.data = data ?? join(this.root, 'data');
    this.servers = servers;
    const settings = { ...SETTINGS, ...(servers && settingsOn(servers)), data: this.data };
    this.config = this.file('settings.json', JSON.stringify(settings));
    this.ledger = new Ledger(random);
  }

  /** Opened on first use, so that a killed command is sometimes the only process that has the store open. */
  get kindred() {
    return (this.#kindred ??= openKindred({ config: this.config }));
  }

  /** For what the library has no operation for. */
  async withSystem(work) {
    const system = openSystem(loadSettings(this.config, {}));
    return work(system).finally(() => system.close());
  }

  async fill() {
    const events = this.ledger.newEvents(1500);
    const keywords = KEYWORDS.map((keyword) => ({ item: keyword, keyword }));
    await this.kindred.import({
      events: this.file('events.json', JSON.stringify(events)),
      keywords: this.file('keywords.json', JSON.stringify(keywords)),
    });
    this.ledger.imported.push(...events);
    await this.kindred.audiences.put('clickers', RULE);
    await this.kindred.rebuild();
    this.savedJob = (await this.kindred.extend({ ...REQUEST, refresh: true })).jobId;
  }

  async ingest() {
    const events = this.ledger.newEvents(BATCH);
    assert.equal((await this.kindred.ingest(events)).accepted, BATCH);
    this.ledger.logged.push(...events);
  }

  file(name, text) {
    writeFileSync(join(this.root, name), text);
    return join(this.root, name);
  }

  /** The lines of the file that `write` makes. */
  async linesOf(write) {
    const path = join(this.root, 'output');
    await write(path);
    return readFileSync(path, 'utf8').trimEnd().split('\n');
  }

  /** On servers, each process has an empty folder of its own, as if on another machine. */
  start(args, point, env) {
    const ownFolder = this.servers ? ['--data', mkdtempSync(join(this.root, 'machine-'))] : [];
    const doomed = new Doomed(
      [...args, '--config', this.config, ...ownFolder],
      { ...point, ports: this.servers && portsOf(this.servers) },
      { NODE_COMPILE_CACHE: join(this.root, 'compiled'), ...env },
    );
    this.#started.push(doomed);
    return doomed;
  }

  async close() {
    for (const doomed of this.#started.splice(0)) await doomed.stop('SIGKILL');
    await this.#kindred?.close();
    this.#kindred = undefined;
  }

  remove() {
    rmSync(this.root, { recursive: true, force: true });
  }
}
