// What demographics need of the events beyond a profile: when they happened, and on which device.
import { sharedArray } from '../../shared/arrays.js';
import type { Sql } from '../../shared/ports/warehouse.js';

export const HOURS = 24;
export const WEEKDAYS = 7;
export const CLOCK_WIDTH = HOURS + WEEKDAYS;
export const DEVICE_FIELDS = ['make', 'model'] as const;

/** Of some users of one shard. */
export interface Habits {
  /** Their rows in the shard, in rising order. */
  rows: Uint32Array;
  /** Each one's events by hour and then by weekday, in UTC. */
  clock: Float32Array;
  /** For each of `DEVICE_FIELDS`, each one's code among the names. The first name is empty. */
  devices: { names: string[]; codes: Uint32Array }[];
}

/** `condition` chooses among the rebuild's `users`. */
export async function readHabits(sql: Sql, shard: number, condition: string): Promise<Habits> {
  await sql.run(`
    CREATE OR REPLACE TABLE described AS
    SELECT did, shard_row, (row_number() OVER (ORDER BY shard_row) - 1)::INTEGER AS place
    FROM (SELECT *, (did_index - min(did_index) OVER ())::INTEGER AS shard_row FROM users WHERE did_bucket = ${shard})
    WHERE ${condition}`);
  const [{ count }] = await sql.rows<{ count: number }>('SELECT count(*) AS count FROM described');
  const habits = {
    rows: sharedArray(Uint32Array, count),
    clock: sharedArray(Float32Array, count * CLOCK_WIDTH),
    devices: DEVICE_FIELDS.map(() => ({ names: [''], codes: sharedArray(Uint32Array, count) })),
  };
  if (count === 0) return habits;
  await sql.run(`
    CREATE OR REPLACE TABLE described_events AS
    SELECT place, shard_row, (time // 3600000)::INTEGER AS hours, json_extract_string(properties, '/make') AS make,
      coalesce(json_extract_string(properties, '/model'), device_name) AS model
    FROM kept_events JOIN described USING (did) WHERE did_bucket = ${shard}`);

  // 1970 began on a Thursday, and the week here begins on Monday.
  for (const column of [`hours % ${HOURS}`, `${HOURS} + (hours // ${HOURS} + 3) % ${WEEKDAYS}`]) {
    const query = `SELECT place, ${column}, count(*)::INTEGER FROM described_events GROUP BY ALL`;
    for await (const [places, columns, counts] of sql.columns<Float64Array[]>(query)) {
      places.forEach((place, at) => (habits.clock[place * CLOCK_WIDTH + columns[at]] = counts[at]));
    }
  }
  const query = `SELECT place, shard_row, coalesce(max(make), ''), coalesce(max(model), '')
    FROM described_events GROUP BY place, shard_row`;
  const known = DEVICE_FIELDS.map(() => new Map([['', 0]]));
  for await (const [places, rows, ...fields] of sql.columns<[Float64Array, Float64Array, ...string[][]]>(
    query,
  )) {
    places.forEach((place, at) => (habits.rows[place] = rows[at]));
    habits.devices.forEach(({ names, codes }, field) => {
      fields[field].forEach((name, at) => {
        if (!known[field].has(name)) known[field].set(name, names.push(name) - 1);
        codes[places[at]] = known[field].get(name) ?? 0;
      });
    });
  }
  return habits;
}

export function sliceHabits({ rows, clock, devices }: Habits, from: number, to: number): Habits {
  return {
    rows: rows.subarray(from, to),
    clock: clock.subarray(from * CLOCK_WIDTH, to * CLOCK_WIDTH),
    devices: devices.map(({ names, codes }) => ({ names, codes: codes.subarray(from, to) })),
  };
}
