// Settings for the event stream and for the servers: Kafka, Redis, Aerospike and S3.
import { z } from 'zod';
import { clientName, DEFAULT_CLIENT } from './client.js';

const optionalText = z.string().min(1).nullable().default(null);
const topicName = z.string().regex(/^[\w.-]{1,200}$/, 'use letters, digits, dots, dashes or underscores');
const keyPrefix = z
  .string()
  .regex(/^[\w-]{1,40}$/, 'use 1 to 40 letters, digits, dashes or underscores')
  .default('kindred');

/** Accepts a list, or comma-separated text such as an environment variable holds. */
export function listOf(member: z.ZodString): z.ZodDefault<z.ZodType<string[], string | string[]>> {
  const split = z.string().transform((text) => text.split(',').map((part) => part.trim()));
  return z
    .union([z.array(z.string()), split])
    .pipe(z.array(member))
    .default([]);
}

export const streamSettings = z.strictObject({
  archiveSeconds: z.number().positive().max(86_400).default(60),
  maxLogMegabytes: z.int().min(1).max(1e7).default(10_240),
  profileMegabytes: z.int().min(0).max(1e7).default(256),
  busyUserMegabytes: z.int().min(32).max(1e6).default(256),
});

export const kafkaSettings = z.strictObject({
  brokers: listOf(z.string().regex(/^[^/\s]+:\d+$/, 'use host:port')),
  topic: topicName.default('kindred-events'),
  partitions: z.int().min(1).max(10_000).default(6),
  eventTopics: listOf(topicName),
  showTopics: listOf(topicName),
  clickTopics: listOf(topicName),
  client: clientName.default(DEFAULT_CLIENT),
  deadLetterTopic: topicName.default('kindred-dead-letters'),
  erasureDays: z.number().positive().max(36_500).default(30),
  groupId: topicName.default('kindred'),
  sessionSeconds: z.int().min(3).max(1800).default(10),
  tls: z.boolean().default(false),
  caFile: optionalText,
  saslMechanism: z.enum(['plain', 'scram-sha-256', 'scram-sha-512']).default('plain'),
  username: optionalText,
  password: optionalText,
});

export const redisSettings = z.strictObject({
  url: z
    .url({ protocol: /^rediss?$/, error: 'use redis://host:6379, or rediss:// for TLS' })
    .nullable()
    .default(null),
  sentinels: listOf(z.string().min(1)),
  cluster: z.boolean().default(false),
  caFile: optionalText,
  prefix: keyPrefix,
});

export const aerospikeSettings = z.strictObject({
  hosts: listOf(z.string().min(1)),
  namespace: z.string().min(1).default('kindred'),
  username: optionalText,
  password: optionalText,
  prefix: keyPrefix,
});

export const s3Settings = z.strictObject({
  url: z
    .string()
    .regex(/^s3:\/\/[\w.-]+(\/[\w./-]*)?$/, 'use s3://bucket or s3://bucket/prefix')
    .nullable()
    .default(null),
  endpoint: z
    .url({ protocol: /^https?$/ })
    .nullable()
    .default(null),
  region: z.string().min(1).default('us-east-1'),
  accessKeyId: optionalText,
  secretAccessKey: optionalText,
});
