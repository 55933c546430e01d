// The options of an export, and the exports of models that the API offers as downloads.
import { z } from 'zod';
import { MODEL_NAMES } from '../../config/offline.js';

export const TABLE_FORMATS = ['csv', 'parquet'] as const;

export const exportOptionsSchema = z.strictObject({
  format: z.enum(TABLE_FORMATS).optional().describe('Of a table. CSV by default'),
  model: z.enum(MODEL_NAMES).optional().describe('The model behind recommendations or similarities'),
  limit: z.coerce
    .number()
    .int()
    .min(1)
    .max(100_000)
    .optional()
    .describe('Items for each user or item: 10 by default'),
});

export type ExportOptions = z.output<typeof exportOptionsSchema>;

/** Each download's file extension, unless the request names a format. */
export const DOWNLOADS = {
  'saved-model': 'zip',
  model: 'json',
  word2vec: 'txt',
  recommendations: 'csv',
  similarities: 'csv',
  'user-factors': 'csv',
  'item-factors': 'csv',
  neighbours: 'csv',
  clusters: 'csv',
} as const;

export type DownloadKind = keyof typeof DOWNLOADS;
