// Lends the large arrays that a bucket's events and profiles pass through. The system must map and clear each page of
// a new array, which costs more than reading a file into it, and a shared array is freed only when every thread that
// saw it has collected garbage.
import { constants } from 'node:buffer';
import type { NewArray } from '../../shared/math/arrays.js';

/** Buckets differ in size. The pages that stay unused take no memory. */
const HEADROOM = 1.5;

export class BufferPool {
  /** Smallest first. */
  private readonly idle: SharedArrayBuffer[] = [];

  /**
   * The arrays that `work` borrows are not zeroed, and are lent again once it has ended. After a failure they are
   * dropped, as a thread may still be writing to them.
   */
  async lend<T>(work: (borrow: NewArray) => Promise<T>): Promise<T> {
    const lent: SharedArrayBuffer[] = [];
    const result = await work((Type, length) => {
      const buffer = this.take(length * Type.BYTES_PER_ELEMENT);
      lent.push(buffer);
      return new Type(buffer, 0, length);
    });
    this.idle.push(...lent);
    this.idle.sort((a, b) => a.byteLength - b.byteLength);
    return result;
  }

  private take(bytes: number): SharedArrayBuffer {
    const fitting = this.idle.findIndex(({ byteLength }) => byteLength >= bytes);
    if (fitting >= 0) return this.idle.splice(fitting, 1)[0];
    // The new buffer takes the place of one that is too small, so that they do not pile up.
    this.idle.pop();
    return new SharedArrayBuffer(
      Math.max(bytes, Math.min(Math.ceil(HEADROOM * bytes), constants.MAX_LENGTH)),
    );
  }
}
