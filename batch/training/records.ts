// Reads TFRecords of train-ready rows, for a rebuild that trains the network on them.
import { createReadStream } from 'node:fs';
import { buffer } from 'node:stream/consumers';
import { z } from 'zod';
import { isErased, type Tombstones } from '../../shared/erasure/tombstones.js';
import { messageOf } from '../../shared/errors.js';
import { placementOf } from '../../shared/events/rules.js';
import { decompressed, unreadable, type InputFile } from '../../shared/input/open.js';
import { COUNTS_PATTERN } from '../../shared/model/signatures.js';
import type { Catalog } from '../../shared/profiles/catalog.js';
import { sampleLimit } from '../../shared/profiles/users.js';
import { parseOrExplain } from '../../shared/settings/parse.js';
import { featuresIn, HEADER_BYTES, readTfRecords, startsWithHeader } from '../export/tfrecords.js';
import { RowSample, type RecordedRow } from './row-sample.js';
import type { TrainingData, TrainingInput } from './train.js';

const MISSING = { error: 'the record lacks this feature of a train-ready row' };

/** Other writers store an id, an age or a gender as an integer. */
const idSchema = z.object({ did: z.array(z.coerce.string(), MISSING).length(1) });
const attribute = z.array(z.coerce.string()).max(1).default([]);
const counts = z.array(z.string().regex(new RegExp(COUNTS_PATTERN), 'use the form "1:2,7:1"'), MISSING);
const rowSchema: z.ZodType<RecordedRow> = z.object({
  age: attribute,
  gender: attribute,
  interval_starting_time: z.array(z.coerce.number().pipe(z.uint32('use epoch seconds')), MISSING),
  interval_keywords: z.array(z.string()).default([]),
  kwi: z.array(z.string()).default([]),
  kwi_show_counts: counts,
  kwi_click_counts: counts,
});

/** As a rebuild does, this keeps about `training.maxUsers`, chosen by id hash. Erased users are left out. */
export async function readTrainingRecords(input: {
  files: InputFile[];
  /** The generation's own. */
  catalog: Catalog;
  erased: Tombstones;
  settings: TrainingInput['settings'];
}): Promise<TrainingData> {
  const { files, erased, settings } = input;
  let total = 0;
  for (const file of files) await forEachRecord(file, () => total++);
  const hashLimit = sampleLimit(settings.training.maxUsers, total);

  const sample = new RowSample(settings.intervalSeconds);
  const addRecord = (data: Buffer): void => {
    const features = featuresIn(data);
    const [did] = parseOrExplain(idSchema, features, 'UNREADABLE_FILE').did;
    const { hash } = placementOf(did, 1);
    if (hash < hashLimit && !isErased(erased, did))
      sample.add(did, hash, parseOrExplain(rowSchema, features, 'UNREADABLE_FILE'));
  };
  for (const file of files) await forEachRecord(file, addRecord);
  return sample.finish(input.catalog);
}
readTrainingRecords.moduleUrl = import.meta.url;

export async function checkFirstRecords(files: InputFile[]): Promise<void> {
  const check = (data: Buffer): unknown => parseOrExplain(rowSchema, featuresIn(data), 'UNREADABLE_FILE');
  for (const file of files) await forEachRecord(file, check, 1);
}

/** An error of `take` is reported with the file's name and the record's number. */
async function forEachRecord(file: InputFile, take: (data: Buffer) => void, limit = Infinity): Promise<void> {
  let number = 0;
  for await (const data of recordsIn(file)) {
    number++;
    try {
      take(data);
    } catch (error) {
      throw unreadable(file.name, `in record ${number}, ${messageOf(error)}`);
    }
    if (number === limit) return;
  }
}

async function* recordsIn({ name, path }: InputFile): AsyncGenerator<Buffer> {
  // A file starts with a length, which may happen to equal gzip's magic number.
  const isPlain = startsWithHeader(await buffer(createReadStream(path, { end: HEADER_BYTES - 1 })));
  const stream = createReadStream(path);
  try {
    yield* readTfRecords(name, isPlain ? stream : decompressed(name, stream));
  } finally {
    stream.destroy();
  }
}
