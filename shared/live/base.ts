// Loads the "base" for live scoring: one generation's profiles and model, to which live events are added.
import { placementOf } from '../events/rules.js';
import { JOINED, LINKS, PROFILES, type BucketProfiles, type ByHash } from '../generation/by-hash.js';
import { GenerationCache } from '../generation/cache.js';
import { CachedPart, PartBudget } from '../generation/cached-part.js';
import { GenerationFolder, readModel } from '../generation/folder.js';
import type { Manifest } from '../generation/manifest.js';
import { findActiveGeneration } from '../generation/registry.js';
import { range } from '../math/arrays.js';
import { preparePredictor, type PreparedPredictor } from '../model/inference.js';
import type { Normalisation } from '../model/model.js';
import { peopleIn, type GenerationPeople } from '../people/generation-people.js';
import type { Catalog } from '../profiles/catalog.js';
import { Lazy } from '../runtime/waiting.js';
import type { Tenant } from '../tenant/tenant.js';
import { LiveProfile } from './live-profile.js';

/** The part of a base that all buckets share. */
export interface BaseModel {
  manifest: Manifest;
  catalog: Catalog;
  predictor: PreparedPredictor;
  normalisation: Normalisation;
}

/** A generation's model and profiles, in shared memory. */
export interface Base extends BaseModel {
  buckets: BucketProfiles[];
}

export interface LoadedBase {
  base: BaseModel;
  /** Shared by all callers on this thread, so finish with it before the next `await`. */
  profile: LiveProfile;
}

/** An id and its SHA-256. */
type Digested = { did: string; digest?: string };

/** Users, divided by whether their profiles can be read yet. */
export interface PartlyLoaded<User> {
  loaded: LoadedBase;
  ready: User[];
  unready: User[];
}

type OnError = (error: unknown) => void;

/** What is cached of one generation. It is replaced as a whole, so that nothing cached outlives a copy that it reads. */
interface CachedGeneration {
  load(users?: Digested[]): Promise<LoadedBase>;
  loadWithoutWaiting<User extends Digested>(users: User[], onError: OnError): Promise<PartlyLoaded<User>>;
  whole: Lazy<Base>;
  people: GenerationPeople;
  release(): void;
}

/** Has one generation for each client. */
export class BaseCache {
  private readonly generations = new GenerationCache<CachedGeneration>((replaced) => replaced.release());

  constructor(private readonly budget = new PartBudget(Infinity, '')) {}

  /** For reading a user at a time, within the budget. With `users`, only they may be read, which can spare buckets. */
  async of(tenant: Tenant, generation: string, users?: Digested[]): Promise<LoadedBase> {
    return (await this.cached(tenant, generation)).load(users);
  }

  /** As `of`, but profiles that must be copied to disk are copied in the background. */
  async withoutWaiting<User extends Digested>(
    tenant: Tenant,
    generation: string,
    users: User[],
    onError: OnError,
  ): Promise<PartlyLoaded<User>> {
    return (await this.cached(tenant, generation)).loadWithoutWaiting(users, onError);
  }

  /** For a worker that holds every user, whatever the budget. */
  async whole(tenant: Tenant, generation: string): Promise<Base> {
    return (await this.cached(tenant, generation)).whole.get();
  }

  /** Looking up an id's links loads no profiles. */
  async peopleOf(tenant: Tenant, generation: string): Promise<GenerationPeople> {
    return (await this.cached(tenant, generation)).people;
  }

  /** Undefined before the first rebuild. */
  async activePeople(tenant: Tenant): Promise<GenerationPeople | undefined> {
    const generation = await findActiveGeneration(tenant.store);
    return generation === undefined ? undefined : this.peopleOf(tenant, generation);
  }

  close(): Promise<void> {
    return this.budget.close();
  }

  private cached(tenant: Tenant, generation: string): Promise<CachedGeneration> {
    return this.generations.get(tenant.settings.client, generation, () =>
      openGeneration(tenant, generation, this.budget),
    );
  }
}

async function openGeneration(
  tenant: Tenant,
  generation: string,
  budget: PartBudget,
): Promise<CachedGeneration> {
  const folder = new GenerationFolder(tenant.files, generation);
  const manifest = await folder.readManifest();
  const { didBuckets } = manifest.settings;
  const profiles = new CachedPart(PROFILES, folder, didBuckets, budget);
  const links = new CachedPart(LINKS, folder, didBuckets, budget);
  const joined = new CachedPart(JOINED, folder, didBuckets, budget);
  const model = new Lazy(() => readBaseModel(tenant, generation));
  const opened: ByHash<BucketProfiles>[] = [];
  const unopened = new Set(range(didBuckets));
  const loaded = new Lazy(async () => {
    const base = await model.get();
    return { base, profile: new LiveProfile(base, (bucket, hash) => opened[bucket](hash)) };
  });
  const bucketOf = ({ did, digest }: Digested): number => placementOf(did, didBuckets, digest).bucket;
  const keep = (bucket: number, part: ByHash<BucketProfiles>): void => {
    opened[bucket] = part;
    unopened.delete(bucket);
  };
  const load = async (users?: Digested[]): Promise<LoadedBase> => {
    if (unopened.size === 0) return loaded.get();
    for (const bucket of new Set(users?.map(bucketOf) ?? unopened))
      keep(bucket, await profiles.byHash(bucket));
    return loaded.get();
  };
  return {
    load,
    async loadWithoutWaiting<User extends Digested>(users: User[], onError: OnError) {
      if (unopened.size === 0 || (await profiles.fitsInMemory()))
        return { loaded: await load(), ready: users, unready: [] };
      const partly: PartlyLoaded<User> = { loaded: await loaded.get(), ready: [], unready: [] };
      for (const user of users) {
        const bucket = bucketOf(user);
        if (unopened.has(bucket)) {
          partly.unready.push(user);
          profiles.openInBackground(bucket, (part) => keep(bucket, part), onError);
        } else partly.ready.push(user);
      }
      return partly;
    },
    whole: new Lazy(async () => ({ ...(await model.get()), buckets: await profiles.whole.get() })),
    people: peopleIn(manifest, {
      links: (bucket) => links.byHash(bucket),
      joined: (bucket) => joined.byHash(bucket),
      profiles: (bucket) => profiles.byHash(bucket),
    }),
    release: () => [profiles, links, joined].forEach((part) => part.release()),
  };
}

export async function readBaseModel({ files, threads }: Tenant, generation: string): Promise<BaseModel> {
  const folder = new GenerationFolder(files, generation);
  const manifest = await folder.readManifest();
  const { predictor, normalisation } = await readModel(files, manifest.model.id);
  return {
    manifest,
    normalisation,
    catalog: await folder.read('catalog'),
    predictor: await threads.run(preparePredictor, predictor),
  };
}
