// What `doctor` takes and finds, for the library, the API and the console.
import { z } from 'zod';

export const doctorRequestSchema = z.strictObject({
  verify: z.boolean().optional().describe('Also read all that is stored, and compare it with its checksums'),
  repair: z.boolean().optional().describe('Verify, and rebuild what is damaged and can be derived'),
});
export type DoctorRequest = z.infer<typeof doctorRequestSchema>;

export const findingSchema = z.object({
  check: z.string(),
  status: z.enum(['ok', 'warning', 'repaired', 'failed']),
  detail: z.string(),
  file: z.string().optional().describe('The path or URL of a file that is damaged, or was'),
});
export type Finding = z.infer<typeof findingSchema>;

/** A finding before it is given its check's name. */
export type Note = Omit<Finding, 'check'>;
