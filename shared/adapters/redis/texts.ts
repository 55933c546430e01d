// The tables of text in Redis: a hash for each of the users' 16 parts. Other programs read the published one.
import { slices } from '../../math/arrays.js';
import { USER_KEY_DIGITS, type Store, type TextSwap, type TextTable } from '../../ports/store.js';
import type { RedisClient } from './connection.js';
import { byPart, SCAN_RECORDS, type Parts } from './users.js';

// A full Redis lets a script go on once it has deleted something, so swaps that free memory begin that way.
const SWAP_TEXTS = `
  local keys, outcomes, written, growth = {}, {}, {}, 0
  for at = 1, #ARGV / 3 do
    keys[at] = ARGV[3 * at - 2]
    growth = growth + #ARGV[3 * at] - #ARGV[3 * at - 1]
  end
  if growth <= 0 then redis.call('HDEL', KEYS[1], '') end
  local stored = redis.call('HMGET', KEYS[1], unpack(keys))
  for at, key in ipairs(keys) do
    local holds = (stored[at] or '') == ARGV[3 * at - 1]
    if holds and ARGV[3 * at] == '' then
      redis.call('HDEL', KEYS[1], key)
    elseif holds then
      local last = #written
      written[last + 1], written[last + 2] = key, ARGV[3 * at]
    end
    outcomes[at] = holds and 1 or 0
  end
  if #written > 0 then redis.call('HSET', KEYS[1], unpack(written)) end
  return outcomes`;

const SET_IN_EACH = `
  for _, key in ipairs(KEYS) do
    redis.call('HDEL', key, ARGV[1])
    redis.call('HSET', key, ARGV[1], ARGV[2])
  end`;

interface Scripts {
  swapTexts(keyAndArguments: string[]): Promise<number[]>;
  setInEach(keyCount: number, ...keysFieldAndValue: string[]): Promise<null>;
}

export function defineTextScripts(client: RedisClient): void {
  client.defineCommand('swapTexts', { numberOfKeys: 1, lua: SWAP_TEXTS });
  client.defineCommand('setInEach', { lua: SET_IN_EACH });
}

export function textTablesOf(parts: Parts): Pick<Store, 'published' | 'entrants'> {
  const { run } = parts;
  const client = parts.client as Parts['client'] & Scripts;
  const hashes = parts.keys.map(({ published }) => published);
  return {
    entrants: tableOf(parts, 'entrants'),
    published: {
      ...tableOf(parts, 'published'),
      readEdition: async () => (await run(() => client.hget(hashes[0], 'edition'))) ?? undefined,
      // Each hash has its own copy, so that one command reads it with a record. A cluster cannot write them as one.
      async setHead(field, value) {
        const groups = client.isCluster ? hashes.map((hash) => [hash]) : [hashes];
        await run(() => Promise.all(groups.map((own) => client.setInEach(own.length, ...own, field, value))));
      },
    },
  };
}

function tableOf(parts: Parts, name: 'published' | 'entrants'): TextTable {
  const client = parts.client as Parts['client'] & Scripts;
  const argumentsOf = ({ key, before = '', after = '' }: TextSwap): string[] => [key, before, after];
  return {
    async read(keys) {
      const texts = await byPart(parts, keys, String, (part, own) => client.hmget(part[name], ...own));
      return texts.map((text) => text ?? undefined);
    },
    async swap(swaps) {
      const outcomes = await byPart(
        parts,
        swaps,
        ({ key }) => key,
        (part, own) => client.swapTexts([part[name], ...own.flatMap(argumentsOf)]),
      );
      return outcomes.map(Boolean);
    },
    async *scan() {
      for (const { [name]: hash } of parts.keys) {
        let cursor = '0';
        do {
          const [next, found] = await parts.run(() => client.hscan(hash, cursor, 'COUNT', SCAN_RECORDS));
          cursor = next;
          const fields = Array.from(slices(found, 2), ([key, text]): [string, string] => [key, text]);
          yield fields.filter(([key]) => key.length === USER_KEY_DIGITS);
        } while (cursor !== '0');
      }
    },
  };
}
