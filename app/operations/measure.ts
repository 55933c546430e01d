// `kindred measure`: compares an audience with its holdout, or the groups of an experiment run elsewhere.
import { groupsFile, type GroupRows } from '../../serving/measure/group-rows.js';
import { measureAudience, measureGroups } from '../../serving/measure/measure.js';
import { KindredError } from '../../shared/errors.js';
import type { CampaignQuery, GroupsQuery, Measurement } from '../../shared/measure/schema.js';
import { archiveLog } from '../wiring/streaming.js';
import type { System } from '../wiring/system.js';
import { readSource } from './extend.js';

export type MeasureOptions =
  | (CampaignQuery & {
      /** A job's id or name, or a rule audience's id. */
      audience: string;
    })
  | (GroupsQuery & {
      /** Who was in which group: the rows, or files with the columns `did` and `group`. */
      groups: GroupRows | { files: string | string[] };
    });

export async function measure(system: System, options: MeasureOptions): Promise<Measurement> {
  const tenant = await system.tenant();
  const archive = (): Promise<unknown> => archiveLog(system);
  if ('groups' in options) {
    const { groups, ...query } = options;
    const isFiles = typeof groups === 'object' && 'files' in groups;
    return measureGroups(
      tenant,
      archive,
      isFiles ? await readSource('groups', groups) : [groupsFile(groups)],
      query,
    );
  }
  const { audience, ...query } = options;
  if (typeof audience !== 'string')
    throw new KindredError('INVALID_ARGUMENT', 'Name an audience, or give groups.');
  return measureAudience(tenant, archive, audience, query);
}
