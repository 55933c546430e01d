// The destination port on Google's Customer Match, through the Data Manager API.
import type { SettingsOf } from '../../../config/destinations.js';
import { slices, sum } from '../../math/arrays.js';
import {
  DeliveryError,
  type ChangeDestination,
  type Outcome,
  type Recipient,
} from '../../ports/destination.js';
import { googleError, termsAdvice } from './google-errors.js';
import { googleTokens } from './google-token.js';
import { httpSender, plainHttpWarnings, unexpectedAnswer, urlUnder, type Answer } from './http.js';
import { listName } from './list-name.js';
import { quoted } from './secrets.js';

const MAX_MEMBERS = 10_000;
const MAX_IDENTIFIERS = 10;
/** The longest that Google allows: 540 days. */
const MEMBERSHIP_DURATION = `${540 * 86_400}s`;

interface ListPage {
  userLists?: { id: string; displayName: string }[];
  nextPageToken?: string;
}

interface RequestStatus {
  requestStatus?: string;
  errorInfo?: { errorCounts?: { recordCount?: string; reason?: string }[] };
}

export function openGoogle(settings: SettingsOf<'google'>): ChangeDestination {
  const { name, url, customerId, loginCustomerId, termsAccepted } = settings;
  const send = httpSender(settings);
  const tokens = googleTokens(settings, send);
  const listsPath = `${accountPath(customerId)}/userLists`;

  async function call<Body>(address: string, content?: object): Promise<Body> {
    const attempt = (token: string): Promise<Answer> =>
      send(address, {
        method: content === undefined ? 'GET' : 'POST',
        body: content && JSON.stringify(content),
        headers: () => ({
          authorization: `Bearer ${token}`,
          'content-type': 'application/json',
          ...(loginCustomerId !== null &&
            address.includes(listsPath) && { 'login-account': accountPath(loginCustomerId) }),
        }),
      });
    let token = await tokens.get();
    let answer = await attempt(token);
    if (answer.status === 401) {
      tokens.discard();
      token = await tokens.get();
      answer = await attempt(token);
    }
    if (!answer.isOk) throw googleError(settings, answer, [token]);
    return answer.body as Body;
  }

  async function findList(title: string): Promise<string | undefined> {
    let pageToken: string | undefined;
    do {
      const query = { pageSize: '1000', ...(pageToken && { pageToken }) };
      const page = await call<ListPage>(urlUnder(url, listsPath, query));
      const found = page.userLists?.find(({ displayName }) => displayName === title);
      if (found !== undefined) return found.id;
      pageToken = page.nextPageToken;
    } while (pageToken);
    return undefined;
  }

  async function createList(displayName: string): Promise<string | undefined> {
    const ingestedUserListInfo = {
      uploadKeyTypes: ['CONTACT_ID'],
      contactIdInfo: { dataSourceType: 'DATA_SOURCE_TYPE_FIRST_PARTY' },
    };
    const list = { displayName, membershipDuration: MEMBERSHIP_DURATION, ingestedUserListInfo };
    return (await call<{ id?: string }>(urlUnder(url, listsPath), list)).id;
  }

  async function statusOf(requestId: string): Promise<RequestStatus> {
    const address = urlUnder(url, 'requestStatus:retrieve', { requestId });
    const answer = await call<{ requestStatusPerDestination?: RequestStatus[] }>(address);
    return answer.requestStatusPerDestination?.at(0) ?? {};
  }

  function requireTerms(): void {
    if (!termsAccepted) throw new DeliveryError('terms', termsAdvice(name));
  }

  return {
    async openList(audience) {
      requireTerms();
      const title = listName(settings.client, audience);
      const id = String((await findList(title)) ?? (await createList(title)));
      if (!/^\d+$/.test(id)) throw unexpectedAnswer(name);
      return id;
    },
    async send(list, { action, members }) {
      if (action === 'add') requireTerms();
      const address = urlUnder(url, action === 'add' ? 'audienceMembers:ingest' : 'audienceMembers:remove');
      const fields = {
        destinations: [destinationOf(settings, list)],
        encoding: 'HEX',
        ...(action === 'add' && declarationsOf(settings)),
      };
      const requestIds: string[] = [];
      for (const audienceMembers of slices(members.flatMap(audienceMembersOf), MAX_MEMBERS)) {
        const { requestId } = await call<{ requestId?: string }>(address, { ...fields, audienceMembers });
        if (!requestId) throw unexpectedAnswer(name);
        requestIds.push(requestId);
      }
      return { receipt: requestIds.join(' ') };
    },
    async outcomeOf(receipt) {
      const statuses: RequestStatus[] = [];
      for (const requestId of receipt.split(' ')) statuses.push(await statusOf(requestId));
      return outcomeOfAll(statuses);
    },
    check: () => ({
      description: `Google Ads account ${customerId}`,
      warnings: [...(termsAccepted ? [] : [termsAdvice(name)]), ...plainHttpWarnings(url, settings.tokenUrl)],
    }),
    close: () => Promise.resolve(),
  };
}

function accountPath(id: string): string {
  return `accountTypes/GOOGLE_ADS/accounts/${id}`;
}

function destinationOf({ customerId, loginCustomerId }: SettingsOf<'google'>, list: string): object {
  const account = (accountId: string): object => ({ accountType: 'GOOGLE_ADS', accountId });
  return {
    operatingAccount: account(customerId),
    ...(loginCustomerId !== null && { loginAccount: account(loginCustomerId) }),
    productDestinationId: list,
  };
}

/** Only the operator can say that the members have consented to Google's use of their data. */
function declarationsOf({ consentGranted }: SettingsOf<'google'>): object {
  const status = consentGranted ? 'CONSENT_GRANTED' : 'CONSENT_STATUS_UNSPECIFIED';
  return {
    consent: { adUserData: status, adPersonalization: status },
    termsOfService: { customerMatchTermsOfServiceStatus: 'ACCEPTED' },
  };
}

/** A person is one member, unless they have more identifiers than a member may. */
function audienceMembersOf({ emails, phones }: Recipient): object[] {
  const identifiers = [
    ...emails.map((emailAddress) => ({ emailAddress })),
    ...phones.map((phoneNumber) => ({ phoneNumber })),
  ];
  return Array.from(slices<object>(identifiers, MAX_IDENTIFIERS), (userIdentifiers) => ({
    userData: { userIdentifiers },
  }));
}

function outcomeOfAll(statuses: RequestStatus[]): Outcome {
  const failed = statuses.filter(({ requestStatus = '' }) =>
    ['FAILED', 'PARTIAL_SUCCESS'].includes(requestStatus),
  );
  const succeeded = statuses.filter(({ requestStatus }) => requestStatus === 'SUCCESS');
  if (failed.length + succeeded.length < statuses.length) return { status: 'pending' };
  if (failed.length === 0) return { status: 'done' };
  const counts = failed.flatMap(({ errorInfo }) => errorInfo?.errorCounts ?? []);
  const reasons = new Set(
    counts.map(({ reason }) => quoted(reason, []).replace('PROCESSING_ERROR_REASON_', '')),
  );
  return {
    status: 'failed',
    members: sum(counts.map(({ recordCount }) => Number(recordCount) || 0)) || undefined,
    reason: `Google could not process them (${[...reasons].join(', ') || 'no reason given'}).`,
  };
}
