// Searches stored bytes for a text, through the compression and the encodings that it could hide in.
import { readdirSync, readFileSync, statSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { gunzipSync } from 'node:zlib';
import { unzipSync } from 'fflate';
// The soak runs without vitest, and so cannot load the source.
import { withDuckDb } from '#built/shared/adapters/duckdb/connection.js';
import { withTemporaryFolder } from '#built/shared/runtime/scratch.js';
import { pathLiteral } from '#built/shared/sql/quote.js';

/** The files under a folder that hold any of the texts or buffers. */
export function filesHolding(folder, wanted) {
  return namesHolding(filesUnder(folder), wanted);
}

/** The same for any `[name, bytes]` pairs, such as a server's records. A name is searched too. */
export function namesHolding(stored, wanted) {
  const needles = [wanted].flat().flatMap(encodingsOf);
  return withDuckDb({ scratch: tmpdir(), threads: 1 }, async (sql) => {
    const found = [];
    for await (const [name, bytes] of stored) {
      const forms = [Buffer.from(name), ...(await formsOf(sql, Buffer.from(bytes)))];
      if (forms.some((form) => needles.some((needle) => form.includes(needle)))) found.push(name);
    }
    return found;
  });
}

function* filesUnder(folder) {
  for (const name of readdirSync(folder, { recursive: true }).sort()) {
    const path = join(folder, name);
    // Closing LMDB's lock file would release this process's locks on it.
    if (statSync(path, { throwIfNoEntry: false })?.isFile() && !name.endsWith('lock.mdb'))
      yield [name, readFileSync(path)];
  }
}

function encodingsOf(wanted) {
  const bytes = Buffer.from(wanted);
  // Base64 depends on where in a group of three bytes the text starts.
  const base64 = [0, 1, 2].map((skipped) => {
    const groups = Math.floor((bytes.length - skipped) / 3);
    return bytes.toString('base64', skipped, skipped + 3 * groups);
  });
  const forms = [bytes, bytes.toString('hex'), ...base64.filter(({ length }) => length >= 8)];
  if (typeof wanted !== 'string') return forms;
  // Without its last byte, little-endian UTF-16 is also found in big-endian text.
  return [
    ...forms,
    wanted.toLowerCase(),
    encodeURIComponent(wanted),
    Buffer.from(wanted, 'utf16le').subarray(0, -1),
  ];
}

/** The bytes themselves, and all that they unpack to. */
async function formsOf(sql, bytes) {
  const forms = [bytes];
  for (const inner of await unpack(sql, bytes)) forms.push(...(await formsOf(sql, Buffer.from(inner))));
  return forms;
}

async function unpack(sql, bytes) {
  const startsWith = (hex) => bytes.toString('hex', 0, 4).startsWith(hex);
  if (startsWith('1f8b08')) return [gunzipSync(bytes)];
  if (startsWith('504b0304')) return Object.values(unzipSync(bytes));
  if (!startsWith('50415231')) return [];
  return withTemporaryFolder(async (scratch) => {
    const path = join(scratch, 'stored.parquet');
    writeFileSync(path, bytes);
    const [{ rows }] = await sql.rows(
      `SELECT string_agg(stored::VARCHAR) AS rows FROM read_parquet(${pathLiteral(path)}) AS stored`,
    );
    return [rows ?? ''];
  });
}
