import { ArrayBuilder } from './arrays.js';
import type { SparseRows } from './kernels/linear.js';

export class SparseBuilder {
  private readonly offsets = new ArrayBuilder<Uint32Array>(Uint32Array);
  private readonly columns = new ArrayBuilder<Uint32Array>(Uint32Array);
  private readonly values = new ArrayBuilder<Float32Array>(Float32Array);

  constructor() {
    this.offsets.push(0);
  }

  add(column: number, value: number): void {
    this.columns.push(column);
    this.values.push(value);
  }

  endRow(): void {
    this.offsets.push(this.columns.length);
  }

  copyRow({ offsets, columns, values }: SparseRows, row: number): void {
    this.columns.append(columns.subarray(offsets[row], offsets[row + 1]));
    this.values.append(values.subarray(offsets[row], offsets[row + 1]));
    this.endRow();
  }

  finish(): SparseRows {
    return { offsets: this.offsets.finish(), columns: this.columns.finish(), values: this.values.finish() };
  }
}

export function pickRows(source: SparseRows, rows: Iterable<number>): SparseRows {
  const picked = new SparseBuilder();
  for (const row of rows) picked.copyRow(source, row);
  return picked.finish();
}
