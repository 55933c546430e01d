import { sharedArray } from '../arrays.js';
import { ActivityBuilder, emptyAttributes, type Profiles } from './profiles.js';
import { StringsBuilder } from './strings.js';
import { UserIndex } from './users.js';

/** A copy of the profiles in `shards` whose hash is under `limit`, in hash order. */
export function sampleProfiles(shards: Profiles[], limit: number): Profiles {
  const index = new UserIndex(shards.map((shard) => shard.users));
  const picked = index.sample(limit);
  const ids = new StringsBuilder();
  const hashes = sharedArray(Uint32Array, picked.length);
  const attributes = emptyAttributes(shards[0].users.attributes.length, picked.length);
  const activity = new ActivityBuilder();
  picked.forEach((user, row) => {
    const shard = index.shardOf(user);
    ids.push(index.idBytes(user));
    hashes[row] = index.hashOf(user);
    attributes.forEach((codes, attribute) => (codes[row] = index.codeOf(attribute, user)));
    activity.copyUser(shards[shard].activity, user - index.startOf(shard));
  });
  return { users: { ids: ids.finish(), hashes, attributes }, activity: activity.finish() };
}
