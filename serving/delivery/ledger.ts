// The ledger of one sync: what its destination has, and what is on the way. The rows are in immutable parts, split by
// the hash of their id. A small index lists the parts and notes each batch, before it is sent and again afterwards.
import { createHash } from 'node:crypto';
import { KindredError } from '../../shared/errors.js';
import { pack, unpack } from '../../shared/generation/pack.js';
import { partitionOf, userHashOf } from '../../shared/identities/records.js';
import { sum } from '../../shared/math/arrays.js';
import { readJson, type Files } from '../../shared/ports/files.js';
import type { Lock } from '../../shared/runtime/lock.js';
import { DamagedFile } from '../../shared/storage/damage.js';
import { FORMAT_VERSION, storedJson } from '../../shared/storage/format.js';
import { SYNCS_FOLDER } from './catalog.js';
import { columnsOf, rowsOf, STEPS, type Columns, type Row, type State, type Step } from './rows.js';

export interface Part {
  /** The hash of its content, so a part that has not changed is not written again. Null if it has no rows. */
  file: string | null;
  rows: number;
  /** The steps that any of its rows have. */
  steps: Step[];
}

/** A batch that may have reached the destination, and has not succeeded. */
export interface OpenBatch {
  step: Step;
  members: number;
  sentAt: number;
  /** Set while the destination is processing it. */
  receipt?: string;
}

interface Index {
  formatVersion: number;
  /** Where the rows were sent: the destination's kind, and a hash of its address. */
  target: { kind: string; address: string } | null;
  /** The destination's own id for the audience. */
  list: string | null;
  /** Their number is a power of two. */
  parts: Part[];
  /** The last batch of each step that was begun. It and all before it have succeeded, unless they are open. */
  begun: Record<Step, number>;
  open: Record<string, OpenBatch>;
}

const NO_ROWS: Part = { file: null, rows: 0, steps: [] };

export function batchKey(step: Step, batch: number): string {
  return `${step}/${batch}`;
}

export class Ledger {
  private constructor(
    private readonly files: Files,
    private readonly folder: string,
    private readonly lock: Lock | undefined,
    public index: Index,
  ) {}

  /** `lock` is the destination's. Without it, the ledger can only be read. */
  static async open(files: Files, syncId: string, lock?: Lock): Promise<Ledger> {
    const folder = `${SYNCS_FOLDER}/${syncId}`;
    const index = (await readJson<Index>(files, `${folder}/ledger.json`)) ?? {
      formatVersion: FORMAT_VERSION,
      target: null,
      list: null,
      parts: [NO_ROWS],
      begun: { remove: 0, add: 0, readd: 0 },
      open: {},
    };
    return new Ledger(files, folder, lock, index);
  }

  get size(): number {
    return sum(this.index.parts.map(({ rows }) => rows));
  }

  /** The batches that the destination is still processing. */
  get pending(): [key: string, batch: OpenBatch][] {
    return Object.entries(this.index.open).filter(([, { receipt }]) => receipt !== undefined);
  }

  /** The rows as they were written. */
  async read({ file }: Part): Promise<Row[]> {
    if (file === null) return [];
    const key = `${this.folder}/rows/${file}`;
    const bytes = await this.files.read(key);
    if (bytes === undefined || fileNameOf([bytes]) !== file) throw new DamagedFile(this.files.locate(key));
    return rowsOf(unpack<Columns>(bytes, key));
  }

  /**
   * The rows as they are now, of one of `partCount` parts, which may be more than are stored. Only a row that is
   * pending keeps its step.
   */
  async current(at: number, partCount = this.index.parts.length): Promise<Row[]> {
    const { parts } = this.index;
    const rows = await this.read(parts[Math.floor((at * parts.length) / partCount)]);
    const isInPart = ({ did }: Row): boolean => partitionOf(userHashOf(did), partCount) === at;
    const own = partCount === parts.length ? rows : rows.filter(isInPart);
    return own
      .map((row) => this.settled(row))
      .filter(({ state, step }) => state !== 'absent' || step !== undefined);
  }

  /** The part counts only once `commit` has listed it. */
  async write(rows: Row[]): Promise<Part> {
    if (rows.length === 0) return NO_ROWS;
    const content = pack(columnsOf(rows));
    const file = fileNameOf(content);
    if (!this.index.parts.some((part) => part.file === file))
      await this.files.write(`${this.folder}/rows/${file}`, content);
    return { file, rows: rows.length, steps: STEPS.filter((step) => rows.some((row) => row.step === step)) };
  }

  /** Swaps in parts that were made from `current` rows, and deletes all others. */
  async commit(parts: Part[], changes: Partial<Pick<Index, 'target' | 'list'>> = {}): Promise<void> {
    await this.save({ ...changes, parts, open: Object.fromEntries(this.pending) });
    const kept = new Set(parts.map(({ file }) => file));
    for (const file of await this.files.list(`${this.folder}/rows`))
      if (!kept.has(file)) await this.files.remove(`${this.folder}/rows/${file}`);
  }

  /** Writes the batches' outcomes into the rows, which deletes those whose removal was acknowledged. */
  async compact(): Promise<void> {
    const parts: Part[] = [];
    for (const [at, part] of this.index.parts.entries())
      parts.push(part.steps.length === 0 ? part : await this.write(await this.current(at)));
    await this.commit(parts);
  }

  /** Notes a batch before it is sent, so that no crash can leave a member at the destination unknown. */
  begin(step: Step, batch: number, members: number): Promise<void> {
    const { begun, open } = this.index;
    return this.save({
      begun: { ...begun, [step]: batch },
      open: { ...open, [batchKey(step, batch)]: { step, members, sentAt: Date.now() } },
    });
  }

  succeed(key: string): Promise<void> {
    const others = Object.entries(this.index.open).filter(([other]) => other !== key);
    return this.save({ open: Object.fromEntries(others) });
  }

  /** With no receipt, the batch counts as failed. */
  setReceipt(key: string, receipt: string | undefined): Promise<void> {
    const { open } = this.index;
    return this.save({ open: { ...open, [key]: { ...open[key], receipt } } });
  }

  async save(changes: Partial<Index>): Promise<void> {
    if (!(await this.lock?.isKept()))
      throw new KindredError('BUSY', 'Another process has taken over this sync, and will finish it.');
    const index = { ...this.index, ...changes };
    await this.files.write(`${this.folder}/ledger.json`, storedJson(index));
    this.index = index;
  }

  private settled(row: Row): Row {
    const { step, batch } = row;
    if (step === undefined) return row;
    const open = this.index.open[batchKey(step, batch)] as OpenBatch | undefined;
    if (open?.receipt !== undefined) return row;
    let state = row.state;
    if (open !== undefined) state = afterFailure(row);
    else if (batch <= this.index.begun[step]) state = afterSuccess(row);
    return { did: row.did, identifiers: row.identifiers, state, step: undefined, batch: 0 };
  }
}

function afterSuccess({ step, state }: Row): State {
  if (step === 'remove') return 'absent';
  return state === 'overtaken' ? 'displaced' : 'held';
}

function afterFailure({ step, state }: Row): State {
  if (step === 'remove') return 'leaving';
  return state === 'displaced' ? state : 'unsure';
}

function fileNameOf(content: Uint8Array[]): string {
  const hash = createHash('sha256');
  for (const block of content) hash.update(block);
  return `${hash.digest('hex').slice(0, 32)}.bin`;
}
