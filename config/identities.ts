// Settings for matching users by email, phone or advertising id.
import { createRequire } from 'node:module';
import type * as Phones from 'libphonenumber-js/max';
import { z } from 'zod';

let loaded: typeof Phones | undefined;

/** Loaded on first use, because it is a hundred modules and most commands read no phone. */
export function phoneLibrary(): typeof Phones {
  loaded ??= createRequire(import.meta.url)('libphonenumber-js/max') as typeof Phones;
  return loaded;
}

export const identitiesSettings = z.strictObject({
  phoneCountry: z
    .string()
    .toUpperCase()
    .refine(
      (country) => phoneLibrary().isSupportedCountry(country),
      'use a two-letter country code such as US or GB',
    )
    .nullable()
    .default(null),
});
