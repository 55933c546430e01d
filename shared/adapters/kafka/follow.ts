// Consumes Kafka topics continuously for the processor. The consumer group assigns the partitions, but each
// one's offset comes from the follower and not from Kafka.
import type { Consumer, EachBatchPayload } from 'kafkajs';
import { KindredError } from '../../errors.js';
import type { Follower } from '../../ports/log.js';
import { formatCount } from '../../runtime/progress.js';
import { pause } from '../../runtime/waiting.js';
import { addressOf, FETCH_BYTES, withKafkaErrors, partitionName, topicsOf } from './client.js';
import { batchOf, type KafkaContext } from './context.js';
import { fetchedIn } from './fetch-response.js';
import { toKafkaOffset, type Truncation } from './truncations.js';

const RETRY_MS = 500;
const REALIGN_MS = 2000;
const FETCH_WAIT_MS = 200;
/** The batches of one fetch are handed over at once, so that the follower can join them. */
const CONCURRENT_PARTITIONS = 64;

export async function followTopics(
  context: KafkaContext,
  follower: Follower,
  signal: AbortSignal,
): Promise<void> {
  const report = truncationReporter(follower);
  while (!signal.aborted) {
    await withKafkaErrors(() => followUntilCrash(context, follower, report, signal)).catch(async (error) => {
      follower.onError(error);
      await pause(RETRY_MS, signal);
    });
  }
}

type Report = (name: string, truncations: Truncation[], position: number) => void;

/** Reports a truncation once, if the follower has yet to read past it. */
function truncationReporter(follower: Follower): Report {
  const reported = new Set<string>();
  return (name, truncations, position) => {
    for (const { at, lost, shift } of truncations) {
      if (position > at + shift || reported.has(`${name}/${shift}`)) continue;
      reported.add(`${name}/${shift}`);
      const message =
        `Kafka truncated ${name} at offset ${at}, and lost ${formatCount(lost)} messages that had been read. ` +
        'Reading goes on from there. Check unclean.leader.election.enable and min.insync.replicas.';
      follower.onError(new KindredError('DAMAGED_DATA', message));
    }
  };
}

async function followUntilCrash(
  context: KafkaContext,
  follower: Follower,
  report: Report,
  signal: AbortSignal,
): Promise<void> {
  const { kafka, settings, leaders } = context;
  // This creates the topic if it is missing.
  await leaders.bounds(settings.topic);
  const consumer = kafka.consumer({
    groupId: settings.groupId,
    sessionTimeout: settings.sessionSeconds * 1000,
    heartbeatInterval: 1000,
    maxWaitTimeInMs: FETCH_WAIT_MS,
    maxBytes: FETCH_BYTES,
    maxBytesPerPartition: FETCH_BYTES,
    allowAutoTopicCreation: false,
    retry: { retries: 4, restartOnFailure: () => Promise.resolve(false) },
  });
  const crash = new AbortController();
  const ended = AbortSignal.any([signal, crash.signal]);
  consumer.on(consumer.events.CRASH, ({ payload }) => crash.abort(payload.error));
  const reader = new PartitionReader(context, consumer, follower, report, ended);
  try {
    await consumer.connect();
    await consumer.subscribe({ topics: [...topicsOf(settings).keys()], fromBeginning: true });
    await consumer.run({
      partitionsConsumedConcurrently: CONCURRENT_PARTITIONS,
      eachBatchAutoResolve: false,
      // kafkajs would wait for a commit after each batch, whatever its autoCommitInterval.
      autoCommit: false,
      eachBatch: (payload) => reader.take(payload),
    });
    while (!ended.aborted) {
      await reader.realign();
      await pause(REALIGN_MS, ended);
      crash.signal.throwIfAborted();
      await reader.commit();
    }
    crash.signal.throwIfAborted();
  } finally {
    await consumer.disconnect().catch(() => undefined);
    await reader.handling;
  }
}

class PartitionReader {
  /** For each assigned partition, Kafka's offset that the consumer is known to read next. */
  private expected = new Map<string, number | undefined>();
  private committed = new Map<string, number>();
  /** Resolves when the batches that were left to finish in the background have done so. It never rejects. */
  handling = Promise.resolve();

  constructor(
    private readonly context: KafkaContext,
    private readonly consumer: Consumer,
    private readonly follower: Follower,
    private readonly report: Report,
    private readonly ended: AbortSignal,
  ) {
    consumer.on(consumer.events.GROUP_JOIN, ({ payload }) => {
      const assigned = Object.entries(payload.memberAssignment).flatMap(([topic, partitions]) =>
        partitions.map((partition) => partitionName(topic, partition)),
      );
      this.expected = new Map(assigned.map((name) => [name, undefined]));
      this.committed = new Map();
    });
  }

