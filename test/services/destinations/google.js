// A stand-in for Google's token endpoint and Data Manager API, with their documented limits and errors.
import { generateKeyPairSync, randomBytes, randomUUID, verify } from 'node:crypto';
import { callOf, ProtoMismatch } from './google-protos.js';
import { isSha256, Lists, Refusal, startStandIn } from './http.js';

const CUSTOMER = '1234567890';
const SCOPE = 'https://www.googleapis.com/auth/datamanager';
const LIMITS = { members: 10_000, identifiers: 10, requestsPerMinute: 300, membershipDays: 540 };

function apiError(code, status, reason, message = 'There was a problem with the request.') {
  const details = [{ '@type': 'type.googleapis.com/google.rpc.BadRequest', fieldViolations: [{ reason }] }];
  return new Refusal(code, { error: { code, status, message, details } });
}

const QUOTA_EXCEEDED = apiError(429, 'RESOURCE_EXHAUSTED', 'RESOURCE_EXHAUSTED', 'Quota exceeded.');

function demand(condition, reason) {
  if (!condition) throw apiError(400, 'INVALID_ARGUMENT', reason);
}

function serviceAccount() {
  const { publicKey, privateKey } = generateKeyPairSync('rsa', { modulusLength: 1024 });
  const pem = privateKey.export({ type: 'pkcs8', format: 'pem' });
  return { publicKey, pem, json: JSON.stringify({ client_email: 'kindred@example.test', private_key: pem }) };
}

/**
 * A request takes effect at once, unless a test sets `isSlow`. Then it is being processed until `finish()`, which
 * takes the newest first, as Google promises no order. A test may also set `termsAccepted`.
 */
