// The warning for a list that is too small for its advertising platform.
import type { Form } from './kinds.js';

export const PLATFORM_NAMES: Record<Form, string> = { meta: 'Meta', google: 'Google' };

/** Both platforms ask for this many people. */
const MIN_LIST_SIZE = 100;

/** `members` counts those who have an identifier that the platform takes. */
export function sizeWarnings(form: Form, members: number): string[] {
  if (members >= MIN_LIST_SIZE) return [];
  return [
    `${PLATFORM_NAMES[form]} needs a list of at least ${MIN_LIST_SIZE} people, and this one has ${members}. ` +
      'Choose a larger audience, or import more emails and phones.',
  ];
}
