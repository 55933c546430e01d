// The local log's dead letters, as JSON Lines.
import { appendFile, open } from 'node:fs/promises';
import { ERASED } from '../../erasure/mentions.js';
import type { DeadLetter } from '../../ports/log.js';
import { ifMissing } from '../folder/files.js';

interface Line {
  offset: number;
  client?: string;
  reason: string;
  text?: string;
}

export async function appendDeadLetters(path: string, letters: DeadLetter[]): Promise<void> {
  const lines = letters.map(({ message: { offset, client, value }, reason }) =>
    JSON.stringify({ offset, client, reason, text: value.toString() } satisfies Line),
  );
  await appendFile(path, `${lines.join('\n')}\n`, { flush: true });
}

/** Leaves out those that were erased. */
export async function readDeadLetters(path: string, partition: string): Promise<DeadLetter[]> {
  const file = await open(path).catch(ifMissing);
  const letters: DeadLetter[] = [];
  for await (const stored of file?.readLines() ?? []) {
    const line = parseLine(stored);
    if (line?.text === undefined) continue;
    const { offset, client, reason, text } = line;
    letters.push({ partition, reason, message: { offset, client, sentAt: 0, value: Buffer.from(text) } });
  }
  return letters;
}

/**
 * Erases the text of matching dead letters. Lines are overwritten in place, because another process may be
 * appending.
 */
export async function blankDeadLetters(
  path: string,
  client: string,
  isDropped: (value: Buffer) => boolean,
): Promise<void> {
  const file = await open(path, 'r+').catch(ifMissing);
  if (file === undefined) return;
  try {
    let start = 0;
    for await (const bytes of file.readLines({ encoding: 'latin1', autoClose: false })) {
      const stored = Buffer.from(bytes, 'latin1').toString();
      const line = parseLine(stored);
      if (line === undefined) {
        // Nothing reads a line that a kill cut short, but it may still name the user.
        const isHit = isDropped(Buffer.from(stored.replaceAll('\\"', '"')));
        if (isHit) await file.write(' '.repeat(bytes.length), start);
      } else if (
        line.text !== undefined &&
        (line.client ?? client) === client &&
        isDropped(Buffer.from(line.text))
      ) {
        const blank = JSON.stringify({
          offset: line.offset,
          client: line.client,
          reason: ERASED,
        } satisfies Line);
        await file.write(blank.padEnd(bytes.length), start);
      }
      start += bytes.length + 1;
    }
    await file.sync();
  } finally {
    await file.close();
  }
}

/** Undefined for a line that a kill cut short. */
function parseLine(text: string): Line | undefined {
  try {
    return JSON.parse(text) as Line;
  } catch {
    return undefined;
  }
}