export async function startGoogle() {
  const account = serviceAccount();
  const user = { client_id: 'app', client_secret: randomUUID(), refresh_token: randomUUID() };
  const tokenPrefix = `ya29.${randomBytes(8).toString('hex')}`;
  const [lists, tokens, uploads] = [new Lists(), new Set(), new Map()];
  const userLists = [{ id: '100', displayName: 'Visitors' }];
  let recentTimes = [];

  function isSignedByAccount(assertion) {
    const [header, claims, signature] = assertion.split('.');
    const { scope, aud, exp } = JSON.parse(Buffer.from(claims, 'base64url'));
    const signed = Buffer.from(`${header}.${claims}`);
    const isForUs = scope === SCOPE && aud === standIn.settings.tokenUrl && exp > Date.now() / 1000;
    return isForUs && verify('sha256', signed, account.publicKey, Buffer.from(signature, 'base64url'));
  }

  function grant(form) {
    const isValid =
      form.get('grant_type') === 'urn:ietf:params:oauth:grant-type:jwt-bearer'
        ? isSignedByAccount(form.get('assertion'))
        : Object.entries({ grant_type: 'refresh_token', ...user }).every(
            ([key, value]) => form.get(key) === value,
          );
    if (!isValid) throw new Refusal(400, { error: 'invalid_grant' });
    const token = `${tokenPrefix}.${randomUUID()}`;
    tokens.add(token);
    return { access_token: token, expires_in: 3599, token_type: 'Bearer' };
  }

  function upload(action, { destinations, audienceMembers, encoding, consent, termsOfService }) {
    const [{ operatingAccount, productDestinationId }] = destinations;
    const list = userLists.find(({ id }) => id === productDestinationId);
    demand(
      operatingAccount.accountId === CUSTOMER && operatingAccount.accountType === 'GOOGLE_ADS',
      'INVALID_DESTINATION',
    );
    demand(list, 'INVALID_USER_LIST_ID');
    demand(encoding === 'HEX', 'REQUIRED_FIELD_MISSING');
    demand(audienceMembers.length <= LIMITS.members, 'TOO_MANY_AUDIENCE_MEMBERS');
    if (action === 'add') {
      const isStated = termsOfService?.customerMatchTermsOfServiceStatus === 'ACCEPTED';
      demand(isStated && standIn.termsAccepted, 'TERMS_AND_CONDITIONS_NOT_SIGNED');
      demand(consent, 'REQUIRED_FIELD_MISSING');
    }
    const members = audienceMembers.map(({ userData }) => userData.userIdentifiers.flatMap(Object.values));
    for (const keys of members) {
      demand(keys.length <= LIMITS.identifiers, 'TOO_MANY_USER_IDENTIFIERS');
      demand(keys.every(isSha256), 'INVALID_SHA256_FORMAT');
    }
    const requestId = randomUUID();
    uploads.set(requestId, { name: list.displayName, action, members });
    if (!standIn.isSlow) finish();
    return { requestId };
  }

  /** With `reason`, the requests fail. */
  function finish(reason) {
    for (const [requestId, { name, action, members }] of [...uploads].reverse()) {
      if (members === undefined) continue;
      if (reason === undefined) lists.apply(name, action, members);
      const errorInfo = { errorCounts: [{ recordCount: String(members.length), reason }] };
      const status = reason ? { requestStatus: 'FAILED', errorInfo } : { requestStatus: 'SUCCESS' };
      uploads.set(requestId, { status });
    }
  }

  const calls = {
    ListUserLists({ pageToken = '0' }) {
      const next = Number(pageToken) + 1;
      return {
        userLists: [userLists[next - 1]],
        ...(next < userLists.length && { nextPageToken: String(next) }),
      };
    },
    CreateUserList({ userList: { displayName, membershipDuration, ingestedUserListInfo } }) {
      demand(!userLists.some((list) => list.displayName === displayName), 'USER_LIST_NAME_ALREADY_USED');
      demand(parseInt(membershipDuration) <= LIMITS.membershipDays * 86_400, 'MEMBERSHIP_DURATION_TOO_LONG');
      demand(ingestedUserListInfo.uploadKeyTypes.includes('CONTACT_ID'), 'INVALID_USER_LIST_TYPE');
      userLists.push({ id: String(100 + userLists.length), displayName });
      return userLists.at(-1);
    },
    IngestAudienceMembers: (message) => upload('add', message),
    RemoveAudienceMembers: (message) => upload('remove', message),
    RetrieveRequestStatus({ requestId }) {
      demand(uploads.has(requestId), 'INVALID_REQUEST_ID');
      return {
        requestStatusPerDestination: [uploads.get(requestId).status ?? { requestStatus: 'PROCESSING' }],
      };
    },
  };

  function checkedCall(request) {
    try {
      return callOf(request);
    } catch (error) {
      throw error instanceof ProtoMismatch
        ? apiError(400, 'INVALID_ARGUMENT', 'INVALID_FORMAT', error.message)
        : error;
    }
  }

  function handle(request) {
    if (request.path === '/token') return { body: grant(new URLSearchParams(request.bytes.toString())) };
    if (!tokens.has(request.headers.authorization?.replace('Bearer ', '')))
      throw apiError(401, 'UNAUTHENTICATED', 'ACCESS_TOKEN_EXPIRED');
    recentTimes = recentTimes.filter((time) => time > Date.now() - 60_000);
    if (recentTimes.length >= LIMITS.requestsPerMinute) throw QUOTA_EXCEEDED;
    recentTimes.push(Date.now());
    const call = checkedCall(request);
    if (call === undefined) throw apiError(404, 'NOT_FOUND', 'NOT_FOUND');
    const body = calls[call.name](call.message);
    call.checkAnswer(body);
    return { body };
  }

  const standIn = await startStandIn(handle, QUOTA_EXCEEDED.answer);
  return Object.assign(standIn, {
    settings: {
      kind: 'google',
      url: `${standIn.url}/v1`,
      tokenUrl: `${standIn.url}/token`,
      customerId: '123-456-7890',
      credentialsEnv: 'TEST_GOOGLE_KEY',
      termsAccepted: true,
    },
    env: { TEST_GOOGLE_KEY: account.json },
    userEnv: { TEST_GOOGLE_KEY: JSON.stringify(user) },
    wrongEnv: { TEST_GOOGLE_KEY: serviceAccount().json },
    secrets: [account.pem.split('\n')[1], tokenPrefix, user.client_secret, user.refresh_token],
    termsAccepted: true,
    isSlow: false,
    finish,
    expireTokens: () => tokens.clear(),
    held: (audience) => lists.named(`Kindred: ${audience}`),
    changes: () => lists.changes,
  });
}
