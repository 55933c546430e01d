// Users with live events get fresh rows in one extra shard, so the generation's own matrix never changes under a job.
import { ArrayBuilder, range, sharedArray } from '../../shared/arrays.js';
import { fillInferred } from '../../shared/demographics/guesses.js';
import { featuresOf } from '../../shared/features/features.js';
import type { FeatureSpace } from '../../shared/features/space.js';
import type { Base } from '../../shared/live/base.js';
import { LiveProfile } from '../../shared/live/live-profile.js';
import { decodeRecord } from '../../shared/live/record.js';
import { ActivityBuilder } from '../../shared/profiles/profiles.js';
import { copyUsers } from '../../shared/profiles/sample.js';
import { bytesAt, stringCount, StringsBuilder, type Strings } from '../../shared/profiles/strings.js';
import { UserIndex } from '../../shared/profiles/users.js';
import { rowsOf } from './scoring/rows.js';
import { indexOf, type LiveShard, type Table } from './table.js';

/** The rows of the users in some overlay records, in the records' order. */
export function liveRows({
  base,
  space,
  records,
}: {
  base: Base;
  space: FeatureSpace;
  records: Strings;
}): LiveShard {
  const profile = new LiveProfile(base);
  const stored = new UserIndex(base.shards.map((shard) => shard.users));
  const ids = new StringsBuilder();
  const hashes = new ArrayBuilder<Uint32Array>(Uint32Array);
  const attributes = base.catalog.attributes.map(() => new ArrayBuilder<Uint16Array>(Uint16Array));
  const activity = new ActivityBuilder();
  const scores = new ArrayBuilder<Float32Array>(Float32Array);
  const replaces = new ArrayBuilder<Int32Array>(Int32Array);
  for (let at = 0; at < stringCount(records); at++) {
    const { did, events, scored } = decodeRecord(bytesAt(records, at));
    profile.read(did, events);
    if (profile.liveEvents === 0) continue;
    const { profiles, place } = profile;
    ids.push(did);
    hashes.push(profiles.users.hashes[0]);
    attributes.forEach((codes, attribute) => codes.push(profiles.users.attributes[attribute][0]));
    activity.copyUser(profiles.activity, 0);
    scores.append(profile.scores(scored));
    replaces.push(place.row < 0 ? -1 : stored.startOf(place.shard) + place.row);
  }
  const users = {
    ids: ids.finish(),
    hashes: hashes.finish(),
    attributes: attributes.map((codes) => codes.finish()),
  };
  const features = featuresOf({
    profiles: { users, activity: activity.finish() },
    catalog: base.catalog,
    space,
  });
  const replaced = replaces.finish();
  // After the features, which are made of known values alone.
  fillInferred(base.catalog, users, (row) => {
    const shard = stored.shardOf(replaced[row]);
    return replaced[row] < 0 ? [{}, 0] : [base.guesses[shard], replaced[row] - stored.startOf(shard)];
  });
  return { users, scores: scores.finish(), features, replaces: replaced };
}

/** One shard in hash order. Of a user's rows, that of the last part counts. */
export function joinLiveShards({ table, parts }: { table: Table; parts: LiveShard[] }): LiveShard {
  const joined = { ...table, shards: parts, live: undefined };
  const index = indexOf(joined);
  const ordered = index.inHashOrder(range(index.count));
  const kept = ordered.filter((user, at) => {
    const next = ordered[at + 1];
    return (
      next === undefined || index.hashOf(user) !== index.hashOf(next) || index.compareIds(user, next) !== 0
    );
  });
  const replaces = sharedArray(Int32Array, kept.length);
  kept.forEach((user, row) => {
    const part = index.shardOf(user);
    replaces[row] = parts[part].replaces[user - index.startOf(part)];
  });
  return {
    ...rowsOf(joined, kept),
    users: copyUsers(index, kept, table.catalog.attributes.length),
    replaces,
  };
}
