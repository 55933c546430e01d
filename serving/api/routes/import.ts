// `POST /import`: saves the uploaded files in a scratch folder, and imports them.
import { join } from 'node:path';
import type { FastifyInstance, FastifyRequest } from 'fastify';
import { z } from 'zod';
import { KindredError, toKindredError } from '../../../shared/errors.js';
import { withMapping } from '../../../shared/events/fields.js';
import { withScratch } from '../../../shared/runtime/scratch.js';
import { tenantOf, type ApiContext } from '../context.js';
import { describeRoute, json } from '../describe.js';
import {
  IMPORT_KINDS,
  importedSchema,
  importOptionsSchema,
  type ImportChoices,
  type ImportFiles,
  type ImportKind,
} from '../import-schema.js';
import { binary, byteLimiter, partsOf, saveUpload, withUploadNames } from '../multipart.js';

interface Upload {
  kind: ImportKind;
  /** The file's name as it was sent. It is shown in messages, and never used as a path. */
  name: string;
  path: string;
}

export function importRoutes(app: FastifyInstance, context: ApiContext): void {
  const schema = describeRoute({
    tag: 'System',
    summary: 'Import files: all of them, or on any refusal none. A field may be repeated',
    body: {
      'multipart/form-data': z
        .object(Object.fromEntries(IMPORT_KINDS.map((kind) => [kind, binary.optional()])))
        .extend(importOptionsSchema.shape),
    },
    answer: { status: 200, description: 'They are in the warehouse', media: json(importedSchema) },
  });
  app.post('/import', { schema }, async (request) => {
    const { settings } = await tenantOf(context, request);
    return withScratch(context.scratchRoot, async (folder) => {
      const { uploads, choices } = await receiveFiles(
        request,
        folder,
        settings.server.maxUploadMegabytes * 2 ** 20,
      );
      const files: ImportFiles = {};
      for (const { kind, path } of uploads) (files[kind] ??= []).push(path);
      const withNames = (text: string): string => withUploadNames(text, uploads);

      const options = { ...files, ...choices, ownClientOnly: request.key !== null };
      const imported = await context.importFiles(settings.client, options).catch((cause) => {
        const { code, message } = toKindredError(cause);
        throw new KindredError(code, withNames(message), { cause });
      });
      const firstRejects = imported.firstRejects.map((reject) => ({
        ...reject,
        file: withNames(reject.file),
      }));
      const mappings = imported.mappings.map(({ file, problem, ...mapping }) => ({
        ...mapping,
        file: withNames(file),
        problem: problem && withNames(problem),
      }));
      return { ...imported, mappings, firstRejects, warnings: imported.warnings.map(withNames) };
    });
  });
}

async function receiveFiles(
  request: FastifyRequest,
  folder: string,
  maxBytes: number,
): Promise<{ uploads: Upload[]; choices: ImportChoices }> {
  const advice = `Send files as multipart/form-data, in fields named ${IMPORT_KINDS.join(', ')}.`;
  if (!request.isMultipart()) throw new KindredError('UNSUPPORTED_MEDIA_TYPE', advice);
  const limited = byteLimiter(maxBytes);
  const uploads: Upload[] = [];
  const choices: ImportChoices = {};
  for await (const part of partsOf(request)) {
    if (part.type === 'field' && Object.hasOwn(importOptionsSchema.shape, part.fieldname)) {
      addChoice(choices, part.fieldname, String(part.value));
      continue;
    }
    const kind = IMPORT_KINDS.find((name) => name === part.fieldname);
    if (kind === undefined || part.type !== 'file')
      throw new KindredError(
        'INVALID_ARGUMENT',
        `"${part.fieldname.slice(0, 80)}" cannot be imported. ${advice}`,
      );
    const name = part.filename || kind;
    const path = await saveUpload(join(folder, String(uploads.length)), name, limited(part.file));
    uploads.push({ kind, name, path });
  }
  return { uploads, choices };
}

function addChoice(choices: ImportChoices, name: string, text: string): void {
  if (name === 'event') {
    choices.event = text;
  } else if (name === 'preview') {
    if (text !== 'true' && text !== 'false')
      throw new KindredError('INVALID_ARGUMENT', '"preview" is true or false.');
    choices.preview = text === 'true';
  } else {
    choices.map = withMapping(choices.map, text);
  }
}
