// Walks the trees of one snapshot of LMDB's data file, and checks all that LMDB takes on trust: the pages' kinds and
// bounds, the order of the keys, and that no page is used twice or is also listed as free.
import {
  META_PAGES,
  parseTree,
  TREE_BYTES,
  type DataFile,
  type Snapshot,
  type Tree,
  type Value,
} from './data-file.js';
import {
  BRANCH,
  Damage,
  INLINE_VALUE,
  LARGE_VALUE,
  LEAF,
  readUint64,
  TABLE_VALUE,
  type Node,
  type Page,
} from './page.js';

const WORD_BYTES = 8;
const MAX_DEPTH = 32;
const IN_USE = 1;
const FREE = 2;

export interface Visitor {
  /** Called for each branch and leaf. */
  page?: (page: Page) => void;
  record?: (key: Buffer, value: Value, page: Page, node: Node) => void;
  /** With this, the walk goes on past a damaged page or record. */
  damage?: (damage: Damage) => void;
  /** Visits only the leaves around this key. The neighbours show whether a changed key in a branch hides it. */
  around?: Buffer;
  /** Chooses pages to note as in use without reading them, or any below them. */
  skips?: (page: number, isLeaf: boolean) => boolean;
}

/** The keys that a page may hold: from `low`, and before `high`. */
interface Bounds {
  low?: Buffer;
  high?: Buffer;
}

interface Descent extends Visitor {
  isFreeList: boolean;
  isTableList: boolean;
}

export class Walk {
  /** For each page, whether the walk has found it to be in use or free. */
  private readonly states: Uint8Array;

  constructor(
    private readonly file: DataFile,
    private readonly snapshot: Snapshot,
  ) {
    this.states = new Uint8Array(snapshot.lastPage + 1).fill(IN_USE, 0, META_PAGES);
  }

  isInUse(page: number): boolean {
    return this.states[page] === IN_USE;
  }

  /** The tables, by name. */
  tables(visitor: Pick<Visitor, 'page'> = {}): Map<string, Tree> {
    const tables = new Map<string, Tree>();
    const record: Visitor['record'] = (key, { bytes }, page) => {
      if (bytes.length !== TREE_BYTES) throw page.damage('has a wrong list of tables');
      tables.set(key.toString().replace(/\0$/, ''), parseTree(bytes));
    };
    this.tree(this.snapshot.tables, { ...visitor, record });
    return tables;
  }

  /** Notes the free pages. The visitor gets each list without the bytes that LMDB reserved and did not need. */
  freeList(visitor: Visitor = {}): void {
    const record: Visitor['record'] = (key, value, page, node) => {
      if (readUint64(key, 0) === 0) throw page.damage('has a wrong free list');
      const bytes = value.bytes.subarray(0, this.noteFree(value.bytes, page));
      visitor.record?.(key, { ...value, bytes }, page, node);
    };
    this.tree(this.snapshot.freeList, { ...visitor, record });
  }

  tree(tree: Tree, visitor: Visitor): void {
    const isFreeList = tree === this.snapshot.freeList;
    const descent = { ...visitor, isFreeList, isTableList: tree === this.snapshot.tables };
    this.attempt(descent, () => {
      const hasRoot = tree.root <= Number.MAX_SAFE_INTEGER;
      if (tree.depth > MAX_DEPTH || hasRoot !== tree.depth > 0 || (tree.flags !== 0 && !isFreeList))
        throw new Damage('a table has a wrong description');
      const records = hasRoot ? this.visit(tree.root, tree.depth, {}, descent) : 0;
      if (records !== tree.records && visitor.around === undefined && visitor.skips === undefined)
        throw new Damage(`a table has ${records} records in place of ${tree.records}`);
      return records;
    });
  }

  /** Returns the number of records under the page. */
  private visit(number: number, height: number, bounds: Bounds, descent: Descent): number {
    return this.attempt(descent, () => {
      this.note(number, 1, IN_USE);
      if (descent.skips?.(number, height === 1)) return 0;
      const page = this.file.page(number);
      if (!page.isValid(height === 1 ? LEAF : BRANCH, this.snapshot.commit))
        throw page.damage('has a wrong header');
      const nodes = page.nodes();
      const keys = nodes.map((node) => page.keyOf(node));
      // A branch's first key is implied.
      if (!isOrdered(height === 1 ? keys : keys.slice(1), bounds, descent.isFreeList))
        throw page.damage('has keys out of order');
      descent.page?.(page);
      if (height === 1) return this.visitRecords(page, nodes, keys, descent);

      if (nodes.length < 2 && !descent.isFreeList) throw page.damage('has too few records');
      const { around } = descent;
      const nearest = around && keys.findLastIndex((key, at) => at === 0 || key.compare(around) <= 0);
      let records = 0;
      nodes.forEach(({ child }, at) => {
        if (nearest !== undefined && Math.abs(at - nearest) > 1) return;
        const within = { low: at === 0 ? bounds.low : keys[at], high: keys[at + 1] ?? bounds.high };
        records += this.visit(child, height - 1, within, descent);
      });
      return records;
    });
  }

  private visitRecords(page: Page, nodes: Node[], keys: Buffer[], descent: Descent): number {
    const kinds = descent.isTableList ? [TABLE_VALUE] : [INLINE_VALUE, LARGE_VALUE];
    nodes.forEach((node, at) =>
      this.attempt(descent, () => {
        if (!kinds.includes(node.kind)) throw page.damage('has a record of an unknown kind');
        const value = this.file.value(page, node, this.snapshot);
        if (value.overflow) this.note(value.overflow.first, value.overflow.count, IN_USE);
        descent.record?.(keys[at], value, page, node);
        return 1;
      }),
    );
    return nodes.length;
  }

  /**
   * A list is a count, and then that many words: a page, a zero, or the negated length of a run of pages and its
   * first page. Returns how many bytes it takes.
   */
  private noteFree(list: Buffer, page: Page): number {
    const word = (index: number): number => {
      if ((index + 1) * WORD_BYTES > list.length) throw page.damage('has a wrong free list');
      return Number(list.readBigInt64LE(index * WORD_BYTES));
    };
    let index = 1;
    for (const count = word(0); index <= count; index++) {
      const entry = word(index);
      if (entry > 0) this.note(entry, 1, FREE);
      if (entry < 0) this.note(word(++index), -entry, FREE);
    }
    if (word(0) < 0) throw page.damage('has a wrong free list');
    return index * WORD_BYTES;
  }

  private note(first: number, count: number, state: number): void {
    if (first < 0 || first + count > this.states.length)
      throw new Damage(`it refers to page ${first}, which it does not have`);
    for (let page = first; page < first + count; page++) {
      if (this.states[page] !== 0) throw new Damage(`page ${page} is listed twice`);
      this.states[page] = state;
    }
  }

  private attempt({ damage }: Visitor, work: () => number): number {
    try {
      return work();
    } catch (error) {
      if (damage === undefined || !(error instanceof Damage)) throw error;
      damage(error);
      return 0;
    }
  }
}

function isOrdered(keys: Buffer[], { low, high }: Bounds, areIntegers: boolean): boolean {
  if (areIntegers && keys.some((key) => key.length !== WORD_BYTES)) return false;
  const compare = (left: Buffer, right: Buffer): number =>
    areIntegers ? readUint64(left, 0) - readUint64(right, 0) : Buffer.compare(left, right);
  const [first, last] = [keys.at(0), keys.at(-1)];
  if (first && low && compare(first, low) < 0) return false;
  if (last && high && compare(last, high) >= 0) return false;
  return keys.every((key, at) => at === 0 || compare(keys[at - 1], key) < 0);
}
