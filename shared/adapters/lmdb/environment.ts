// Opens LMDB and runs its transactions, for both the embedded store and the embedded event log.
import { execFile, execFileSync } from 'node:child_process';
import { existsSync, mkdirSync, statSync, writeFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { promisify } from 'node:util';
import { open, type Key, type RootDatabase } from 'lmdb';
import { explainFullDisk, KindredError, messageOf } from '../../errors.js';
import { requireFreeSpace } from '../../runtime/disk.js';
import { checkFile, checkHeader, checkTable, damagedFile, inspect } from './checks.js';
import { storedName } from './checksum.js';
import { CREATED_FILE, removeRepairLeftovers } from './folder.js';
import { createTables, hasTables, type Layout } from './layout.js';
import { DATA_FILE, type DataFile } from './pages/data-file.js';
import { zeroUnusedBytes } from './pages/scrub.js';
import { Table, type TableFile } from './table.js';

/** More than a new database takes. */
const MIN_FREE_BYTES = 256 << 10;
/** A file up to this size is checked in full when it is opened, and a larger one as it is used. */
const MAX_WHOLE_BYTES = 8 << 20;
/** An upgrade has each table open in both formats. */
const MAX_TABLES = 24;
/** How often reads look whether the file is still there. */
const WATCH_MS = 20;
const READER_WAIT_MS = 60_000;
const READER_POLL_MS = 20;

export interface EnvironmentOptions {
  /** Runs in the transaction that creates a new database. */
  onCreate?: (environment: Environment) => void;
  maxWholeBytes?: number;
}

export class Environment {
  private readonly root: RootDatabase;
  private readonly tables = new Map<string, Table<Key>>();
  private seen: { inode: number; size: number; at: number };

  constructor(
    private readonly folder: string,
    private readonly layout: Layout,
    { onCreate, maxWholeBytes = MAX_WHOLE_BYTES }: EnvironmentOptions = {},
  ) {
    this.root = openRoot(folder);
    const { ino, size } = statSync(join(folder, DATA_FILE));
    this.seen = { inode: ino, size, at: performance.now() };
    try {
      const isChecked = this.inspectNewest((file) => checkFile(file, layout, maxWholeBytes));
      while (!this.root.transactionSync(() => this.openTables(isChecked, onCreate)))
        execFileSync(...this.reopening());
      if (!existsSync(join(folder, CREATED_FILE))) writeFileSync(join(folder, CREATED_FILE), '');
    } catch (error) {
      void this.root.close();
      throw explainFullDisk(folder, error);
    }
  }

  table<K extends Key>(name: string): Table<K> {
    return this.tables.get(name) as Table<K>;
  }

  /**
   * Reads the latest data. LMDB otherwise reuses a read snapshot for a moment, which would hide another process's
   * write.
   */
  read<T>(read: () => T): Promise<T> {
    return new Promise((resolve) => {
      if (performance.now() - this.seen.at > WATCH_MS) this.watchFile();
      this.root.resetReadTxn();
      resolve(read());
    });
  }

  /**
   * Runs `work` in a transaction, on the newest data. What it has written stays if it throws, so it reads first, or
   * is wrapped in `undoneIfFailed`. `tables` are those that it writes, which are checked before the lock is taken.
   */
  async transact<T>(tables: Pick<Table<Key>, 'check'>[], work: () => T): Promise<T> {
    this.watchFile();
    for (const table of tables) table.check();
    for (;;) {
      const done = await committed(
        this.folder,
        this.root.transaction(() => (this.isSetBack() ? undefined : { result: work() })),
      );
      // A write to a file that a repair has just replaced must not be acknowledged.
      this.watchFile();
      if (done !== undefined) return done.result;
      await promisify(execFile)(...this.reopening());
    }
  }

  undoneIfFailed<T>(work: () => T): T {
    return this.root.transactionSync(work);
  }

  /** Checks the tables that are not checked yet, so that no later read has to. */
  checkTables(): void {
    for (const table of this.tables.values()) table.check();
  }

  /** Checks every page and record again. */
  verify(): void {
    this.watchFile();
    this.inspectNewest((file) => checkFile(file, this.layout, Infinity));
  }

  /** Overwrites all that was deleted so far. Returns a warning if another process's reading kept it from that. */
  async scrub(waitMs = READER_WAIT_MS): Promise<string[]> {
    // LMDB may fall back on the commit before the last, so that one is kept, and must be newer than the deletions.
    const { table, key, value } = this.layout.mark;
    const marks = this.root.openDB<Buffer>({ name: table, encoding: 'binary' });
    await this.transact([], () => marks.putSync(key, value));
    removeRepairLeftovers(this.folder);
    const deadline = performance.now() + waitMs;
    for (;;) {
      const readers = await this.transact([], () => this.scrubUnlessRead());
      if (readers.length === 0) return [];
      if (performance.now() >= deadline) {
        return [
          `Deleted records are still in ${join(this.folder, DATA_FILE)}, because process ${readers.join(', ')} ` +
            'kept reading them. The next rebuild overwrites them.',
        ];
      }
      await sleep(READER_POLL_MS);
    }
  }

  close(): Promise<void> {
    return this.root.close();
  }

  /** Returns false if it has to be done again. */
  private openTables(isChecked: boolean, onCreate: EnvironmentOptions['onCreate']): boolean {
    const { root, layout, folder } = this;
    const file: TableFile = {
      checkPages: (table, around) => this.inspectNewest((data) => checkTable(data, table, around)),
      damaged: (fault) => damagedFile(folder, fault),
    };
    const openTable = (name: string): Table<Key> => {
      const database = root.openDB<Buffer>({ name: storedName(name), encoding: 'binary' });
      this.tables.set(name, new Table(name, database, file, isChecked));
      return this.table(name);
    };
    if (this.isSetBack()) return false;
    if (hasTables(root, layout)) layout.tables.forEach(openTable);
    else if (createTables(root, layout, openTable)) onCreate?.(this);
    return true;
  }

  /** Returns the ids of the processes that still read a snapshot which a scrub would overwrite. */
  private scrubUnlessRead(): string[] {
    const previousCommit = this.root.getWriteTxnId() - 2;
    this.root.resetReadTxn();
    this.root.readerCheck();
    const readers = [...this.root.readerList().matchAll(/^ *(\d+) \w+ (\d+)$/gm)];
    const behind = readers.filter(([, , commit]) => Number(commit) < previousCommit);
    if (behind.length === 0) inspect(this.folder, zeroUnusedBytes, 'r+');
    return [...new Set(behind.map(([, pid]) => pid))];
  }

  /** A read transaction keeps other processes from reusing the pages meanwhile. */
  private inspectNewest<T>(work: (file: DataFile) => T): T {
    this.root.resetReadTxn();
    const reading = this.root.useReadTransaction();
    try {
      return inspect(this.folder, work);
    } finally {
      reading.done();
    }
  }

  /** Reading a mapped file past its end would kill the process, and writes to a deleted one would be lost. */
  private watchFile(): void {
    const path = join(this.folder, DATA_FILE);
    const stats = statSync(path, { throwIfNoEntry: false });
    if (stats === undefined) throw damagedFile(this.folder, 'it is missing');
    if (stats.ino !== this.seen.inode)
      throw new KindredError('NOT_READY', `${path} was replaced while this process ran. Start it again.`);
    if (stats.size < this.seen.size) throw damagedFile(this.folder, 'it is cut short');
    this.seen = { inode: stats.ino, size: stats.size, at: performance.now() };
  }

  /**
   * A process that opens the database writes the last transaction id without taking the lock, and so can set it
   * back. A write would then undo the later commits.
   */
  private isSetBack(): boolean {
    const { env } = this.root as unknown as { env: { info(): { lastTxnId: number } } };
    return this.root.getWriteTxnId() <= env.info().lastTxnId;
  }

  /**
   * Opening the database repairs its transaction id. A child process does it, because the driver opens a database
   * only once per process.
   */
  private reopening(): [program: string, args: string[], options: { env: NodeJS.ProcessEnv }] {
    const script =
      'require(process.argv[1]).open({ path: process.argv[2], noSubdir: false, readOnly: true })';
    const driver = createRequire(import.meta.url).resolve('lmdb');
    return [process.execPath, ['-e', script, driver, this.folder], { env: {} }];
  }
}

function openRoot(folder: string): RootDatabase {
  try {
    mkdirSync(folder, { recursive: true });
  } catch (error) {
    throw explainFullDisk(folder, error);
  }
  checkHeader(folder);
  // LMDB maps its new lock file before any of it is on the disk, and with no room the process dies of a bus error.
  if (!existsSync(join(folder, DATA_FILE))) requireFreeSpace(folder, MIN_FREE_BYTES);
  // Batching by event turn makes a promise that no caller can reach, and whose failure would end the process.
  return open({
    path: folder,
    noSubdir: false,
    maxDbs: MAX_TABLES,
    overlappingSync: false,
    eventTurnBatching: false,
  });
}

async function committed<T>(folder: string, transaction: Promise<T>): Promise<T> {
  try {
    return await transaction;
  } catch (cause) {
    const { commitError } = cause as { commitError?: Promise<unknown> };
    if (commitError === undefined) throw cause;
    // The driver rejects this second promise too, though not always, and logs the reason itself.
    commitError.catch(() => undefined);
    requireFreeSpace(folder, MIN_FREE_BYTES, cause);
    throw new KindredError(
      'NOT_READY',
      `${folder} cannot be written (${messageOf(cause)}). Check the disk.`,
      { cause },
    );
  }
}
