// Turns profiles into the classifier's scaled features. Every path to features goes through this file.
import { ArrayBuilder, sharedArray } from '../math/arrays.js';
import { OTHER_TYPE, UNKNOWN_CODE, type Catalog } from '../profiles/catalog.js';
import type { Profiles } from '../profiles/profiles.js';
import { userCount } from '../profiles/users.js';
import { RawFeatures } from './raw.js';
import { COUNT_BLOCKS, DENSE_WIDTH, sparseLayout, STEPS_PER_DEVIATION } from './space.js';
import type { Features, FeatureSpace } from './space.js';

/** Writes one user's features, with the dense ones from `start` on. Returns how many events they have. */
export type WriteFeatures = (profiles: Profiles, user: number, start?: number) => number;

/**
 * A user's features depend only on their own profile and the fitted `space`, never on other users. `add` is given the
 * sparse ones.
 */
export function featureWriter(
  catalog: Catalog,
  space: FeatureSpace,
  dense: Int8Array,
  add: (column: number, value: number) => void,
): WriteFeatures {
  const layout = sparseLayout(catalog);
  const typeWeights = space.eventTypes.map(({ weight }) => weight);
  const raw = new RawFeatures(catalog, space.clock, typeWeights, space.embedding);
  return ({ users, activity }, user, start = 0) => {
    raw.read(activity, user);
    for (let feature = 0; feature < DENSE_WIDTH; feature++) {
      const deviations = (raw.dense[feature] - space.denseMeans[feature]) / space.denseSpreads[feature];
      dense[start + feature] = Math.max(-127, Math.min(127, Math.round(deviations * STEPS_PER_DEVIATION)));
    }
    for (const name of COUNT_BLOCKS) {
      const block = raw.blocks[name];
      const factor = space.blocks[name].scale / Math.sqrt(block.squares + space.blocks[name].softness);
      for (let index = 0; index < block.count; index++)
        add(layout[name] + block.positions[index], factor * block.values[index]);
    }
    for (let attribute = 0; attribute < users.attributes.length; attribute++) {
      const code = users.attributes[attribute][user];
      if (code !== UNKNOWN_CODE) add(layout.attributes[attribute] + code, 1);
    }
    for (let index = 0; index < raw.byType.count; index++) {
      const type = raw.byType.types[index];
      if (type === OTHER_TYPE) continue;
      const { countScale, valueScale, recencyScale } = space.eventTypes[type];
      add(layout.eventTypes + type, countScale > 0 ? countScale * raw.countOf(type) : 0);
      if (valueScale > 0 && raw.byType.value[type] !== 0)
        add(layout.eventValues + type, valueScale * raw.amountOf(type));
      if (recencyScale > 0) add(layout.eventRecency + type, recencyScale * raw.recencyOf(type));
    }
    return raw.events;
  };
}

export function featuresOf({
  profiles,
  catalog,
  space,
}: {
  profiles: Profiles;
  catalog: Catalog;
  space: FeatureSpace;
}): Features {
  const count = userCount(profiles.users);
  const dense = sharedArray(Int8Array, count * DENSE_WIDTH);
  const offsets = sharedArray(Uint32Array, count + 1);
  const events = sharedArray(Uint32Array, count);
  const columns = new ArrayBuilder<Uint32Array>(Uint32Array);
  const values = new ArrayBuilder<Float32Array>(Float32Array);
  const writeFeatures = featureWriter(catalog, space, dense, (column, value) => {
    columns.push(column);
    values.push(value);
  });
  for (let user = 0; user < count; user++) {
    events[user] = writeFeatures(profiles, user, user * DENSE_WIDTH);
    offsets[user + 1] = columns.length;
  }
  return { dense, offsets, columns: columns.finish(), values: values.finish(), events };
}
featuresOf.moduleUrl = import.meta.url;