  /**
   * Rewinds any partition whose position has moved back, as when the store loses its newest writes or Kafka truncates
   * it. On a quiet topic, no batch would arrive to reveal that.
   */
  async realign(): Promise<void> {
    for (const [name, expected] of this.expected) {
      if (this.ended.aborted) return;
      try {
        const position = await this.follower.positionOf(name);
        const truncations = await this.context.truncations.check(name);
        this.report(name, truncations, position);
        if (toKafkaOffset(truncations, position) < (expected ?? Infinity)) await this.seek(name, position);
      } catch (error) {
        this.follower.onError(error);
      }
    }
  }

  /** Offsets are committed only so that Kafka's own tools show the lag, so a failure can wait for the next call. */
  async commit(): Promise<void> {
    const { committed } = this;
    const moved = [...this.expected].filter(
      (entry): entry is [string, number] => entry[1] !== undefined && entry[1] !== committed.get(entry[0]),
    );
    if (moved.length === 0) return;
    await this.consumer
      .commitOffsets(moved.map(([name, offset]) => ({ ...addressOf(name), offset: String(offset) })))
      .then(() => moved.forEach(([name, offset]) => committed.set(name, offset)))
      .catch(() => undefined);
  }

  async take(payload: EachBatchPayload): Promise<void> {
    try {
      await withHeartbeats(payload, () => this.handOver(payload));
    } catch (error) {
      // With no offset resolved, the same messages are fetched again.
      await this.backOff(error);
    }
  }

  private async backOff(error: unknown): Promise<void> {
    this.follower.onError(error);
    await pause(RETRY_MS, this.ended);
  }

  private async handOver(payload: EachBatchPayload): Promise<void> {
    const { batch } = payload;
    // After a rebalance, `realign` must still find the new assignment unknown.
    const { expected } = this;
    const name = partitionName(batch.topic, batch.partition);
    const fetchedFrom = Number((batch as { fetchedOffset?: string }).fetchedOffset);
    const fetched = fetchedIn(batch.messages);
    if (fetched === undefined) return;
    await this.handling;
    const [position, truncations] = await Promise.all([
      this.follower.positionOf(name),
      this.context.truncations.admit(name, fetched),
    ]);
    if (truncations === undefined) return;
    this.report(name, truncations, position);

    const wanted = toKafkaOffset(truncations, position);
    const isElsewhere = wanted < fetchedFrom || wanted > fetched.next;
    if (isElsewhere && (await this.seek(name, position, fetchedFrom))) return;
    const unread = batchOf(this.context.settings, name, fetched, truncations, { from: position });
    const handled = unread.next > position ? this.follower.handle(unread, position) : Promise.resolve();
    const finished = handled.then(() => void expected.set(name, fetched.next));
    if (fetched.next < Number(batch.highWatermark)) this.finishInBackground(name, finished);
    else await finished;
    payload.resolveOffset(batch.lastOffset());
  }

  /**
   * In a backlog, the next fetch runs while a batch is handled. If that batch fails, the position stays behind the
   * consumer, so the partition's next batch or `realign` seeks back to it.
   */
  private finishInBackground(name: string, finished: Promise<void>): void {
    const settled = finished.catch((error) => {
      this.expect(name, undefined);
      return this.backOff(error);
    });
    this.handling = this.handling.then(() => settled);
  }

  /** A rebalance may have taken the partition away meanwhile. */
  private expect(name: string, offset: number | undefined): void {
    if (this.expected.has(name)) this.expected.set(name, offset);
  }

  /** Seeks to the first message that Kafka keeps from `position` on. Returns false if that is at `current` already. */
  private async seek(name: string, position: number, current?: number): Promise<boolean> {
    const { starts, ends } = await this.context.leaders.bounds(addressOf(name).topic);
    const wanted = toKafkaOffset(await this.context.truncations.check(name), position);
    if (wanted > ends[name]) {
      throw new KindredError(
        'DAMAGED_DATA',
        `${name} ends at offset ${ends[name]}, and was processed up to ${wanted}. ` +
          'A topic that is deleted and made again needs a new name.',
      );
    }
    const offset = Math.max(wanted, starts[name]);
    if (offset === current) return false;
    this.consumer.seek({ ...addressOf(name), offset: String(offset) });
    this.expect(name, wanted);
    return true;
  }
}

/** kafkajs sends heartbeats only between batches, and a batch may wait on the store or on a new generation. */
async function withHeartbeats(payload: EachBatchPayload, work: () => Promise<void>): Promise<void> {
  const timer = setInterval(() => void payload.heartbeat().catch(() => undefined), 1000);
  await work().finally(() => clearInterval(timer));
}
