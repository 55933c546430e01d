// A stand-in for Meta's Custom Audiences, with the limits and errors that the Graph API's documentation gives.
import { createHmac, randomBytes } from 'node:crypto';
import { isSha256, Lists, Refusal, startStandIn } from './http.js';

const ACCOUNT = '1234567890';
const MAX_ROWS = 10_000;
const PAGE_SIZE = 2;
const SOURCES = ['USER_PROVIDED_ONLY', 'PARTNER_PROVIDED_ONLY', 'BOTH_USER_AND_PARTNER_PROVIDED'];

export const graphError = (code, subcode, message) =>
  new Refusal(400, { error: { message, type: 'OAuthException', code, error_subcode: subcode } });

export const usageHeader = (percent, minutesToWait = 0) => ({
  'x-business-use-case-usage': JSON.stringify({
    [ACCOUNT]: [
      { type: 'custom_audience', call_count: percent, estimated_time_to_regain_access: minutesToWait },
    ],
  }),
});

export const THROTTLED = {
  ...graphError(80_003, 2_446_079, 'There have been too many calls to this ad-account.').answer,
  headers: usageHeader(100),
};

function demand(condition, message) {
  if (!condition) throw graphError(100, undefined, `(#100) ${message}`);
}

/** A test may set `termsAccepted`, and `invalid`: the hashes whose rows are passed over. */
export async function startMeta() {
  const [token, appSecret] = [`EAA${randomBytes(12).toString('hex')}`, randomBytes(16).toString('hex')];
  const lists = new Lists();
  // The account has other audiences, so that Kindred's are not on the first page.
  const audiences = ['Visitors', 'Newsletter', 'Kindred'].map((name, at) => ({ id: String(100 + at), name }));
  const lastBatches = new Map();

  function authorise({ headers }, fields) {
    const given = headers.authorization?.replace('Bearer ', '');
    if (given !== token)
      throw graphError(190, 463, `Error validating access token ${given}: it has expired.`);
    const proof = createHmac('sha256', appSecret).update(token).digest('hex');
    demand(fields.get('appsecret_proof') === proof, 'Invalid appsecret_proof provided');
  }

  function page(fields) {
    const start = Number(fields.get('after') ?? 0);
    const after = String(start + PAGE_SIZE);
    const next = start + PAGE_SIZE < audiences.length ? `${standIn.url}/next` : undefined;
    return { data: audiences.slice(start, start + PAGE_SIZE), paging: { cursors: { after }, next } };
  }

  function create(fields) {
    demand(fields.get('name') && fields.get('subtype') === 'CUSTOM', 'name and subtype are required');
    demand(SOURCES.includes(fields.get('customer_file_source')), 'customer_file_source is required');
    audiences.push({ id: String(100 + audiences.length), name: fields.get('name') });
    return { id: audiences.at(-1).id };
  }

  function checkSession({ session_id: id, batch_seq: batch, last_batch_flag: isLast }) {
    demand(Number.isSafeInteger(id) && id > 0 && typeof isLast === 'boolean', 'Invalid session');
    demand(
      batch === (lastBatches.get(id) ?? 0) + 1,
      'batch_seq starts at 1, and an ended session takes no more',
    );
    lastBatches.set(id, isLast ? NaN : batch);
  }

  function change({ id, name }, action, fields) {
    const { schema, data } = JSON.parse(fields.get('payload'));
    checkSession(JSON.parse(fields.get('session')));
    demand(data.length > 0 && data.length <= MAX_ROWS, `data must have 1 to ${MAX_ROWS} rows`);
    demand(
      schema.every((key) => ['EMAIL', 'PHONE'].includes(key)),
      'Invalid schema',
    );
    demand(
      data.every((row) => row.length === schema.length),
      'Each row must match the schema',
    );
    const isValid = (keys) =>
      keys.length > 0 && keys.every((key) => isSha256(key) && !standIn.invalid.has(key));
    const valid = data.map((row) => row.filter(Boolean)).filter(isValid);
    lists.apply(name, action, valid);
    return { audience_id: id, num_received: data.length, num_invalid_entries: data.length - valid.length };
  }

  function route({ method, path }, fields) {
    const isAccount = path === `/v25.0/act_${ACCOUNT}/customaudiences`;
    if (isAccount && method === 'GET') return page(fields);
    if (!standIn.termsAccepted) throw graphError(200, 1_870_090, 'Custom Audience Terms Not Accepted');
    if (isAccount && method === 'POST') return create(fields);
    const audience = audiences.find(({ id }) => path === `/v25.0/${id}/users`);
    const action = { POST: 'add', DELETE: 'remove' }[method];
    if (!audience || !action) throw graphError(100, 33, 'Unsupported request. The object does not exist.');
    return change(audience, action, fields);
  }

  function handle(request) {
    const fields = request.method === 'GET' ? request.query : new URLSearchParams(request.bytes.toString());
    authorise(request, fields);
    return { body: route(request, fields), headers: usageHeader(1) };
  }

  const standIn = await startStandIn(handle, THROTTLED);
  return Object.assign(standIn, {
    settings: {
      kind: 'meta',
      url: `${standIn.url}/v25.0`,
      adAccountId: `act_${ACCOUNT}`,
      tokenEnv: 'TEST_META_TOKEN',
      appSecretEnv: 'TEST_META_APP_SECRET',
    },
    env: { TEST_META_TOKEN: token, TEST_META_APP_SECRET: appSecret },
    wrongEnv: { TEST_META_TOKEN: `${token}old` },
    secrets: [token, appSecret],
    termsAccepted: true,
    invalid: new Set(),
    listNames: () => audiences.slice(3).map(({ name }) => name),
    held: (audience) => lists.named(`Kindred: ${audience}`),
    changes: () => lists.changes,
  });
}
