// What every kept version of the offline models holds on one person.
import { MODEL_NAMES } from '../../config/offline.js';
import { isoTime, type HeldData, type Subject } from '../../shared/erasure/subject.js';
import type { Trained } from '../../shared/offline/model.js';
import { listOf } from '../../shared/offline/top-k.js';
import { ModelVersions } from '../../shared/offline/versions.js';
import { findString, stringAt } from '../../shared/profiles/strings.js';

export async function describeModels({ tenant, ids }: Subject): Promise<HeldData> {
  const offlineModels: object[] = [];
  for (const name of MODEL_NAMES) {
    const versions = new ModelVersions(tenant, name);
    for (const { version } of await versions.list()) {
      const model = await versions.load(version);
      for (const did of ids) {
        const user = findString(model.data.users, did);
        if (user === undefined) continue;
        offlineModels.push({
          model: name,
          version,
          did,
          history: historyOf(model, user),
          ...fittedTo(model, user),
        });
      }
    }
  }
  return { offlineModels };
}

function historyOf({ data: { counts, items, lastTimes } }: Trained, user: number): object[] {
  const start = counts.offsets[user];
  return Array.from(counts.columns.subarray(start, counts.offsets[user + 1]), (item, at) => ({
    item: stringAt(items, item),
    count: counts.values[start + at],
    lastTime: isoTime(1000 * lastTimes[start + at]),
  }));
}

function fittedTo({ name, fitted }: Trained, user: number): object {
  if ('clustersOfUser' in fitted) {
    const { offsets, columns } = fitted.clustersOfUser;
    return {
      clusters: Array.from(columns.subarray(offsets[user], offsets[user + 1]), (at) => fitted.names[at]),
    };
  }
  // The neighbours are other people, so only their number is given.
  return name === 'neighbours' && 'lists' in fitted ? { neighbours: listOf(fitted.lists, user).length } : {};
}
