// Creates the topics that Kindred writes to.
import { setTimeout as sleep } from 'node:timers/promises';
import type { Admin, ITopicConfig } from 'kafkajs';
import type { Settings } from '../../../config/schema.js';
import { createKafka, tryBrokers } from './client.js';

const NEW_TOPIC = { checks: 50, pauseMs: 200 };

/** Creates those that are missing, and returns the names of the topics that were there before. */
export async function ensureTopics(settings: Settings['kafka'], wanted: ITopicConfig[]): Promise<string[]> {
  await tryBrokers(settings);
  const admin = createKafka(settings).admin();
  try {
    await admin.connect();
    const existing = await admin.listTopics();
    const missing = wanted.filter(({ topic }) => !existing.includes(topic));
    // Another process may create one meanwhile, which would fail a request for both.
    for (const topic of missing) await admin.createTopics({ topics: [topic], waitForLeaders: false });
    for (const { topic } of missing) await waitForPartitions(admin, topic);
    return existing;
  } finally {
    await admin.disconnect();
  }
}

/** If one partition of a request is not ready, kafkajs sends the others' messages again too. */
async function waitForPartitions(admin: Admin, topic: string): Promise<void> {
  for (let check = 0; check < NEW_TOPIC.checks; check++) {
    const offsets = await admin.fetchTopicOffsets(topic).catch(() => []);
    if (offsets.length > 0) return;
    await sleep(NEW_TOPIC.pauseMs);
  }
}
