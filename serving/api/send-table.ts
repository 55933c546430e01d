// Sends a table of users as a download: CSV, or a workbook if the query asks for one.
import { Readable } from 'node:stream';
import type { FastifyReply, FastifyRequest } from 'fastify';
import { z } from 'zod';
import type { Content } from '../../shared/ports/files.js';
import { parseOrExplain } from '../../shared/settings/parse.js';
import { WORKBOOK_TYPE, workbookOf } from '../../shared/text/workbook.js';

export const formatQuerySchema = z.object({
  format: z.enum(['csv', 'xlsx']).optional().describe('xlsx is for spreadsheets, and has the ids as text'),
});

export type Format = NonNullable<z.infer<typeof formatQuerySchema>['format']>;

export const TABLE_MEDIA = { 'text/csv': z.string(), [WORKBOOK_TYPE]: z.string().meta({ format: 'binary' }) };

export function formatOf({ query }: FastifyRequest): Format {
  return parseOrExplain(formatQuerySchema, query, 'INVALID_ARGUMENT').format ?? 'csv';
}

/** `name` goes into a header as it is, so it must be one that Kindred chose or checked. */
export function sendTable(reply: FastifyReply, name: string, format: Format, csv: Content): FastifyReply {
  reply.header('content-disposition', `attachment; filename="${name}.${format}"`);
  if (format === 'xlsx') return reply.type(WORKBOOK_TYPE).send(Readable.from(workbookOf(csv)));
  return reply.type('text/csv; charset=utf-8').send(csv instanceof Readable ? csv : Readable.from(csv));
}
