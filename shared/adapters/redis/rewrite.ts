// Has Redis write its append-only file and its snapshot anew. Until then, both still hold the deleted records.
import { setTimeout as sleep } from 'node:timers/promises';
import { Cluster, type Redis } from 'ioredis';
import { messageOf } from '../../errors.js';
import type { RedisClient } from './connection.js';

const POLL_MS = 100;
const TIMEOUT_MS = 300_000;
const BUSY_FIELDS = ['aof_rewrite_in_progress', 'aof_rewrite_scheduled', 'rdb_bgsave_in_progress'];

export function fieldOf(info: string, name: string): string | undefined {
  return new RegExp(`^${name}:(.*?)\\r?$`, 'm').exec(info)?.[1];
}

/** Returns warnings, as many hosted servers refuse these commands. */
export async function rewriteFiles(client: RedisClient): Promise<string[]> {
  try {
    for (const node of client instanceof Cluster ? client.nodes('all') : [client]) await rewriteNode(node);
    return [];
  } catch (error) {
    return [
      `Redis did not rewrite its files (${messageOf(error)}), so they keep erased users until it does. ` +
        'Run BGREWRITEAOF and BGSAVE there.',
    ];
  }
}

async function rewriteNode(node: Redis): Promise<void> {
  // A rewrite that is under way may have begun before the deletions.
  const info = await whenIdle(node);
  if (fieldOf(info, 'aof_enabled') === '1') {
    await node.bgrewriteaof();
    await expectSuccess(node, 'aof_last_bgrewrite_status');
  }
  if (await hasSnapshot(node, info)) {
    await node.bgsave();
    await expectSuccess(node, 'rdb_last_bgsave_status');
  }
}

/** A server that is meant to keep no snapshot must not get one. */
async function hasSnapshot(node: Redis, info: string): Promise<boolean> {
  if (Number(fieldOf(info, 'rdb_saves')) > 0) return true;
  const [, schedule] = await node.config('GET', 'save');
  return Boolean(schedule);
}

async function expectSuccess(node: Redis, field: string): Promise<void> {
  const status = fieldOf(await whenIdle(node), field);
  if (status !== 'ok') throw new Error(`${field} is ${status}`);
}

async function whenIdle(node: Redis): Promise<string> {
  for (const deadline = Date.now() + TIMEOUT_MS; Date.now() < deadline; await sleep(POLL_MS)) {
    const info = await node.info('persistence');
    if (BUSY_FIELDS.every((name) => fieldOf(info, name) !== '1')) return info;
  }
  throw new Error(`it is still saving after ${TIMEOUT_MS / 60_000} minutes`);
}
