// Compares an audience with the ledger, a part at a time, and gives each row that must be sent its step and batch.
import { ArrayBuilder, lowerBound } from '../../shared/math/arrays.js';
import { IDENTIFIER_BYTES } from '../identities/member-identifiers.js';
import type { Ledger, Part } from './ledger.js';
import { eachIdentifier, type Row, type State, type Step } from './rows.js';
import { wantedByPart, withheldAmong, type Members, type Rules } from './wanted.js';

/** Only one part's rows are objects at a time. */
const ROWS_PER_PART = 8192;
/** Identifiers are compared by this many bytes. A false match only sends a member again. */
const KEY_BYTES = 6;

export interface PlanOptions {
  batchSize: number;
  /** Writes nothing. */
  dryRun: boolean;
  /** Sends every member again. */
  resend: boolean;
  onProgress: (done: number) => void;
}

/** What a comparison found. */
export interface Comparison {
  members: number;
  refused: number;
  withoutIdentifier: number;
  /** The people at the destination whose removal was not decided before. */
  present: number;
  /** Those of them who would go, for any reason but erasure or refusal. */
  leavers: number;
}

export class Plan {
  readonly parts: Part[] = [];
  /** Members who are only put back are not counted. */
  adds = 0;
  removals = 0;
  /** Whether a change has to wait for a batch that the destination is still processing. */
  hasDeferred = false;
  private readonly assigned: Record<Step, number> = { remove: 0, add: 0, readd: 0 };
  private readonly removedKeys = new ArrayBuilder<Float64Array>(Float64Array);

  constructor(
    private readonly ledger: Ledger,
    private readonly rules: Rules,
    private readonly options: PlanOptions,
  ) {}

  /** Plans for the destination to end with exactly these members. */
  async compare(members: Members): Promise<Comparison> {
    const { ledger, rules } = this;
    const needed = Math.max(members.hashes.length, ledger.size, 1) / ROWS_PER_PART;
    const partCount = Math.max(ledger.index.parts.length, 2 ** Math.ceil(Math.log2(needed)));
    const found: Comparison = { members: 0, refused: 0, withoutIdentifier: 0, present: 0, leavers: 0 };

    for await (const wanted of wantedByPart(rules, members, partCount)) {
      const known = byPerson(await ledger.current(this.parts.length, partCount));
      const rows: Row[] = [];
      const leavers: string[] = [];
      for (const own of known.values()) if (own.some(isStaying)) found.present++;
      for (const [did, identifiers] of wanted) {
        found.members++;
        if (identifiers === null) found.refused++;
        else if (identifiers === '' && rules.form !== undefined) found.withoutIdentifier++;
        else {
          rows.push(...this.keep(did, identifiers, known.get(did) ?? []));
          known.delete(did);
        }
      }
      for (const [did, own] of known) {
        if (own.some(isStaying)) leavers.push(did);
        rows.push(...own.map((row) => this.remove(row)));
      }
      found.leavers += leavers.length - (await withheldAmong(rules, leavers)).size;
      await this.addPart(rows, partCount);
    }
    return found;
  }

  /** Plans only the removals that must never wait, and those that were decided before. */
  async withdraw(): Promise<void> {
    const { ledger } = this;
    for (const at of ledger.index.parts.keys()) {
      const known = await ledger.current(at);
      const withheld = await withheldAmong(
        this.rules,
        known.map(({ did }) => did),
      );
      const rows = known.map((row) => {
        if (row.state === 'leaving' || withheld.has(row.did)) return this.remove(row);
        return row.state === 'displaced' && row.step === undefined ? this.add(row) : row;
      });
      await this.addPart(rows, ledger.index.parts.length);
    }
  }

  /**
   * A platform removes whoever an email or a phone belongs to. So a member who shares one with a removed row is
   * added again after the removal.
   */
  async restoreShared(): Promise<void> {
    const removed = this.removedKeys.finish().sort();
    if (removed.length === 0) return;
    const isRemoved = (key: number): boolean => removed[lowerBound(removed, key)] === key;
    for (const [at, part] of this.parts.entries()) {
      const rows = await this.ledger.read(part);
      const sharing = rows.filter((row) => row.step !== 'remove' && keysOf(row).some(isRemoved));
      for (const row of sharing) this.putBack(row);
      if (sharing.length > 0) this.parts[at] = await this.ledger.write(rows);
    }
  }

  /** A member's rows, given the identifiers that they have now. */
  private keep(did: string, identifiers: string, known: Row[]): Row[] {
    const same = known.find((row) => row.identifiers === identifiers && row.step !== 'remove');
    // A row whose identifiers are all in the new one needs no removal: that of the new one will cover it.
    const others = known.filter((row) => row !== same);
    const stale = others.filter((row) => row.step !== undefined || !isWithin(row.identifiers, identifiers));
    const state: State = stale.length < others.length ? 'unsure' : 'absent';
    const row = same ?? { did, identifiers, state, step: undefined, batch: 0 };
    const isThere = row.step !== undefined || (row.state === 'held' && !this.options.resend);
    if (row.state === 'overtaken') this.hasDeferred = true;
    return [...stale.map((old) => this.remove(old)), isThere ? row : this.add(row)];
  }

  private add(row: Row): Row {
    if (row.state === 'leaving' || row.state === 'held') row.state = 'unsure';
    if (row.state !== 'displaced') this.adds++;
    return this.assign(row, 'add');
  }

  /** A row whose add is still being processed is left alone, because a removal could take effect before it. */
  private remove(row: Row): Row {
    if (row.step !== undefined && row.step !== 'remove') {
      this.hasDeferred = true;
      return row;
    }
    for (const key of keysOf(row)) this.removedKeys.push(key);
    if (row.step === 'remove') return row;
    this.removals++;
    row.state = 'leaving';
    return this.assign(row, 'remove');
  }

  private putBack(row: Row): void {
    const isPending = row.step !== undefined && row.batch <= this.ledger.index.begun[row.step];
    if (isPending) {
      row.state = 'overtaken';
      this.hasDeferred = true;
    } else if (row.state === 'held' || row.step !== undefined) {
      if (row.state === 'held') row.state = 'displaced';
      this.assign(row, 'readd');
    }
  }

  private assign(row: Row, step: Step): Row {
    row.step = step;
    row.batch =
      this.ledger.index.begun[step] + 1 + Math.floor(this.assigned[step]++ / this.options.batchSize);
    return row;
  }

  private async addPart(rows: Row[], partCount: number): Promise<void> {
    this.parts.push(await this.ledger.write(this.options.dryRun ? [] : rows));
    this.options.onProgress(this.parts.length / partCount);
  }
}

function byPerson(rows: Row[]): Map<string, Row[]> {
  const people = new Map<string, Row[]>();
  for (const row of rows) people.set(row.did, [...(people.get(row.did) ?? []), row]);
  return people;
}

function isStaying({ state }: Row): boolean {
  return state !== 'leaving';
}

function isWithin(some: string, all: string): boolean {
  const each = eachIdentifier(all);
  return eachIdentifier(some).every((identifier) => each.includes(identifier));
}

function keysOf({ identifiers }: Row): number[] {
  const keys: number[] = [];
  for (let start = 0; start < identifiers.length; start += IDENTIFIER_BYTES) {
    let key = 0;
    for (let at = 1; at <= KEY_BYTES; at++) key = 256 * key + identifiers.charCodeAt(start + at);
    keys.push(key);
  }
  return keys;
}
