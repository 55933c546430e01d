// Checks that Kafka's topics drop a message in time. Retention is the only way in which an erased user leaves them.
import kafkajs, { type Kafka } from 'kafkajs';
import type { Settings } from '../../../config/schema.js';
import { DAY_MS } from '../../events/time.js';
import type { Health } from '../../ports/health.js';
import { topicsOf } from './client.js';

const CONFIG_NAMES = ['cleanup.policy', 'retention.ms', 'segment.ms'];

const days = (ms: number): string => `${Number((ms / DAY_MS).toFixed(1))} days`;

export async function checkRetention(kafka: Kafka, settings: Settings['kafka']): Promise<Health> {
  const topics = [...topicsOf(settings).keys(), settings.deadLetterTopic];
  const admin = kafka.admin();
  await admin.connect();
  const { resources } = await admin
    .describeConfigs({
      includeSynonyms: false,
      resources: topics.map((name) => ({
        type: kafkajs.ConfigResourceTypes.TOPIC,
        name,
        configNames: CONFIG_NAMES,
      })),
    })
    .finally(() => admin.disconnect());

  const bound = `kafka.erasureDays is ${settings.erasureDays}`;
  const warnings: string[] = [];
  let longest = 0;
  for (const { resourceName: topic, configEntries } of resources) {
    const [policy, retention, segment] = CONFIG_NAMES.map(
      (name) => configEntries.find(({ configName }) => configName === name)?.configValue ?? '',
    );
    const isForever = !policy.includes('delete') || Number(retention) < 0;
    // A broker deletes whole segments, each once its newest message has expired.
    const kept = isForever ? Infinity : Number(retention) + Number(segment);
    longest = Math.max(longest, kept);
    if (policy.includes('compact'))
      warnings.push(
        `${topic} is compacted, which ${isForever ? "keeps each user's last message for ever" : 'may drop events before they are archived'}. Set its cleanup.policy to delete.`,
      );
    else if (isForever)
      warnings.push(`${topic} keeps messages for ever, and ${bound}. Set its retention.ms.`);
    if (!isForever && kept > settings.erasureDays * DAY_MS)
      warnings.push(
        `${topic} keeps a message for up to ${days(kept)}, and ${bound}. Lower its retention.ms or segment.ms.`,
      );
  }
  const description = `Kafka keeps messages ${longest === Infinity ? 'for ever' : `for up to ${days(longest)}`}`;
  return { description, warnings };
}
