// What the tests of LMDB have another process do to a store: node other-process.js ACTION FOLDER [NUMBER]
import fs from 'node:fs';
import { syncBuiltinESMExports } from 'node:module';
import { allDbs, open } from 'lmdb';

const [action, folder, number] = process.argv.slice(2);

/** Kills this process at a numbered call of a method. */
let calls = 0;
function dieAt(owner, method) {
  const original = owner[method];
  owner[method] = function (...args) {
    if (++calls === Number(number)) process.kill(process.pid, 'SIGKILL');
    return original.apply(this, args);
  };
}

const openStores = async () => (await import('#built/shared/adapters/lmdb/store.js')).openLmdbStores(folder);

const ACTIONS = {
  /** Holds a snapshot until its input ends. */
  async read() {
    open({ path: folder, readOnly: true }).useReadTransaction();
    console.log('ready');
    process.stdin.resume();
  },
  /** Counts up in a large record until its input ends, and checks each value that it reads back. */
  async write() {
    const store = (await openStores()).namespace('writer');
    let [count, text, isStopped] = [0, undefined, false];
    process.stdin.on('end', () => (isStopped = true)).resume();
    while (!isStopped) {
      const next = `${++count},`.repeat(1 + ((count * 397) % 3000));
      if (!(await store.swap('count', text, next)) || (await store.get('count')) !== next) process.exit(1);
      text = next;
      if (count === 1) console.log('ready');
    }
  },
  async dieInScrub() {
    const stores = await openStores();
    dieAt(fs, 'writeSync');
    syncBuiltinESMExports();
    await stores.scrub();
  },
  async dieInUpgrade() {
    allDbs.set = (name, database) => {
      dieAt(database, 'putSync');
      return Map.prototype.set.call(allDbs, name, database);
    };
    await openStores();
  },
};

await ACTIONS[action]();
