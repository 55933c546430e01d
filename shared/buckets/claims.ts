// Assigns buckets to the parts of a flow, through one record in the store, so that each bucket has one part.
import type { Flow } from '../ports/queue.js';
import { readRecord, updateRecord, type Store } from '../ports/store.js';
import { isAlive, thisProcess, type Owner } from '../runtime/processes.js';

export const LEASE_MS = 20_000;

export interface Work {
  generation: string;
  step: string;
  /** Whether the flow's sender takes over the buckets that no worker holds. Only then do claims have leases. */
  isHelped?: boolean;
}

interface Claim {
  bucket: number;
  starts: number;
}

type Lease = { owner: Owner; expires: number } | 'done';

interface ClaimsRecord {
  flow: string;
  work: Work;
  unclaimed: number[];
  /** By part. */
  claims: Record<number, Claim | undefined>;
  /** By bucket. */
  leases: Record<number, Lease>;
}

const keyOf = (id: string): string => `claims/${id}`;

/** Ends the flow that a killed sender has left, so that its workers write nothing more. */
export async function endFlow(store: Store, id: string): Promise<void> {
  const text = await store.get(keyOf(id));
  if (text !== undefined && !(await store.swap(keyOf(id), text, undefined))) await endFlow(store, id);
}

/** Which part of a flow works on which bucket. A job or a rebuild has one such record, for its newest flow. */
export class Claims {
  private readonly key: string;

  constructor(
    private readonly store: Store,
    private readonly flow: Flow,
  ) {
    this.key = keyOf(flow.id);
  }

  async open(work: Work, buckets: number[]): Promise<void> {
    await updateRecord<ClaimsRecord>(this.store, this.key, () => ({
      flow: this.flow.name,
      work,
      unclaimed: buckets,
      claims: {},
      leases: {},
    }));
  }

  /** Undefined once the flow is over. */
  async work(): Promise<Work | undefined> {
    return (await this.read())?.work;
  }

  /** A part that is started again gets the bucket that it had, unless that is done. */
  async take(part: number, isPreferred: (bucket: number) => boolean): Promise<Claim | undefined> {
    let claim: Claim | undefined;
    const record = await this.change((current) => {
      const { unclaimed, claims, leases } = current;
      const bucket = claims[part]?.bucket ?? unclaimed.find(isPreferred) ?? unclaimed.at(0);
      claim = undefined;
      if (bucket === undefined || leases[bucket] === 'done') return current;
      claim = { bucket, starts: (claims[part]?.starts ?? 0) + 1 };
      return { ...heldHere(current, bucket), claims: { ...claims, [part]: claim } };
    });
    return record && claim;
  }

  /** For the sender: takes a bucket whose worker is lost, or else, with `orUnclaimed`, one that nobody has. */
  async takeOver(orUnclaimed: boolean): Promise<number | undefined> {
    let bucket: number | undefined;
    const record = await this.change((current) => {
      const lost = Object.entries(current.leases).find(([, lease]) => isLost(lease));
      const unclaimed = orUnclaimed ? current.unclaimed.at(-1) : undefined;
      bucket = lost === undefined ? unclaimed : Number(lost[0]);
      return bucket === undefined ? current : heldHere(current, bucket);
    });
    return record && bucket;
  }

  async renew(bucket: number): Promise<void> {
    await this.change((record) => (record.leases[bucket] === 'done' ? record : heldHere(record, bucket)));
  }

  async finish(bucket: number): Promise<void> {
    await this.change((record) => ({ ...record, leases: { ...record.leases, [bucket]: 'done' } }));
  }

  /** Undefined once the flow is over. */
  async doneCount(): Promise<number | undefined> {
    const record = await this.read();
    return record && Object.values(record.leases).filter((lease) => lease === 'done').length;
  }

  async close(): Promise<void> {
    await this.change(() => undefined);
  }

  private async read(): Promise<ClaimsRecord | undefined> {
    const record = await readRecord<ClaimsRecord>(this.store, this.key);
    return record?.flow === this.flow.name ? record : undefined;
  }

  /** Leaves the record alone unless it is this flow's. */
  private async change(
    next: (record: ClaimsRecord) => ClaimsRecord | undefined,
  ): Promise<ClaimsRecord | undefined> {
    for (;;) {
      const text = await this.store.get(this.key);
      const record = text === undefined ? undefined : (JSON.parse(text) as ClaimsRecord);
      if (record?.flow !== this.flow.name) return undefined;
      const changed = next(record);
      if (changed === record) return record;
      if (await this.store.swap(this.key, text, changed && JSON.stringify(changed))) return changed;
    }
  }
}

function heldHere(record: ClaimsRecord, bucket: number): ClaimsRecord {
  const unclaimed = record.unclaimed.filter((other) => other !== bucket);
  if (!record.work.isHelped) return { ...record, unclaimed };
  const lease = { owner: thisProcess(), expires: Date.now() + LEASE_MS };
  return { ...record, unclaimed, leases: { ...record.leases, [bucket]: lease } };
}

function isLost(lease: Lease): boolean {
  return lease !== 'done' && (lease.expires < Date.now() || isAlive(lease.owner) === false);
}
