// Writes an export to the place that the user named: a local path, or an `s3://` URL.
import { KindredError, toKindredError } from '../../../shared/errors.js';
import type { Content } from '../../../shared/ports/files.js';
import { writeOutput } from '../../../shared/runtime/output.js';
import { openS3 } from '../../wiring/backends.js';
import type { System } from '../../wiring/system.js';

/** The path is trusted: it reaches the disk and S3 with this process's rights, so none may come from a request. */
export async function writeTarget({ settings }: System, path: string, content: Content): Promise<void> {
  if (!path.startsWith('s3://')) return writeOutput(path, content);
  const [, bucket, key] = /^(s3:\/\/[^/]+)\/((?:[^/]+\/)*[^/]+)$/.exec(path) ?? [];
  if (key === undefined)
    throw new KindredError('INVALID_ARGUMENT', `Cannot write to ${path}: give s3://BUCKET/NAME.`);
  const store = await openS3({ ...settings.s3, url: bucket }, path);
  try {
    await store.folder('').write(key, content);
  } catch (cause) {
    const { code, message } = toKindredError(cause);
    throw new KindredError(
      code,
      message.replaceAll('s3.url', () => path),
      { cause },
    );
  } finally {
    store.close();
  }
}

/** Unlike `path.join`, this keeps the two slashes of a URL. */
export function inside(folder: string, name: string): string {
  return `${folder.replace(/\/+$/, '')}/${name}`;
}
