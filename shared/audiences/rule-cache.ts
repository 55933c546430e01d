// Caches each client's compiled audience rules.
import type { Event } from '../events/fields.js';
import { GenerationCache } from '../generation/cache.js';
import type { Tenant } from '../tenant/tenant.js';
import {
  readCatalog,
  readState,
  type AudienceCatalog,
  type AudienceState,
  type RuleAudience,
} from './catalog.js';
import { createMatcher, type Match } from './matcher.js';

interface Compiled {
  catalog: AudienceCatalog;
  byVersion: Map<number, RuleAudience>;
  matchesOf: (event: Event) => Match[];
}

export type Rules = Compiled & Omit<AudienceState, 'revision'>;

/** Rules are read and compiled again only when their revision changes. */
export class RuleCache {
  private readonly compiled = new GenerationCache<Compiled>();

  async of({ settings, store, files }: Tenant): Promise<Rules> {
    const { revision, newest, published } = await readState(store);
    const compiled = await this.compiled.get(settings.client, revision ?? '', async () => {
      const catalog = await readCatalog(files);
      return {
        catalog,
        byVersion: new Map(catalog.audiences.map((audience) => [audience.version, audience])),
        matchesOf: createMatcher(catalog.audiences),
      };
    });
    return { ...compiled, newest, published };
  }
}
