// Converts keys to and from the bytes that LMDB stores, with two functions that the driver's types leave out.
import * as lmdb from 'lmdb';

const driver = lmdb as unknown as {
  keyValueToBuffer(key: lmdb.Key): Buffer;
  bufferToKeyValue(bytes: Buffer): lmdb.Key;
};

export function encodeKey(key: lmdb.Key): Buffer {
  return driver.keyValueToBuffer(key);
}

/** The driver may read past the end of the key, so it gets a padded copy. */
export function decodeKey<K extends lmdb.Key>(bytes: Buffer): K {
  return driver.bufferToKeyValue(Buffer.concat([bytes, Buffer.alloc(8)]).subarray(0, bytes.length)) as K;
}
