// Reads what is still sound in a damaged LMDB data file.
import { checkedValue, seedOf, storedName } from '../checksum.js';
import { META_PAGES, type DataFile, type Snapshot, type Tree } from './data-file.js';
import { Damage, LEAF, TABLE_VALUE, type Page } from './page.js';
import { Walk } from './walk.js';

const NO_TREE: Tree = { flags: 0, depth: 0, records: 0, root: Infinity };

export interface Outcome {
  /** Whether the table is exactly as the last commit left it. */
  isWhole: boolean;
  /** How many records it lost. Undefined if that cannot be told. */
  lost?: number;
}

interface Source {
  snapshot: Snapshot;
  walk: Walk;
  trees: Map<string, Tree>;
  isCurrent: boolean;
}

export class Salvage {
  private readonly source?: Source;

  /** `tables` are all that the file should have. */
  constructor(
    private readonly file: DataFile,
    private readonly tables: string[],
  ) {
    this.source = unlessDamaged(() => this.newestSource()) ?? this.searchSource();
  }

  /** False if `read` gives the records of an earlier commit than the last. */
  get isCurrent(): boolean {
    return this.source?.isCurrent ?? false;
  }

  /** Hands over the table's records that can be reached and pass their checksum. Call it once for each table. */
  read(table: string, onRecord: (key: Buffer, value: Buffer) => void): Outcome {
    if (this.source === undefined) return { isWhole: false };
    const { walk, trees, isCurrent } = this.source;
    const names = [...trees.keys()];
    const isUpgraded = this.tables.some((name) => trees.has(storedName(name)));
    // Format 1 has no checksums, and fewer tables.
    const mayBeAbsent = names.every((name) => this.tables.includes(name));
    const tree = trees.get(isUpgraded ? storedName(table) : table) ?? (mayBeAbsent ? NO_TREE : undefined);
    if (tree === undefined) return { isWhole: false };

    const seed = seedOf(table);
    let [kept, isDamaged] = [0, false];
    walk.tree(tree, {
      damage: () => (isDamaged = true),
      record(key, { bytes }) {
        const value = isUpgraded ? checkedValue(seed, key, bytes) : bytes;
        if (value === undefined) throw new Damage('a record fails its checksum');
        onRecord(key, value);
        kept++;
      },
    });
    if (!isCurrent) return { isWhole: false };
    return { isWhole: !isDamaged, lost: tree.records >= kept ? tree.records - kept : undefined };
  }

  /**
   * Searches every page, in use or not, for the newest sound copy of some records. A copy may be of a record that
   * was changed or removed since.
   */
  search(table: string, isWanted: (key: Buffer) => boolean): [key: Buffer, value: Buffer][] {
    const seed = seedOf(table);
    const limits = { commit: Infinity, lastPage: Infinity };
    const found = new Map<string, { commit: number; record: [Buffer, Buffer] }>();
    for (const page of this.pages()) {
      // The page's header may be the damaged part, so one of its two signs of a leaf is enough.
      if (page.kind !== LEAF && page.bytes.readUInt32LE(0) !== page.number) continue;
      for (let index = 0; index < page.nodeCount; index++) {
        const node = page.node(index);
        if (node === undefined) continue;
        const key = page.keyOf(node);
        const name = key.toString('latin1');
        if ((found.get(name)?.commit ?? -1) >= page.commit || !isWanted(key)) continue;
        const stored = unlessDamaged(() => this.file.value(page, node, limits));
        const value = stored && checkedValue(seed, key, stored.bytes);
        if (value !== undefined) found.set(name, { commit: page.commit, record: [key, value] });
      }
    }
    return [...found.values()].map(({ record }) => record);
  }

  private newestSource(): Source {
    const [snapshot] = this.file.snapshots();
    // The free list keeps a changed pointer from leading to an outdated page, but only a sound list is of use.
    const withFreeList = unlessDamaged(() => {
      const trial = new Walk(this.file, snapshot);
      trial.freeList();
      return trial;
    });
    const walk = withFreeList ?? new Walk(this.file, snapshot);
    const trees = walk.tables();
    if (withFreeList === undefined && this.file.page(snapshot.tables.root).commit !== snapshot.commit)
      throw new Damage('the list of tables is outdated');
    return { snapshot, walk, trees, isCurrent: true };
  }

  /** Without a sound header, the newest sound list of tables stands in for it. That list is a single page. */
  private searchSource(): Source | undefined {
    const lastPage = this.file.countPages() - 1;
    const stated = this.file.statedCommits();
    let newest: Source | undefined;
    for (const page of this.pages()) {
      const { commit, number, nodeCount } = page;
      if (!page.isValid(LEAF, Infinity) || page.node(0)?.kind !== TABLE_VALUE) continue;
      if (commit <= (newest?.snapshot.commit ?? -1)) continue;
      const tables = { flags: 0, depth: 1, records: nodeCount, root: number };
      const snapshot = { commit, lastPage, freeList: { ...NO_TREE }, tables };
      const walk = new Walk(this.file, snapshot);
      const trees = unlessDamaged(() => walk.tables());
      const isCurrent = commit === Math.max(...stated) || commit === Math.min(...stated) + 1;
      if (trees !== undefined) newest = { snapshot, walk, trees, isCurrent };
    }
    return newest;
  }

  private *pages(): Generator<Page> {
    const count = this.file.countPages();
    for (let number = META_PAGES; number < count; number++) yield this.file.page(number);
  }
}

function unlessDamaged<T>(read: () => T): T | undefined {
  try {
    return read();
  } catch (error) {
    if (error instanceof Damage) return undefined;
    throw error;
  }
}
