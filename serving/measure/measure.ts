// Measures a campaign: an audience against its holdout, or the groups of an experiment run elsewhere.
import { writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { findAudience, readCatalog } from '../../shared/audiences/catalog.js';
import { newestEvent } from '../../shared/audiences/history.js';
import { isHeldOut, shareOf, type Holdout } from '../../shared/audiences/holdout.js';
import { isErased } from '../../shared/erasure/tombstones.js';
import { KindredError } from '../../shared/errors.js';
import { DAY_MS, parseTime } from '../../shared/events/time.js';
import { shownName } from '../../shared/input/missing-column.js';
import type { Stage } from '../../shared/measure/compare.js';
import { campaignSchema, groupsSchema, type Measurement } from '../../shared/measure/schema.js';
import type { Engine } from '../../shared/ports/warehouse.js';
import { formatCount } from '../../shared/runtime/progress.js';
import { parseOrExplain } from '../../shared/settings/parse.js';
import type { Tenant } from '../../shared/tenant/tenant.js';
import { JobFolder } from '../jobs/job-folder.js';
import { formOf, paddedWidth, type IdForm } from '../lookalike/lists/id-form.js';
import type { ListFile } from '../lookalike/lists/id-list.js';
import { findAnyAudience, type AnyAudience } from '../members/any-audience.js';
import { collectEntrants } from '../members/entrants.js';
import { entryBlocks, readEntries, type Entries } from '../members/entries.js';
import { entriesSoFar } from '../members/rule-holdout.js';
import { recordMeasurement } from '../status/last-measurement.js';
import { groupKey, readGroups } from './groups-file.js';
import { summarise } from './summary.js';
import { memberLine, tallyGroups, type Tally } from './tally.js';

const SIDES = ['holdout', 'delivered'];

/** Brings the warehouse up to the end of the log, so that live events count. */
type Archive = () => Promise<unknown>;

export async function measureAudience(
  tenant: Tenant,
  archive: Archive,
  reference: string,
  query: unknown,
): Promise<Measurement> {
  const { event, days } = parseOrExplain(campaignSchema, query, 'INVALID_ARGUMENT');
  const { negativeEvents } = tenant.settings;
  const { holdout, entriesIn } = await experimentOn(tenant, await findAnyAudience(tenant, reference));
  return withEvents(tenant, archive, async (sql, newest) => {
    const entries = await entriesIn(sql);
    const membersFile = join(sql.scratch, 'members.jsonl');
    await writeFile(membersFile, memberLines(tenant, holdout, entries));
    const first = entries.times.reduce((earliest, time) => Math.min(earliest, time), newest);
    // A holdout that was set before there was any event starts with its first member, or now if it has none.
    const start = holdout.startedAt === 0 ? first : holdout.startedAt;
    const endsAt = Math.min(start + Math.round((days ?? Infinity) * DAY_MS), holdout.endedAt ?? Infinity);
    const end = Math.max(start, Math.min(endsAt, newest));
    const counting = { membersFile, groupCount: SIDES.length, event, negativeEvents, start, end };
    const tally = await tallyGroups(sql, { ...counting, inTwoGroups: 'first entry' });
    // Taking a holdout off is no end that was fixed beforehand: it may have been done on seeing a good day.
    const plannedEnd = days === undefined || endsAt === holdout.endedAt ? Infinity : endsAt;
    const summary = summarise(tally, {
      names: SIDES,
      share: holdout.share,
      stage: stageOf(plannedEnd, newest),
    });
    const measurement = { event, control: SIDES[0], ...spanOf(start, end, endsAt), ...summary };
    if (newest <= start) return { ...measurement, warnings: [nothingSince(start), ...summary.warnings] };
    await recordMeasurement(tenant.store);
    return measurement;
  });
}

export async function measureGroups(
  tenant: Tenant,
  archive: Archive,
  files: ListFile[],
  query: unknown,
): Promise<Measurement> {
  const { event, days, control, holdout, ...given } = parseOrExplain(groupsSchema, query, 'INVALID_ARGUMENT');
  const { columns, negativeEvents, timezone } = tenant.settings;
  if (files.length === 0)
    throw new KindredError('INVALID_ARGUMENT', 'groups: give a table of did and group.');
  const from = parseTime(given.from.trim(), timezone);
  if (from === undefined || /^\d{1,7}$/.test(given.from.trim()))
    throw new KindredError(
      'INVALID_ARGUMENT',
      'from: use a day or a time, such as 2025-03-01 or 2025-03-01T09:00Z.',
    );
  const endsAt = from + Math.round((days ?? Infinity) * DAY_MS);

  return withEvents(tenant, archive, async (sql, newest) => {
    // An event at the very start counts, and one at the very end does not.
    const [start, end] = [from - 1, Math.max(from - 1, Math.min(endsAt - 1, newest))];
    const membersFile = join(sql.scratch, 'members.jsonl');
    const reading = { files, columns, form: await idFormIn(sql), erased: await tenant.erased() };
    const read = await tenant.threads.run(readGroups, { ...reading, entered: start, membersFile });
    const order = controlFirst(read.names, control);
    const counting = { membersFile, groupCount: order.length, event, negativeEvents, start, end };
    const tally = await tallyGroups(sql, { ...counting, inTwoGroups: 'left out' });

    const names = order.map((at) => read.names[at]);
    const share = holdout === undefined ? undefined : shareOf(holdout);
    // The experiment is over when its owner says, even if nothing happened in its last days.
    const summary = summarise(inOrder(tally, order), { names, share, stage: stageOf(endsAt, Infinity) });
    const warnings = [
      ...read.warnings,
      ...groupWarnings(tally, { from, endsAt, newest }),
      ...summary.warnings,
    ];
    return {
      event,
      control: names[0],
      ...spanOf(from, Math.max(from, Math.min(endsAt, newest)), endsAt),
      ...summary,
      warnings,
    };
  });
}

async function withEvents<T>(
  { warehouse, settings }: Tenant,
  archive: Archive,
  work: (sql: Engine, newest: number) => Promise<T>,
): Promise<T> {
  await archive();
  return warehouse.withEngine(settings.didBuckets, async (sql) => {
    const newest = await newestEvent(sql);
    if (newest === 0)
      throw new KindredError('NO_EVENTS', 'There are no events to measure. Import some first.');
    return work(sql, newest);
  });
}

interface Experiment {
  holdout: Holdout & { endedAt?: number };
  entriesIn: (sql: Engine) => Promise<Entries>;
}

async function experimentOn(
  tenant: Tenant,
  { kind, id, name, position, holdout }: AnyAudience,
): Promise<Experiment> {
  if (kind === 'rule') {
    const { holdout: own, ...audience } = findAudience(await readCatalog(tenant.files), id);
    if (own !== undefined)
      return { holdout: own, entriesIn: (sql) => entriesSoFar(tenant, sql, { ...audience, holdout: own }) };
  } else if (holdout !== undefined) {
    const job = new JobFolder(tenant.files, id);
    await collectEntrants(tenant);
    return { holdout, entriesIn: () => readEntries(tenant.files, job.entriesKey(position)) };
  }
  const remedy =
    kind === 'rule' ? 'Add "holdout": "10%" to its rule' : 'Build it with a holdout, such as --holdout 10%,';
  throw new KindredError(
    'NO_HOLDOUT',
    `"${shownName(name)}" holds no one out, so there is nothing to compare it with. ${remedy} before the campaign starts.`,
  );
}

async function* memberLines(tenant: Tenant, holdout: Holdout, entries: Entries): AsyncGenerator<string> {
  const erased = await tenant.erased();
  for await (const block of entryBlocks(entries)) {
    const kept = block.filter(({ id }) => !isErased(erased, id));
    yield kept.map(({ id, time }) => memberLine(id, isHeldOut(holdout, id) ? 0 : 1, time)).join('');
  }
}

/** A campaign has ended once its time has passed and the log reaches its last day. An old log may still be growing. */
function stageOf(endsAt: number, newest: number): Stage {
  if (endsAt === Infinity) return 'open';
  return endsAt <= Date.now() && newest > endsAt - DAY_MS ? 'ended' : 'running';
}

function spanOf(from: number, to: number, endsAt: number): Pick<Measurement, 'from' | 'to' | 'endsAt'> {
  return { from: timeText(from), to: timeText(to), endsAt: endsAt === Infinity ? null : timeText(endsAt) };
}

const nothingSince = (start: number): string =>
  `No event is newer than the holdout, which began at ${timeText(start)}. Run the campaign, and import the events since then.`;

const timeText = (time: number): string => new Date(time).toISOString();

/** How the log writes ids that are numbers, which a spreadsheet may have changed in the table of groups. */
async function idFormIn(sql: Engine): Promise<IdForm> {
  const [{ example, shortest, longest, zeros }] = await sql.rows<{
    example: string;
    shortest: number;
    longest: number;
    zeros: number;
  }>(`
    SELECT min(did) AS example, min(length(did)) AS shortest, max(length(did)) AS longest,
      count(*) FILTER (WHERE did LIKE '0_%') AS zeros FROM events`);
  return { ...formOf(example), width: paddedWidth([{ shortest, longest, hasLeadingZero: zeros > 0 }]) };
}

/** The positions of the names: the control's, and then the others' in alphabetical order. */
function controlFirst(names: string[], control: string): number[] {
  const sorted = names.toSorted((a, b) => a.localeCompare(b, 'en', { numeric: true }));
  const found = names.find((name) => groupKey(name) === groupKey(control));
  const listed = sorted.slice(0, 20).map(shownName).join(', ');
  if (found === undefined)
    throw new KindredError(
      'INVALID_ARGUMENT',
      `control: no group is called "${shownName(control)}". The groups are: ${listed}.`,
    );
  if (names.length === 1)
    throw new KindredError(
      'INVALID_ARGUMENT',
      `groups: everyone is in "${listed}", so there is nothing to compare.`,
    );
  return [found, ...sorted.filter((name) => name !== found)].map((name) => names.indexOf(name));
}

function inOrder(tally: Tally, order: number[]): Tally {
  return {
    ...tally,
    totals: order.map((at) => tally.totals[at]),
    series: tally.series.map(({ to, totals }) => ({ to: to + 1, totals: order.map((at) => totals[at]) })),
  };
}

function groupWarnings(
  { leftOut, totals }: Tally,
  { from, endsAt, newest }: Record<'from' | 'endsAt' | 'newest', number>,
): string[] {
  const warnings: string[] = [];
  if (leftOut > 0)
    warnings.push(`People who are in more than one group, and were left out: ${formatCount(leftOut)}.`);
  if (newest < from) {
    warnings.push(
      `The newest event is from ${timeText(newest)}, before the start. Import the events since then.`,
    );
  } else if (totals.every(({ converted }) => converted === 0)) {
    warnings.push("No one in the groups had the event in that time. Check that their ids are the log's.");
  } else if (endsAt <= Date.now() && stageOf(endsAt, newest) !== 'ended') {
    warnings.push(
      `The newest event is from ${timeText(newest)}, over a day before the end. The result holds only if no more are to come.`,
    );
  }
  return warnings;
}
