// The tracking script that a website embeds. It keeps the visitor's id and consent, and sends page views and other
// events.
import { cleanUrl } from './clean-url.js';
import { openCookieJar } from './cookie-jar.js';

type Fields = Record<string, string | number | boolean | null | undefined>;
type Call =
  ['track', string, Fields?] | ['consent', boolean] | ['identify', (string | number | null)?] | ['reset'];
type Command = ((...call: Call) => void) & { q?: ArrayLike<Call> };

export const PIXEL_SCRIPT = `(${runPixel.toString()})(${openCookieJar.toString()}, ${cleanUrl.toString()});\n`;

/**
 * Runs in the visitor's browser. The server sends this function's source text, so it cannot refer to anything
 * outside itself but its arguments.
 */
function runPixel(openJar: typeof openCookieJar, clean: typeof cleanUrl): void {
  const MAX_VALUE_LENGTH = 2000;
  const MAX_WAITING = 100;

  const page = window as Window & { kindred?: Command };
  const browser = navigator as Navigator & {
    globalPrivacyControl?: boolean;
    userAgentData?: { getHighEntropyValues(hints: string[]): Promise<{ model?: string }> };
  };
  const source = new URL((document.currentScript as HTMLScriptElement).src);
  const options = source.searchParams;
  const cookies = openJar(source);
  const waiting: Fields[] = [];
  /** What this page knows, for a browser that keeps no cookies. */
  const own: { consent?: boolean; visitor?: string } = {};
  /** The last `consent` call on this page. */
  let choice: boolean | undefined;
  let account: string | undefined;
  /** The visitor's ids from before a `reset`. */
  const retired = new Set<string>();
  let model: string | undefined;
  let tracked = 0;
  let lastPage: string | undefined;

  /** Reads the cookie each time, as another tab may have changed it. Undefined while consent is awaited. */
  function isAllowed(): boolean | undefined {
    if (browser.globalPrivacyControl) return false;
    const decisions = cookies.read('kindred_consent');
    if (decisions.length > 0) own.consent = decisions.every((decision) => decision === 'yes');
    return own.consent ?? (options.get('consent') === 'required' ? undefined : true);
  }

  function forget(): void {
    waiting.length = 0;
    own.visitor = undefined;
    cookies.remove('kindred_id');
  }

  function randomId(): string {
    const bytes = crypto.getRandomValues(new Uint8Array(16));
    return Array.from(bytes, (byte) => byte.toString(16).padStart(2, '0')).join('');
  }

  function visitorId(): string {
    const [stored] = cookies.read('kindred_id');
    if (stored !== undefined && stored === own.visitor) return stored;
    cookies.prolong('kindred_id', stored ?? randomId(), () => {
      // The answer may have set an id again that was withdrawn or reset while it was on its way.
      if (isAllowed() === false) return forget();
      if (!cookies.read('kindred_id').some((id) => retired.has(id))) return;
      cookies.remove('kindred_id');
      if (own.visitor !== undefined) cookies.write('kindred_id', own.visitor);
    });
    own.visitor = cookies.read('kindred_id')[0] ?? own.visitor ?? randomId();
    return own.visitor;
  }

  function send(fields: Fields): void {
    const visitor = visitorId();
    const ids = account === undefined ? { did: visitor } : { did: account, anonymous_id: visitor };
    const all = {
      model,
      ...fields,
      ...ids,
      pixel_id: options.get('pixel_id'),
      client: options.get('client'),
    };
    const url = new URL('pixel.gif', source);
    for (const [name, value] of Object.entries(all)) {
      if (value === undefined || value === null) continue;
      const text = name === 'url' || name === 'referrer' ? clean(String(value)) : String(value);
      url.searchParams.set(name, text.slice(0, MAX_VALUE_LENGTH));
    }
    fetch(url, {
      mode: 'no-cors',
      credentials: 'omit',
      keepalive: true,
      cache: 'no-store',
      referrerPolicy: 'strict-origin',
    }).catch(() => undefined);
  }

  /** Sends what waits, drops it or keeps it, as consent now stands. */
  function settle(): void {
    const allowed = isAllowed();
    if (allowed === false) forget();
    if (!allowed) return;
    for (const fields of waiting.splice(0)) send(fields);
  }

  function track(event: string, fields: Fields = {}): void {
    // `page_event` keeps two equal actions in the same millisecond from being dropped as duplicates.
    if (waiting.length < MAX_WAITING || isAllowed())
      waiting.push({ url: location.href, page_event: ++tracked, ...fields, event });
    settle();
  }

  function consent(isGiven: boolean): void {
    own.consent = choice = isGiven === true;
    if (choice) cookies.write('kindred_consent', 'yes');
    else refuse();
    settle();
  }

  function refuse(): void {
    forget();
    cookies.prolong('kindred_consent', 'no', () => {
      // A consent tool may report its default just before the visitor's choice, and this answer arrives after both.
      if (choice) consent(true);
    });
  }

  function identify(id: unknown): void {
    const isId = (typeof id === 'string' && id !== '') || Number.isFinite(id);
    const before = account;
    account = isId ? String(id) : undefined;
    // Before the first page view, or before consent, the events that wait will carry both ids.
    if (isId && account !== before && tracked > 0 && isAllowed()) send({ type: 'identify' });
  }

  /** The visitor's id is linked to the account, so whoever uses the browser next gets a new one. */
  function reset(): void {
    for (const id of cookies.read('kindred_id')) retired.add(id);
    account = undefined;
    forget();
  }

  function trackPage(): void {
    const timezone = Intl.DateTimeFormat().resolvedOptions().timeZone;
    if (location.href !== lastPage) track('pageview', { referrer: document.referrer || undefined, timezone });
    lastPage = location.href;
  }

  function run(...call: Call): void {
    if (call[0] === 'track') track(call[1], call[2]);
    else if (call[0] === 'consent') consent(call[1]);
    else if (call[0] === 'identify') identify(call[1]);
    else if (call[0] === 'reset') reset();
    else console.warn('kindred: use "track", "consent", "identify" or "reset", not', call[0]);
  }

  function start(): void {
    const earlier = Array.from(page.kindred?.q ?? []);
    page.kindred = run;
    const hasDecision = earlier.some((call) => call[0] === 'consent');
    if (!hasDecision && cookies.read('kindred_consent').includes('no')) refuse();
    // Other queued calls run before `track`, so that they apply to the first page view too.
    for (const call of earlier) if (call[0] !== 'track') run(...call);
    trackPage();
    for (const call of earlier) if (call[0] === 'track') run(...call);

    for (const method of ['pushState', 'replaceState'] as const) {
      const navigate = history[method].bind(history);
      history[method] = (...given) => {
        navigate(...given);
        trackPage();
      };
    }
    addEventListener('popstate', trackPage);
    addEventListener('focus', settle);
  }

  // Chromium's user agent no longer names the model, so it is asked for, and sent once it is known.
  browser.userAgentData?.getHighEntropyValues(['model']).then(
    (hints) => (model = hints.model || undefined),
    () => undefined,
  );
  start();
}
