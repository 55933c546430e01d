// The stream processor's part in published audiences: it judges again each person who has had an event.
//
// Judging a person takes time for each event of their history. So a busy one waits a moment, and is judged once for all
// of their events in it, in a bounded share of the processor's time. An event then costs the same whatever came before.
import { LRUCache } from 'lru-cache';
import { readState } from '../../shared/audiences/catalog.js';
import { codeOf, damageOf, KindredError } from '../../shared/errors.js';
import { GenerationCache } from '../../shared/generation/cache.js';
import type { Answers } from '../../shared/identities/answers.js';
import { KEYS_PER_CALL } from '../../shared/live/update.js';
import { slices } from '../../shared/math/arrays.js';
import { pause } from '../../shared/runtime/waiting.js';
import type { Tenant } from '../../shared/tenant/tenant.js';
import { cachedPublication, markDamaged, type PublishedAudience } from './catalog.js';
import { findJobDamage, loadStandards, type Standards } from './standards.js';
import { updatePeople, type Caches, type Task } from './update-people.js';

const BUSY_WAIT_MS = 200;
/** After judging the busy, it waits at least this many times as long as that took. */
const REST_FACTOR = 3;
const MAX_BUSY_IDS = 100_000;

export class PublishedFollower {
  private readonly standards = new GenerationCache<Standards>();
  private readonly busy = new LRUCache<string, true>({ max: MAX_BUSY_IDS });
  private waiting = new Map<string, { tenant: Tenant; arrivals: Answers }>();
  private readonly writtenTimes = new Map<string, number>();

  constructor(
    private readonly caches: Caches,
    private readonly onError: (error: unknown) => void,
  ) {}

  /** Call this once the events are in the overlay. Only an outage of the store holds up the stream. */
  async follow(tenant: Tenant, arrivals: Answers): Promise<void> {
    const { client } = tenant.settings;
    for (const [did, answer] of arrivals) {
      if (this.busy.get(`${client}/${did}`) === undefined) continue;
      const own = this.waiting.get(client)?.arrivals ?? (new Map() as Answers);
      this.waiting.set(client, { tenant, arrivals: own.set(did, answer ?? own.get(did)) });
      arrivals.delete(did);
    }
    await Promise.all([this.advanceTime(tenant), this.update(tenant, arrivals)]).catch((error) => {
      if (codeOf(error) === 'NOT_READY') throw error;
      this.onError(error);
    });
  }

  /** Judges the busy people for as long as the processor runs, and once more after it. */
  async whileRunning(runProcessor: () => Promise<void>): Promise<void> {
    const stop = new AbortController();
    const judging = this.judgeBusy(stop.signal);
    try {
      await runProcessor();
    } finally {
      stop.abort();
      await judging;
    }
  }

  private async judgeBusy(signal: AbortSignal): Promise<void> {
    for (let restMs = 0; !signal.aborted || this.waiting.size > 0;) {
      await pause(Math.max(BUSY_WAIT_MS, restMs), signal);
      const [started, due] = [performance.now(), this.waiting];
      this.waiting = new Map();
      for (const { tenant, arrivals } of due.values())
        await this.update(tenant, arrivals).catch(this.onError);
      restMs = REST_FACTOR * (performance.now() - started);
    }
  }

  /** A record's `until` is compared with this time. */
  private async advanceTime({ store, settings: { client } }: Tenant): Promise<void> {
    const { newest } = await readState(store);
    if (newest <= (this.writtenTimes.get(client) ?? 0)) return;
    await store.published.setHead('time', String(newest));
    this.writtenTimes.set(client, newest);
  }

  /** If damage keeps these people from being judged, every audience is marked, so that a later edition judges them. */
  private async update(tenant: Tenant, arrivals: Answers): Promise<void> {
    const damage = await damageOf(() => this.judge(tenant, arrivals));
    if (damage === undefined) return;
    const { published } = await readState(tenant.store);
    await this.passOver(tenant, (await cachedPublication(tenant.files, published)).audiences, damage);
  }

  private async judge(tenant: Tenant, arrivals: Answers): Promise<void> {
    const { client } = tenant.settings;
    const refusals = new Map<string, boolean>();
    for (const [did, answer] of arrivals) if (answer !== undefined) refusals.set(did, answer.isRefusal);
    const standardsFor: Task['standardsFor'] = ({ published }, generation) =>
      this.standards.get(client, `${published} ${generation}`, async () => {
        const { audiences } = await cachedPublication(tenant.files, published);
        return loadStandards(
          tenant,
          await this.withoutDamaged(tenant, audiences, generation),
          generation,
          async (id) => (await this.caches.bases.of(tenant, id, [])).base,
        );
      });
    for (const ids of slices([...arrivals.keys()], KEYS_PER_CALL)) {
      const { busyIds } = await updatePeople(tenant, this.caches, ids, { standardsFor, refusals });
      for (const id of ids) this.busy.delete(`${client}/${id}`);
      for (const id of busyIds) this.busy.set(`${client}/${id}`, true);
    }
  }

  /** One damaged job must not stop the other audiences, or refusals. Its own is marked, so that lookups say so. */
  private async withoutDamaged(
    tenant: Tenant,
    audiences: PublishedAudience[],
    generation: string | undefined,
  ): Promise<PublishedAudience[]> {
    const whole: PublishedAudience[] = [];
    for (const audience of audiences) {
      const damage = await findJobDamage(tenant, audience, generation);
      if (damage === undefined) whole.push(audience);
      else await this.passOver(tenant, [audience], damage);
    }
    return whole;
  }

  private async passOver(tenant: Tenant, audiences: PublishedAudience[], damage: string): Promise<void> {
    this.onError(new KindredError('DAMAGED_DATA', damage));
    for (const audience of audiences) {
      const { written } = audience;
      if (written !== null && written.damage === undefined) await markDamaged(tenant, audience, damage);
    }
  }
}
