// The three ways to damage a stored file. Each takes the files port, the file's key and its bytes.
export const WAYS = {
  flipped(files, key, bytes) {
    // An empty file gains a byte.
    const changed = Buffer.from(bytes.length > 0 ? bytes : [0]);
    changed[changed.length >> 1] ^= 1;
    return files.write(key, [changed]);
  },
  'cut off': (files, key, bytes) => files.write(key, [bytes.subarray(0, bytes.length >> 1)]),
  missing: (files, key) => files.remove(key),
};
