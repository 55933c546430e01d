// A holdout: the share of an audience that is kept back, and the salted hash that says who is in it.
import { hash } from 'node:crypto';
import { z } from 'zod';

const ADVICE = 'use a share above 0% and below 100%, such as 10%';

/** As a request or a rule gives it. */
export const holdoutSchema = z
  .string({ error: ADVICE })
  .regex(/^\d{1,2}(?:\.\d{1,4})? ?%$/, { error: ADVICE, abort: true })
  .refine((text) => shareOf(text) > 0, ADVICE)
  .describe('The share of the members to keep back, such as 10%');

export interface Holdout {
  salt: string;
  /** From 0 to 1. */
  share: number;
  /** The time of the newest event when it began, in epoch milliseconds. */
  startedAt: number;
}

export function shareOf(text: string): number {
  return Number((parseFloat(text) / 100).toFixed(6));
}

/** `about` sets one audience apart from another. The salt is not random, so the same request gives the same split. */
export function newHoldout(text: string, startedAt: number, about: unknown): Holdout {
  const salt = hash('sha256', JSON.stringify([about, startedAt]), 'hex').slice(0, 32);
  return { salt, share: shareOf(text), startedAt };
}

/** `id` is the one that the person entered the audience under. For a person without links, that is their only id. */
export function isHeldOut({ salt, share }: Pick<Holdout, 'salt' | 'share'>, id: string): boolean {
  return parseInt(hash('sha256', `${salt}:${id}`, 'hex').slice(0, 8), 16) < share * 2 ** 32;
}
