// The answer to `GET /population`: the number of users, and the attributes that filters can use.
import { z } from 'zod';
import { namesErasedUser } from '../../shared/erasure/other-users.js';
import { GenerationFolder } from '../../shared/generation/folder.js';
import { activeGeneration } from '../../shared/generation/registry.js';
import { range } from '../../shared/math/arrays.js';
import { UNKNOWN_CODE } from '../../shared/profiles/catalog.js';
import { stringAt, stringCount, unpackStrings } from '../../shared/profiles/strings.js';
import type { Tenant } from '../../shared/tenant/tenant.js';

const MAX_VALUES = 200;

export const populationSchema = z.object({
  generation: z.string(),
  users: z.int(),
  attributes: z.array(
    z.object({ name: z.string(), values: z.array(z.string()).describe(`The ${MAX_VALUES} commonest`) }),
  ),
  events: z.array(z.string()).describe('The commonest event types, for groups such as event:purchase'),
});

export type PopulationSummary = z.infer<typeof populationSchema>;

/** Who an audience is chosen from, and what it can be filtered by. */
export async function summarisePopulation(tenant: Tenant): Promise<PopulationSummary> {
  const { files, store } = tenant;
  const erased = await tenant.erased();
  const folder = new GenerationFolder(files, await activeGeneration(store));
  const { id, users } = await folder.readManifest();
  const catalog = await folder.read('catalog');
  const attributes = catalog.attributes.map(({ name, values }) => {
    const codes = range(Math.min(stringCount(values), MAX_VALUES + 1)).filter(
      (code) => code !== UNKNOWN_CODE,
    );
    const texts = Array.from(codes, (code) => stringAt(values, code));
    return { name, values: texts.filter((text) => !namesErasedUser(erased, name, text)) };
  });
  const events = unpackStrings(catalog.eventTypes).filter((name) => name !== '');
  return { generation: id, users, attributes, events };
}
