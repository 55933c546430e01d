// The destination port on Meta's Custom Audiences, through the Graph API.
import { createHmac, randomInt } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import type { SettingsOf } from '../../../config/destinations.js';
import { slices } from '../../math/arrays.js';
import type { ChangeDestination, Recipient } from '../../ports/destination.js';
import { httpSender, plainHttpWarnings, unexpectedAnswer, urlUnder } from './http.js';
import { listName } from './list-name.js';
import { metaError, usageOf } from './meta-errors.js';
import { readSecret } from './secrets.js';

const MAX_ROWS = 10_000;
/** From this share of the hourly allowance on, each request waits for `BUSY_PAUSE_RETRIES` times `retrySeconds`. */
const BUSY_PERCENT = 90;
const BUSY_PAUSE_RETRIES = 60;

interface AudiencePage {
  data?: { id: string; name: string }[];
  paging?: { next?: string; cursors?: { after?: string } };
}

export function openMeta(settings: SettingsOf<'meta'>): ChangeDestination {
  const { name, url, adAccountId, appSecretEnv } = settings;
  const token = readSecret(name, 'tokenEnv', settings.tokenEnv);
  const appSecret = appSecretEnv === null ? undefined : readSecret(name, 'appSecretEnv', appSecretEnv);
  const proof = appSecret && { appsecret_proof: createHmac('sha256', appSecret).update(token).digest('hex') };
  const audiencesPath = `act_${adAccountId}/customaudiences`;
  const send = httpSender(settings);
  let isBusy = false;

  async function call<Body>(method: string, path: string, given: Record<string, string>): Promise<Body> {
    if (isBusy) await sleep(1000 * BUSY_PAUSE_RETRIES * settings.retrySeconds);
    const fields = { ...given, ...proof };
    const answer = await send(urlUnder(url, path, method === 'GET' ? fields : {}), {
      method,
      headers: () => ({ authorization: `Bearer ${token}` }),
      body: method === 'GET' ? undefined : new URLSearchParams(fields),
    });
    isBusy = answer.isOk && usageOf(answer).percent >= BUSY_PERCENT;
    if (!answer.isOk || 'error' in answer.body) throw metaError(settings, answer, [token]);
    return answer.body as Body;
  }

  async function findList(title: string): Promise<string | undefined> {
    // The next page is asked for by its cursor, because no address from an answer is followed.
    for (let after: string | undefined = ''; after !== undefined;) {
      const query: Record<string, string> = { fields: 'id,name', limit: '100', ...(after && { after }) };
      const { data, paging } = await call<AudiencePage>('GET', audiencesPath, query);
      if (!Array.isArray(data)) throw unexpectedAnswer(name);
      const found = data.find((list) => list.name === title);
      if (found !== undefined) return found.id;
      after = paging?.next === undefined ? undefined : paging.cursors?.after;
    }
    return undefined;
  }

  async function createList(title: string): Promise<string | undefined> {
    const fields = { name: title, subtype: 'CUSTOM', customer_file_source: settings.customerFileSource };
    return (await call<{ id?: string }>('POST', audiencesPath, fields)).id;
  }

  return {
    async openList(audience) {
      const title = listName(settings.client, audience);
      const id = String((await findList(title)) ?? (await createList(title)));
      if (!/^\d+$/.test(id)) throw unexpectedAnswer(name);
      return id;
    },
    async send(list, { action, members }) {
      let invalid = 0;
      for (const data of slices(members.flatMap(rowsOf), MAX_ROWS)) {
        const answer = await call<{ num_received?: number; num_invalid_entries?: number }>(
          action === 'add' ? 'POST' : 'DELETE',
          `${list}/users`,
          { payload: JSON.stringify({ schema: ['EMAIL', 'PHONE'], data }), session: sessionOf(data.length) },
        );
        if (answer.num_received === undefined) throw unexpectedAnswer(name);
        invalid += Number(answer.num_invalid_entries) || 0;
      }
      return { invalid };
    },
    check: () => ({ description: `Meta's ad account ${adAccountId}`, warnings: plainHttpWarnings(url) }),
    close: () => Promise.resolve(),
  };
}

/** A second email or phone takes a second row. */
function rowsOf({ emails, phones }: Recipient): string[][] {
  const length = Math.max(emails.length, phones.length);
  return Array.from({ length }, (_, row) => [emails[row] ?? '', phones[row] ?? '']);
}

/** Each request is a whole session. A longer one would be cut off after 90 minutes, or left open by a crash. */
function sessionOf(rows: number): string {
  const id = randomInt(1, 2 ** 48);
  return JSON.stringify({ session_id: id, batch_seq: 1, last_batch_flag: true, estimated_num_total: rows });
}
