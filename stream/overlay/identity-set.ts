// A set of event identities in one hash table, with open addressing and linear probing. The table is a typed array, or
// part of a file once memory is short. A slot holds an identity plus 1, so that 0 can mean empty.
import type { StoredTable, TableFile } from './table-file.js';

const MAX_LOAD = 0.75;
const MIN_SLOTS = 128;
const NO_SLOTS = new Float64Array(0);
/** One read of this many slots nearly always ends a search. It divides every table's length. */
const block = new Float64Array(64);
const oneSlot = block.subarray(0, 1);

export class IdentitySet {
  private slots = NO_SLOTS;
  /** When this is set, `slots` is empty. */
  private stored?: { file: TableFile; table: StoredTable };
  private size = 0;

  /** `overflow` is asked whenever the table grows. It returns the file if a table of that size should go there. */
  constructor(private readonly overflow: (bytes: number) => TableFile | undefined) {}

  /** The memory held. */
  get bytes(): number {
    return this.slots.byteLength;
  }

  has(identity: number): boolean {
    return this.size > 0 && this.vacantSlotFor(identity + 1) < 0;
  }

  add(identity: number): void {
    if (this.size >= MAX_LOAD * (this.stored?.table ?? this.slots).length) this.grow();
    const slot = this.vacantSlotFor(identity + 1);
    if (slot < 0) return;
    if (this.stored === undefined) this.slots[slot] = identity + 1;
    else this.stored.file.write(this.stored.table, slot, oneSlot.fill(identity + 1));
    this.size++;
  }

  /** Returns -1 if the table has the value. */
  private vacantSlotFor(value: number): number {
    if (this.stored === undefined) return vacantSlotIn(this.slots, value);
    const { file, table } = this.stored;
    const mask = table.length - 1;
    for (let slot = value & mask, isFirst = true; ; slot = (slot + 1) & mask, isFirst = false) {
      const at = slot % block.length;
      if (isFirst || at === 0) file.read(table, slot - at, block);
      if (block[at] === value) return -1;
      if (block[at] === 0) return slot;
    }
  }

  private grow(): void {
    const full = this.stored === undefined ? this.slots : new Float64Array(this.stored.table.length);
    this.stored?.file.read(this.stored.table, 0, full);
    const slots = new Float64Array(Math.max(MIN_SLOTS, 2 * full.length));
    for (const value of full) if (value !== 0) slots[vacantSlotIn(slots, value)] = value;
    const file = this.overflow(slots.byteLength);
    const table = file?.add(slots);
    this.stored = file && table && { file, table };
    this.slots = this.stored === undefined ? slots : NO_SLOTS;
  }
}

/** An identity is a hash already, so its low bits choose the slot. */
function vacantSlotIn(slots: Float64Array, value: number): number {
  const mask = slots.length - 1;
  for (let slot = value & mask; ; slot = (slot + 1) & mask) {
    if (slots[slot] === value) return -1;
    if (slots[slot] === 0) return slot;
  }
}
