// Publishes an audience for lookups, stops that, and lists what is published.
import { z } from 'zod';
import { KindredError } from '../../shared/errors.js';
import { findActiveGeneration } from '../../shared/generation/registry.js';
import { shownName } from '../../shared/input/missing-column.js';
import { recordAudit } from '../../shared/tenant/audit.js';
import type { Tenant } from '../../shared/tenant/tenant.js';
import { findAnyAudience, type AnyAudience } from '../members/any-audience.js';
import { changePublication, readPublication, refuseIfDamaged, type PublishedAudience } from './catalog.js';
import { liveThreshold } from './standards.js';

export const publishedSchema = z.object({
  id: z
    .string()
    .describe("What a lookup calls it: a rule's or a job's id, with the size if it is not the job's first"),
  kind: z.enum(['lookalike', 'goal', 'rule']),
  name: z.string(),
  status: z.enum(['writing', 'published', 'stopping']),
  publishedAt: z.string(),
  size: z
    .int()
    .nullable()
    .describe('How many people it had at writtenAt, without those held out and those who refused'),
  writtenAt: z.string().nullable().describe('When it was last written whole'),
  isLive: z.boolean().describe('Whether live events take users into it'),
});

export type PublishedSummary = z.infer<typeof publishedSchema>;

/** Brings the published records up to date. It may be long work, so app/ decides where it runs. */
export type Republish = (tenant: Tenant) => Promise<void>;

/** Returns once readers see the audience. Publishing it again changes nothing. */
export async function publishAudience(
  tenant: Tenant,
  republish: Republish,
  reference: string,
  actor?: string,
): Promise<PublishedSummary> {
  const audience = await findAnyAudience(tenant, reference);
  const { key, kind, name, position } = audience;
  await recordAudit(tenant.files, 'export', `publish ${publishedId(audience)}`, actor);
  await changePublication(tenant, ({ audiences }) => {
    const known = audiences.find((one) => one.key === key);
    if (known !== undefined) return void (known.isStopping = false);
    const named = { id: publishedId(audience), key, kind, name, source: audience.id, position };
    audiences.push({ ...named, publishedAt: new Date().toISOString(), written: null, isStopping: false });
  });
  await republish(tenant);
  return summaryOf(tenant, await findPublished(tenant, audience));
}

/** Returns once readers no longer see the audience. */
export async function stopPublishing(tenant: Tenant, republish: Republish, reference: string): Promise<void> {
  const { key } = await findPublished(tenant, await findAnyAudience(tenant, reference));
  await changePublication(tenant, ({ audiences }) => {
    for (const audience of audiences) audience.isStopping ||= audience.key === key;
  });
  await republish(tenant);
}

/** In the order in which they were published. */
export async function listPublished(tenant: Tenant): Promise<PublishedSummary[]> {
  const summaries: PublishedSummary[] = [];
  for (const audience of (await readPublication(tenant.files)).audiences)
    summaries.push(await summaryOf(tenant, audience));
  return summaries;
}

/** It is also a reference to the audience. */
function publishedId({ id, file, position }: AnyAudience): string {
  return position === 0 ? id : `${id}:${file?.replace('extended-audience-', '')}`;
}

async function findPublished({ files }: Tenant, { key, name }: AnyAudience): Promise<PublishedAudience> {
  const found = (await readPublication(files)).audiences.find((audience) => audience.key === key);
  if (found === undefined) throw new KindredError('NOT_FOUND', `"${shownName(name)}" is not published.`);
  return found;
}

async function summaryOf(tenant: Tenant, audience: PublishedAudience): Promise<PublishedSummary> {
  const { id, kind, name, publishedAt, written, isStopping } = audience;
  refuseIfDamaged(audience);
  const generation = await findActiveGeneration(tenant.store);
  const isLive = kind === 'rule' || (await liveThreshold(tenant, audience, generation)) !== undefined;
  const status = isStopping ? 'stopping' : written === null ? 'writing' : 'published';
  return {
    id,
    kind,
    name,
    status,
    publishedAt,
    size: written?.size ?? null,
    writtenAt: written?.at ?? null,
    isLive,
  };
}
