// Sends the batches that a ledger has planned, and asks for the outcomes of earlier ones.
import type { SettingsOf } from '../../config/destinations.js';
import { isErased } from '../../shared/erasure/tombstones.js';
import { cachedConsent, marketingConsentOf } from '../../shared/identities/consent.js';
import { DeliveryError } from '../../shared/ports/destination.js';
import type {
  Change,
  ChangeDestination,
  Destination,
  Outcome,
  SnapshotDestination,
} from '../../shared/ports/destination.js';
import type { Tenant } from '../../shared/tenant/tenant.js';
import { batchKey, type Ledger } from './ledger.js';
import type { Plan } from './plan.js';
import { withRetries } from './retry.js';
import { recipientOf, STEPS, type Row, type Step } from './rows.js';
import type { Failure } from './schema.js';
import { withheldAmong } from './wanted.js';

/** After this many batches in a row are rejected, the fault is not in the batches. */
const MAX_REJECTIONS = 5;
/** Twice the time that Google says it may take. */
const MAX_PENDING_HOURS = 48;

export interface Sending {
  tenant: Tenant;
  settings: SettingsOf;
  destination: Destination;
  ledger: Ledger;
  /** What the destination calls the audience. */
  label: string;
}

export class Sender {
  added = 0;
  removed = 0;
  readonly failures: Failure[] = [];
  /** The last fault that left a batch to be sent again. */
  setback?: DeliveryError;
  /** Whether some adds wait for removals to take effect. */
  hasDeferred = false;
  /** The planned changes that have had an answer. */
  answered = 0;
  private rejections = 0;

  constructor(private readonly sending: Sending) {}

  async collectOutcomes(): Promise<void> {
    const { ledger } = this.sending;
    for (const [key, { receipt = '', members, sentAt }] of ledger.pending) {
      const outcome = await this.outcomeOf(receipt, sentAt);
      if (outcome.status === 'done') await ledger.succeed(key);
      if (outcome.status !== 'failed') continue;
      // The outcome does not say which rows failed, so all of the batch is sent again.
      await ledger.setReceipt(key, undefined);
      this.note('rejected', outcome.reason, outcome.members ?? members);
    }
  }

  async send(plan: Plan, onProgress: (done: number) => void): Promise<void> {
    const { destination, ledger, settings, label } = this.sending;
    const list = ledger.index.list ?? (await withRetries(settings, () => destination.openList(label)));
    if ('replace' in destination) return this.replace(destination, list, plan);
    if (ledger.index.list === null) await ledger.save({ list });
    for (const step of STEPS) {
      if (step === 'readd' && Object.values(ledger.index.open).some((open) => open.step === 'remove')) {
        this.hasDeferred = ledger.index.parts.some(({ steps }) => steps.includes(step));
        return;
      }
      for await (const rows of this.batchesOf(step)) {
        await this.sendBatch(destination, list, step, rows);
        onProgress(this.answered / Math.max(1, plan.adds + plan.removals));
      }
    }
  }

  note(fault: Failure['fault'], reason: string, members: number): void {
    const same = this.failures.find((failure) => failure.reason === reason);
    if (same !== undefined) same.members += members;
    else this.failures.push({ fault, reason, members });
  }

  private async outcomeOf(receipt: string, sentAt: number): Promise<Outcome> {
    const { destination, settings } = this.sending;
    const ask = async (): Promise<Outcome> =>
      (await (destination as ChangeDestination).outcomeOf?.(receipt)) ?? { status: 'done' };
    const outcome = await withRetries(settings, ask).catch((error): Outcome => {
      if (isRejection(error)) return { status: 'failed', reason: error.message };
      throw error;
    });
    const isOverdue = outcome.status === 'pending' && Date.now() - sentAt > MAX_PENDING_HOURS * 3_600_000;
    return isOverdue
      ? { status: 'failed', reason: `No outcome came in ${MAX_PENDING_HOURS} hours.` }
      : outcome;
  }

  private async *batchesOf(step: Step): AsyncGenerator<Row[]> {
    const { ledger } = this.sending;
    const { parts, begun } = ledger.index;
    let batch: Row[] = [];
    for (const part of parts.filter(({ steps }) => steps.includes(step))) {
      for (const row of await ledger.read(part)) {
        if (row.step !== step || row.batch <= begun[step]) continue;
        if (batch.length > 0 && batch[0].batch !== row.batch) {
          yield batch;
          batch = [];
        }
        batch.push(row);
      }
    }
    if (batch.length > 0) yield batch;
  }

  private async sendBatch(
    destination: ChangeDestination,
    list: string,
    step: Step,
    rows: Row[],
  ): Promise<void> {
    const { ledger, settings } = this.sending;
    const key = batchKey(step, rows[0].batch);
    const action = step === 'remove' ? 'remove' : 'add';
    const sent = action === 'add' ? await this.withoutWithheld(rows) : rows;
    const counted = sent.filter(({ state }) => state !== 'displaced').length;
    const change: Change = { action, members: sent.map(recipientOf) };

    await ledger.begin(step, rows[0].batch, rows.length);
    try {
      const { receipt, invalid = 0 } =
        sent.length === 0 ? {} : await withRetries(settings, () => destination.send(list, change));
      await (receipt === undefined ? ledger.succeed(key) : ledger.setReceipt(key, receipt));
      this[action === 'add' ? 'added' : 'removed'] += Math.max(0, counted - invalid);
      if (invalid > 0) this.note('rejected', `${settings.name} passed over them as invalid.`, invalid);
      this.rejections = 0;
    } catch (error) {
      if (!isRejection(error) || ++this.rejections === MAX_REJECTIONS) throw error;
      this.note(error.fault, error.message, counted);
      this.setback = error;
    }
    this.answered += counted;
  }

  private async replace(
    destination: SnapshotDestination,
    list: string,
    { adds, removals }: Plan,
  ): Promise<void> {
    const { ledger, settings } = this.sending;
    if (adds + removals === 0 && ledger.index.list !== null) return;
    // All of a step's rows are one batch here.
    const { begun } = ledger.index;
    await ledger.begin('remove', begun.remove + 1, removals);
    await ledger.begin('add', begun.add + 1, adds);
    await withRetries(settings, () => destination.replace(list, this.remainingIds()));
    await ledger.save({ list, open: {} });
    [this.added, this.removed, this.answered] = [adds, removals, adds + removals];
  }

  private async *remainingIds(): AsyncGenerator<string[]> {
    const { ledger } = this.sending;
    for (const part of ledger.index.parts) {
      const rows = (await ledger.read(part)).filter(({ step }) => step !== 'remove');
      yield (await this.withoutWithheld(rows)).map(({ did }) => did);
    }
  }

  /** A run can take hours, so a user may have been erased, or have refused marketing, since it was planned. */
  private async withoutWithheld(rows: Row[]): Promise<Row[]> {
    const { tenant } = this.sending;
    const [erased, consent] = [await tenant.erased(), await cachedConsent(tenant)];
    // Finding linked ids costs too much for every batch, so a new refusal under one waits for the next run.
    const suspects = rows
      .map(({ did }) => did)
      .filter((did) => isErased(erased, did) || marketingConsentOf(consent, [did]) === false);
    const withheld = await withheldAmong({ tenant, consent }, suspects);
    return rows.filter(({ did }) => !withheld.has(did));
  }
}

function isRejection(error: unknown): error is DeliveryError {
  return error instanceof DeliveryError && error.fault === 'rejected';
}
