// A file on the processor's own disk for hash tables that its memory has no room for. The file has no name, so nothing
// is left of it however the process ends. Calls block, as the system's page cache answers most of them.
import { randomUUID } from 'node:crypto';
import { closeSync, mkdirSync, openSync, readSync, unlinkSync, writeSync } from 'node:fs';
import { join } from 'node:path';

const SLOT_BYTES = Float64Array.BYTES_PER_ELEMENT;

/** A table's place in the file. */
export interface StoredTable {
  position: number;
  length: number;
}

export class TableFile {
  private descriptor?: number;
  private size = 0;
  /** The positions that can be used again, by their table's length. */
  private readonly vacant = new Map<number, number[]>();
  /** A batch may still use a table after the cache has dropped its user, so only the collector knows when it is free. */
  private readonly collected = new FinalizationRegistry((table: StoredTable) => this.vacate(table));

  constructor(private readonly scratchRoot: string) {}

  /** Returns undefined if the disk does not take the table, as when it is full. */
  add(slots: Float64Array): StoredTable | undefined {
    const { length } = slots;
    const table = { position: this.vacant.get(length)?.pop() ?? this.size, length };
    try {
      this.write(table, 0, slots);
    } catch {
      return undefined;
    }
    this.size = Math.max(this.size, table.position + slots.byteLength);
    this.collected.register(table, { ...table });
    return table;
  }

  read({ position }: StoredTable, from: number, slots: Float64Array): void {
    const bytes = readSync(this.open(), slots, 0, slots.byteLength, position + from * SLOT_BYTES);
    if (bytes < slots.byteLength) throw new Error("The processor's scratch file is cut short.");
  }

  write({ position }: StoredTable, from: number, slots: Float64Array): void {
    const bytes = writeSync(this.open(), slots, 0, slots.byteLength, position + from * SLOT_BYTES);
    if (bytes < slots.byteLength) throw new Error("The processor's scratch file was written only in part.");
  }

  close(): void {
    if (this.descriptor !== undefined) closeSync(this.descriptor);
    this.descriptor = undefined;
  }

  private open(): number {
    if (this.descriptor === undefined) {
      const path = join(this.scratchRoot, randomUUID());
      mkdirSync(this.scratchRoot, { recursive: true });
      this.descriptor = openSync(path, 'wx+', 0o600);
      unlinkSync(path);
    }
    return this.descriptor;
  }

  private vacate({ position, length }: StoredTable): void {
    const positions = this.vacant.get(length) ?? [];
    this.vacant.set(length, positions);
    positions.push(position);
  }
}
