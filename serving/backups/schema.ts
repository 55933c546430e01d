// What the API says of a backup.
import { z } from 'zod';

export const listedBackupSchema = z.object({
  path: z.string().describe('What to give to "kindred restore"'),
  startedAt: z.string().describe('It has every event that was acknowledged before this time'),
  status: z.enum(['finished', 'unfinished', 'damaged']).describe('By its manifest. Its files are not read'),
  files: z.int().optional(),
  bytes: z.int().optional(),
});
export type ListedBackup = z.infer<typeof listedBackupSchema>;

export const newBackupSchema = listedBackupSchema.extend({ warnings: z.array(z.string()) });
export type NewBackup = z.infer<typeof newBackupSchema>;
