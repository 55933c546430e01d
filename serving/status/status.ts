// The answer to `GET /status`: the active generation, live traffic, lag and the last rebuild.
import { z } from 'zod';
import { readWholeRegistry } from '../../shared/generation/registry.js';
import { packageVersion } from '../../shared/runtime/version.js';
import type { Tenant } from '../../shared/tenant/tenant.js';
import { readTraffic, trafficSchema } from '../../shared/tenant/traffic.js';
import { readMeasuredAt } from './last-measurement.js';
import { readRebuildRun, rebuildRunSchema } from './rebuild-run.js';

const installationSchema = z.object({
  hasData: z.boolean().describe('Whether anything has been imported or archived'),
  isSimulated: z.boolean().describe("Whether the data is the demo's"),
  lag: z
    .object({ processor: z.int(), archiver: z.int() })
    .nullable()
    .describe('Unread messages in the log, which all clients share. Null while the log does not answer'),
});

export const systemStatusSchema = z.object({
  version: z.string(),
  client: z.string(),
  generation: z.string().nullable(),
  canRollBack: z.boolean(),
  ...installationSchema.shape,
  ...trafficSchema.shape,
  rebuild: rebuildRunSchema.nullable().describe('The last rebuild or rollback that a server ran'),
  measuredAt: z
    .string()
    .nullable()
    .describe('When an audience was last compared with its holdout, on later events'),
});

export type Installation = z.infer<typeof installationSchema>;
export type SystemStatus = z.infer<typeof systemStatusSchema>;

export async function readSystemStatus(
  { settings, store }: Tenant,
  installation: Installation,
): Promise<SystemStatus> {
  // The run is read before the registry, so that a finished run always comes with its generation.
  const rebuild = await readRebuildRun(store);
  const { generations, models } = await readWholeRegistry(store);
  return {
    version: packageVersion(),
    client: settings.client,
    generation: generations.at(-1) ?? null,
    canRollBack: models.length > 1,
    ...installation,
    ...(await readTraffic(store)),
    rebuild,
    measuredAt: await readMeasuredAt(store),
  };
}
