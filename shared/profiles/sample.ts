// Copies chosen users, such as a random sample, out of several sets of profiles into one.
import { sharedArray, sum } from '../math/arrays.js';
import {
  ACTIVITY_COLUMNS,
  emptyActivity,
  emptyAttributes,
  type Activity,
  type Profiles,
} from './profiles.js';
import { StringsBuilder } from './strings.js';
import { UserIndex, type Users } from './users.js';

/** A copy of the profiles in `parts` whose hash is under `limit`, in hash order. */
export function sampleProfiles(parts: Profiles[], limit: number): Profiles {
  const index = new UserIndex(parts.map((part) => part.users));
  const picked = index.sample(limit);
  const users = copyUsers(index, picked, parts[0].users.attributes.length);
  return { users, activity: copyActivity(parts, index, picked) };
}

function copyActivity(parts: Profiles[], index: UserIndex, picked: Uint32Array): Activity {
  const entriesOf = (user: number): { source: Activity; from: number; to: number } => {
    const part = index.partOf(user);
    const [source, row] = [parts[part].activity, user - index.startOf(part)];
    return { source, from: source.offsets[row], to: source.offsets[row + 1] };
  };
  const lengths = picked.map((user) => {
    const { from, to } = entriesOf(user);
    return to - from;
  });
  const copy = emptyActivity(picked.length, sum(lengths));
  picked.forEach((user, row) => {
    const { source, from, to } = entriesOf(user);
    for (const column of ACTIVITY_COLUMNS)
      copy[column].set(source[column].subarray(from, to), copy.offsets[row]);
    copy.offsets[row + 1] = copy.offsets[row] + lengths[row];
  });
  return copy;
}

export function copyUsers(index: UserIndex, picked: Uint32Array, attributeCount: number): Users {
  const ids = new StringsBuilder();
  const hashes = sharedArray(Uint32Array, picked.length);
  const attributes = emptyAttributes(attributeCount, picked.length);
  picked.forEach((user, row) => {
    ids.push(index.idBytes(user));
    hashes[row] = index.hashOf(user);
    attributes.forEach((codes, attribute) => (codes[row] = index.codeOf(attribute, user)));
  });
  return { ids: ids.finish(), hashes, attributes };
}
