import { z } from 'zod';

export const receiptSchema = z.object({
  accepted: z.int(),
  rejected: z.array(
    z.object({ index: z.int().describe('Its place in the batch, from 0'), reason: z.string() }),
  ),
});

/** What became of a batch of live events. */
export type Receipt = z.infer<typeof receiptSchema>;
