// Sends the console's HTTP requests, and turns the API's errors into `ApiError`s.
import { connectionHeaders } from './connection.js';

export class ApiError extends Error {
  constructor(
    readonly code: string,
    message: string,
  ) {
    super(message);
  }
}

export const hasCode = (error: unknown, ...codes: string[]): boolean =>
  error instanceof ApiError && codes.includes(error.code);

/** A template tag that percent-encodes its values, so that a user's text stays inside one path segment. */
export function path(parts: TemplateStringsArray, ...values: string[]): string {
  return String.raw(parts, ...values.map(encodeURIComponent));
}

/** Relative to the page, so that the console also works under a proxy's prefix. */
export const urlOf = (route: string): string => new URL(`.${route}`, location.href).href;

interface Sending {
  method?: string;
  body?: object;
  signal?: AbortSignal;
}

export async function send(route: string, { method = 'GET', body, signal }: Sending = {}): Promise<Response> {
  const isJson = body !== undefined && !(body instanceof FormData);
  const response = await fetch(urlOf(route), {
    method,
    signal,
    body: isJson ? JSON.stringify(body) : body,
    headers: { ...connectionHeaders(), ...(isJson && { 'content-type': 'application/json' }) },
  }).catch(() => {
    throw new ApiError('UNREACHABLE', 'The server does not answer. Check that it is running.');
  });
  if (response.ok) return response;
  const problem = (await response.json().catch(() => ({}))) as { code?: string; detail?: string };
  throw new ApiError(problem.code ?? 'INTERNAL', problem.detail ?? `The server answered ${response.status}.`);
}

export async function ask<Answer>(route: string, sending?: Sending): Promise<Answer> {
  return (await send(route, sending)).json() as Promise<Answer>;
}

export function saveFile(content: Blob, fileName: string): void {
  const href = URL.createObjectURL(content);
  Object.assign(document.createElement('a'), { href, download: fileName }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60_000);
}

/** Downloads through `fetch`, because a plain link cannot send the API key. Returns the server's warnings. */
export async function download(route: string, fileName: string): Promise<string[]> {
  const response = await send(route);
  saveFile(await response.blob(), fileName);
  const warning = response.headers.get('x-warning');
  return warning === null ? [] : [warning];
}

/** Returns the fault about one field, from a server message such as `size: what is wrong; name: …`. */
export function faultAt(error: Error | null, field: string): string | undefined {
  const faults = error?.message.split(/; (?=[\w.-]+: )/) ?? [];
  return faults.find((fault) => fault.startsWith(`${field}: `))?.slice(field.length + 2);
}
