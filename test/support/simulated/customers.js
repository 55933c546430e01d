// Numbered customers with one order each, whose value is their number, so that a rule can pick any range of them.
import { sha } from './identities.js';

export const ORDER_TIME = Date.UTC(2024, 0, 1) / 1000;
export const ORDER_HEADER = 'did,time,event,item,value';
export const IDENTITY_HEADER = 'did,email,phone';

export const customer = (number) => `customer-${number}-id`;
export const numberOf = (did) => Number(did.split('-')[1]);
/** From `first` to `last`, both included. */
export const customers = (first, last) =>
  Array.from({ length: last - first + 1 }, (_, at) => customer(first + at));

export const emailOf = (did) => `buyer${numberOf(did)}@example.com`;
/** One in four has a phone. */
const phoneOf = (did) => (numberOf(did) % 4 === 0 ? `+49151${20_000_000 + numberOf(did)}` : '');

export const orderLine = (did) => `${did},${ORDER_TIME},purchase,hat,${numberOf(did)}`;
export const identityLine = (did) => `${did},${emailOf(did)},${phoneOf(did)}`;

export function rangeRule(first, last) {
  const bounds = [
    { field: 'value', op: 'gt', value: first - 1 },
    { field: 'value', op: 'lt', value: last + 1 },
  ];
  return { name: 'Buyers', lookbackDays: 30, include: { all: bounds } };
}

/** What a destination of this kind is told of a customer. */
export function keysOf(kind, did) {
  if (kind !== 'meta' && kind !== 'google') return [did];
  const phone = kind === 'meta' ? phoneOf(did).slice(1) : phoneOf(did);
  return [emailOf(did), phone].filter(Boolean).map((text) => sha(text));
}
