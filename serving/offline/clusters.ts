import { z } from 'zod';
import { KindredError } from '../../shared/errors.js';
import type { Trained } from '../../shared/offline/model.js';
import { bytesAt, StringsBuilder, type Strings } from '../../shared/profiles/strings.js';
import { transpose } from '../../shared/sparse.js';

export const clustersSchema = z.array(z.object({ keyword: z.string(), size: z.int() }));
export type Cluster = z.infer<typeof clustersSchema>[number];

type Clusters = Trained<'cluster-by-dimension'>;

/** The largest first. */
export function listClusters({ fitted: { names, sizes } }: Clusters): Cluster[] {
  return names.map((keyword, cluster) => ({ keyword, size: sizes[cluster] })).sort((a, b) => b.size - a.size);
}

/** Each member, with the keyword's share of their actions. */
export function clusterMembers(model: Clusters, keyword: string): { ids: Strings; shares: Float32Array } {
  const { names, clustersOfUser } = model.fitted;
  const cluster = names.indexOf(keyword);
  if (cluster < 0) {
    const largest = listClusters(model)
      .slice(0, 10)
      .map((one) => one.keyword);
    throw new KindredError(
      'NOT_FOUND',
      `There is no cluster "${keyword.slice(0, 80)}". The largest are: ${largest.join(', ')}.`,
    );
  }
  const { offsets, columns, values } = transpose(clustersOfUser, names.length);
  const ids = new StringsBuilder();
  for (const user of columns.subarray(offsets[cluster], offsets[cluster + 1]))
    ids.push(bytesAt(model.data.users, user));
  return { ids: ids.finish(), shares: values.subarray(offsets[cluster], offsets[cluster + 1]) };
}
