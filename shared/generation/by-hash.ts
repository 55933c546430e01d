// Reads a bucket's profiles and links either whole, or from a local copy, a user at a time. What is read from a copy
// has the form of a whole bucket, with only the rows near one id hash, so the same code looks a user up in both.
import type { BucketGuesses } from '../demographics/guesses.js';
import type { BucketLinks } from '../people/bucket-links.js';
import type { Profiles } from '../profiles/profiles.js';
import type { Users } from '../profiles/users.js';
import type { BucketParts, GenerationFolder } from './folder.js';
import { writePages, type Copies } from './pages.js';
import { upgradeActivity } from './upgrade.js';

export interface BucketProfiles extends Profiles {
  /** Users who have a persona and no events yet. */
  personaOnly: Users;
  guesses: BucketGuesses;
}

/** Returns a part of a bucket that has at least the rows with this hash. */
export type ByHash<Part> = (hash: number) => Part;

export interface PartReader<Part> {
  files: (keyof BucketParts)[];
  readWhole(folder: GenerationFolder, bucket: number): Promise<Part>;
  copy(folder: GenerationFolder, bucket: number, copies: Copies): Promise<ByHash<Part>>;
}

export const PROFILES: PartReader<BucketProfiles> = {
  files: ['users', 'activity', 'personaOnly', 'guesses'],
  readWhole: async (folder, bucket) => ({
    ...(await folder.readProfiles(bucket)),
    personaOnly: await folder.readBucket(bucket, 'personaOnly'),
    guesses: await folder.readBucket(bucket, 'guesses'),
  }),
  async copy(folder, bucket, copies) {
    const users = await folder.copyBucket(bucket, 'users', copies.columns);
    const activity = await folder.copyBucket(bucket, 'activity', copies.columns);
    const personaOnly = await folder.copyBucket(bucket, 'personaOnly', copies.columns);
    const guesses = await folder.copyBucket(bucket, 'guesses', copies.columns);
    const usersWith = await writePages<UserPage>(copies, { users, activity, guesses }, users.hashes);
    const personasWith = await writePages<Users>(copies, personaOnly, personaOnly.hashes);
    return (hash) => new PagedProfiles(usersWith(hash), () => personasWith(hash));
  },
};

type UserPage = Omit<BucketProfiles, 'personaOnly'>;

/** Reads the personas only if they are asked for, as scoring a known user does not need them. */
class PagedProfiles implements BucketProfiles {
  readonly users: Users;
  readonly activity: Profiles['activity'];
  readonly guesses: BucketGuesses;

  constructor(
    page: UserPage,
    private readonly readPersonas: () => Users,
  ) {
    this.users = page.users;
    this.activity = upgradeActivity(page.activity);
    this.guesses = page.guesses;
  }

  get personaOnly(): Users {
    return this.readPersonas();
  }
}

export const JOINED: PartReader<Profiles> = {
  files: ['joined'],
  readWhole: (folder, bucket) => folder.readBucket(bucket, 'joined'),
  async copy(folder, bucket, copies) {
    const joined = await folder.copyBucket(bucket, 'joined', copies.columns);
    return writePages<Profiles>(copies, joined, joined.users.hashes);
  },
};

export const LINKS: PartReader<BucketLinks> = {
  files: ['links'],
  readWhole: (folder, bucket) => folder.readBucket(bucket, 'links'),
  async copy(folder, bucket, copies) {
    const links = await folder.copyBucket(bucket, 'links', copies.columns);
    return writePages<BucketLinks>(copies, links, links.hashes);
  },
};
