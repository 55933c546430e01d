// How much of the warehouse a rebuild read, and the sentence that the command line and the console show for it.
/** All days, and why, or only those that had changed. */
export type Reading = { full: true; reason: string } | { full: false; changedDays: number; days: number };

export function readingText(reading: Reading): string {
  if (reading.full) return `Every day was read. ${reading.reason}`;
  return `Days that had changed, and were read: ${reading.changedDays} of ${reading.days}.`;
}
