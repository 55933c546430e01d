// Settings for the places that audiences are synced to. A secret is never a setting: a setting names its variable.
import { z } from 'zod';
import { kafkaSettings, s3Settings } from './backends.js';
import { clientName, DEFAULT_CLIENT } from './client.js';

const variable = z
  .string()
  .regex(/^[A-Za-z_]\w*$/, 'give the name of an environment variable, not its value');
const webUrl = z
  .url({ protocol: /^https?$/, error: 'use an https:// or http:// address', abort: true })
  .refine((url) => new URL(url).username + new URL(url).password === '', 'leave out the user and password');
const accountId = z
  .union([z.string(), z.int()])
  .transform((id) => String(id).replace(/^act_|-/g, ''))
  .pipe(z.string().regex(/^\d{1,20}$/, "use the account's number"));

const common = {
  client: clientName.default(DEFAULT_CLIENT),
  maxRemovedShare: z.number().min(0).max(1).default(0.5),
  retries: z.int().min(0).max(20).default(5),
  retrySeconds: z.number().positive().max(60).default(0.5),
};

const batchSize = (standard: number): z.ZodDefault<z.ZodInt> => z.int().min(1).max(10_000).default(standard);
const timeoutSeconds = (standard: number): z.ZodDefault<z.ZodNumber> =>
  z.number().positive().max(600).default(standard);
const requestsPerMinute = z.number().positive().nullable();

const meta = z.strictObject({
  kind: z.literal('meta'),
  ...common,
  adAccountId: accountId,
  tokenEnv: variable,
  appSecretEnv: variable.nullable().default(null),
  customerFileSource: z
    .enum(['USER_PROVIDED_ONLY', 'PARTNER_PROVIDED_ONLY', 'BOTH_USER_AND_PARTNER_PROVIDED'])
    .default('USER_PROVIDED_ONLY'),
  url: webUrl.default('https://graph.facebook.com/v25.0'),
  batchSize: batchSize(10_000),
  timeoutSeconds: timeoutSeconds(120),
  requestsPerMinute: requestsPerMinute.default(null),
});

const google = z.strictObject({
  kind: z.literal('google'),
  ...common,
  customerId: accountId,
  loginCustomerId: accountId.nullable().default(null),
  credentialsEnv: variable,
  termsAccepted: z.boolean().default(false),
  consentGranted: z.boolean().default(false),
  url: webUrl.default('https://datamanager.googleapis.com/v1'),
  tokenUrl: webUrl.default('https://oauth2.googleapis.com/token'),
  batchSize: batchSize(10_000),
  timeoutSeconds: timeoutSeconds(120),
  requestsPerMinute: requestsPerMinute.default(300),
});

const webhook = z.strictObject({
  kind: z.literal('webhook'),
  ...common,
  url: webUrl,
  secretEnv: variable,
  batchSize: batchSize(1000),
  timeoutSeconds: timeoutSeconds(30),
  requestsPerMinute: requestsPerMinute.default(null),
});

const files = z.strictObject({
  kind: z.literal('files'),
  ...common,
  path: z
    .string()
    .min(1)
    .refine(
      (path) => !path.includes('://') || s3Settings.shape.url.safeParse(path).success,
      'use a folder, or s3://bucket/prefix',
    ),
  endpoint: s3Settings.shape.endpoint,
  region: z.string().min(1).nullable().default(null),
  accessKeyId: s3Settings.shape.accessKeyId,
  secretEnv: variable.nullable().default(null),
});

const kafka = z.strictObject({
  kind: z.literal('kafka'),
  ...common,
  ...kafkaSettings.pick({ brokers: true, tls: true, caFile: true, saslMechanism: true, username: true })
    .shape,
  topic: kafkaSettings.shape.topic.unwrap(),
  passwordEnv: variable.nullable().default(null),
  batchSize: batchSize(10_000),
});

const destination = z.discriminatedUnion('kind', [meta, google, webhook, files, kafka], {
  error: 'use meta, google, webhook, files or kafka',
});

const destinationName = z.string().regex(/^\w[\w-]{0,63}$/);

export const destinationsSettings = z
  .record(destinationName, destination, {
    error: ({ code }) =>
      code === 'invalid_key' ? 'name it with up to 64 letters, digits, dashes or underscores' : undefined,
  })
  .default({});

export type DestinationSettings = z.output<typeof destination>;
export type DestinationKind = DestinationSettings['kind'];

/** One kind's settings, with the destination's name. */
export type SettingsOf<Kind extends DestinationKind = DestinationKind> = Extract<
  DestinationSettings,
  { kind: Kind }
> & { name: string };
