// Typed-array basics: shared memory, ranges, binary search and a growable array.
export type NumberArray =
  Uint8Array | Int8Array | Uint16Array | Uint32Array | Int32Array | Float32Array | Float64Array;

export interface ArrayType<T extends NumberArray> {
  new (length: number): T;
  new (buffer: ArrayBufferLike, byteOffset?: number, length?: number): T;
  readonly BYTES_PER_ELEMENT: number;
}

/** A zeroed array that other threads can be handed without a copy. */
export function sharedArray<T extends NumberArray>(Type: ArrayType<T>, length: number): T {
  return new Type(new SharedArrayBuffer(length * Type.BYTES_PER_ELEMENT));
}

export function unsharedArray<T extends NumberArray>(Type: ArrayType<T>, length: number): T {
  return new Type(length);
}

/** `sharedArray`, or a source of shared arrays that are not zeroed. */
export type NewArray = typeof sharedArray;

export function bytesOf(array: NumberArray): Buffer {
  return Buffer.from(array.buffer, array.byteOffset, array.byteLength);
}

export function range(count: number): Uint32Array {
  const values = new Uint32Array(count);
  for (let index = 0; index < count; index++) values[index] = index;
  return values;
}

export function sum(values: ArrayLike<number>): number {
  let total = 0;
  for (let index = 0; index < values.length; index++) total += values[index];
  return total;
}

export function roundUp(value: number, multiple: number): number {
  return Math.ceil(value / multiple) * multiple;
}

/** Rounds to the digits that a 32-bit float has. */
export function toFloatDigits(value: number): number {
  return Number(value.toPrecision(7));
}

/** The first position in an ascending array whose value is at least `target`. */
export function lowerBound(sorted: ArrayLike<number>, target: number): number {
  let low = 0;
  let high = sorted.length;
  while (low < high) {
    const middle = (low + high) >>> 1;
    if (sorted[middle] < target) low = middle + 1;
    else high = middle;
  }
  return low;
}

/** A typed array that grows as it is filled. */
export class ArrayBuilder<T extends NumberArray> {
  length = 0;
  private values: T;

  constructor(private readonly Type: ArrayType<T>) {
    this.values = new Type(new ArrayBuffer(1024));
  }

  push(value: number): void {
    if (this.length === this.values.length) this.grow(1);
    this.values[this.length++] = value;
  }

  append(values: ArrayLike<number>): void {
    if (this.length + values.length > this.values.length) this.grow(values.length);
    this.values.set(values, this.length);
    this.length += values.length;
  }

  finish(): T {
    const exact = sharedArray(this.Type, this.length);
    exact.set(this.values.subarray(0, this.length));
    return exact;
  }

  private grow(extra: number): void {
    const capacity = Math.max(2 * this.values.length, this.length + extra);
    const larger = new this.Type(new ArrayBuffer(capacity * this.Type.BYTES_PER_ELEMENT));
    larger.set(this.values);
    this.values = larger;
  }
}

export function* slices<T>(values: readonly T[], size: number): Generator<T[]> {
  for (let start = 0; start < values.length; start += size) yield values.slice(start, start + size);
}
