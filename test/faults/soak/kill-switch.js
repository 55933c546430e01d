// Loaded into a process under test through NODE_OPTIONS. It counts the process's writes, and kills it at one.
import fs from 'node:fs';
import { syncBuiltinESMExports } from 'node:module';
import { Socket } from 'node:net';
import { isMainThread } from 'node:worker_threads';

const FILE_WRITES = ['appendFile', 'mkdir', 'mkdtemp', 'rename', 'rm', 'writeFile'];
/** The embedded queue's database writes through these. */
const BLOCKING_WRITES = ['writeSync', 'renameSync', 'unlinkSync'];
const STORE_WRITES = ['transaction', 'childTransaction'];

const { script, at, delayMs, blocking, onlyReport, ports, trace } = JSON.parse(process.env.SOAK_KILL);
const { writeSync } = fs;
let writes = 0;

function die() {
  process.kill(process.pid, 'SIGKILL');
}

function countCalls(owner, names, label) {
  for (const name of names) {
    const original = owner[name];
    owner[name] = function (...args) {
      const isOutput = args[0] === 1 || args[0] === 2;
      if (!isOutput) count(`${name} ${label ?? args[0]}`);
      return original.apply(this, args);
    };
  }
}

/** Every request to Kafka, Redis or S3, and every answer to a client, is a write to a connection. */
function countSent() {
  const { write } = Socket.prototype;
  Socket.prototype.write = function (...args) {
    if (this.remotePort !== undefined) count(`to ${ports[this.remotePort] ?? 'a client'}`);
    return write.apply(this, args);
  };
}

function count(write) {
  if (++writes > at) return;
  writeSync(2, `${trace}${JSON.stringify({ writes, write })}\n`);
  if (writes < at || onlyReport) return;
  // With a delay, the kill falls inside this write or the native work after it.
  if (delayMs > 0) setTimeout(die, delayMs);
  else die();
}

if (isMainThread && process.argv[1].endsWith(script)) {
  if (blocking) {
    countCalls(fs, BLOCKING_WRITES);
  } else if (ports !== undefined) {
    countSent();
    countCalls(fs.promises, FILE_WRITES);
  } else {
    countCalls(fs.promises, FILE_WRITES);
    const { allDbs } = await import('lmdb');
    allDbs.set = (name, database) => {
      countCalls(database, STORE_WRITES, name);
      return Map.prototype.set.call(allDbs, name, database);
    };
  }
  syncBuiltinESMExports();
}
