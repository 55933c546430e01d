// An audience as a caller gets it: its members best first, or the same as CSV.
import { UserIndex } from '../../shared/profiles/users.js';
import { splitRange, type Threads } from '../../shared/runtime/threads.js';
import { audienceLines } from './selection/audience-file.js';
import type { Ranking } from './selection/choose.js';

const LINES_PER_TASK = 20_000;

export interface Member {
  did: string;
  score: number;
}

export interface Audience {
  name: string;
  size: number;
  /** Best first. */
  members(): Generator<Member>;
  /** The same as CSV, in blocks. */
  csv(): AsyncGenerator<Uint8Array>;
}

export function audienceOf(
  name: string,
  threads: Threads,
  { parts, scores, isExact }: Ranking & { isExact?: boolean },
  users: Uint32Array,
): Audience {
  return {
    name,
    size: users.length,
    *members() {
      const index = new UserIndex(parts);
      for (const user of users) yield { did: index.idOf(user), score: scores[user] };
    },
    async *csv() {
      const blocks = splitRange(users.length, Math.ceil(users.length / LINES_PER_TASK));
      yield Buffer.from('did,score\n');
      while (blocks.length > 0) {
        const next = blocks.splice(0, threads.count);
        yield* await Promise.all(
          next.map(({ from, to }) =>
            threads.run(audienceLines, { parts, scores, isExact, users: users.subarray(from, to) }),
          ),
        );
      }
    },
  };
}
