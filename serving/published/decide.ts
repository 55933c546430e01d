// Decides, for one person and each published audience, whether they are in it.
import type { RuleAudience } from '../../shared/audiences/catalog.js';
import { isHeldOut } from '../../shared/audiences/holdout.js';
import { memberUntil } from '../../shared/audiences/membership.js';
import { idsOf } from '../../shared/people/links.js';
import type { Membership } from '../../shared/published/records.js';
import type { RuleMembership } from '../audiences/rule-memberships.js';
import type { Entrant } from '../members/entrants.js';
import { firstEntry } from '../members/entries.js';
import type { Candidate } from './candidates.js';
import { basisOfRule, type JobStandard, type Standards } from './standards.js';
import { hasListedEvent, wasListed } from './thresholds.js';

/** `as before` keeps a member in, under all of their ids, and takes no one else in. */
export type Decision = Membership | 'in' | 'out' | 'as before';

export interface Facts extends Candidate {
  /** Of all rule audiences, published or not. */
  memberships: (RuleMembership & { isHeldOut: boolean })[];
  /** The entries of the person's ids that wait in the store. */
  entrants: Entrant[];
  /** The id of the audience whose file names the person. */
  listedIn?: string;
}

export interface Decisions {
  byAudience: Map<string, Decision>;
  /** The entries to record. Each has one. */
  entering: Entrant[];
}

export async function decide(
  { rules, jobs }: Standards,
  ruleOf: (id: string) => RuleAudience | undefined,
  facts: Facts,
): Promise<Decisions> {
  const decisions: Decisions = { byAudience: new Map(), entering: [] };
  for (const { id, source, written } of rules) {
    const audience = ruleOf(source);
    // A rule that has been changed comes in with the next edition.
    if (audience === undefined || basisOfRule(audience) !== written?.basis) continue;
    const own = facts.memberships.find((membership) => membership.audience === audience);
    if (own === undefined || own.isHeldOut) decisions.byAudience.set(id, 'out');
    else decisions.byAudience.set(id, { since: own.since, until: memberUntil(audience.rule, own.matches) });
  }
  for (const job of jobs)
    decisions.byAudience.set(job.audience.id, await decideJob(job, facts, decisions.entering));
  return decisions;
}

async function decideJob(job: JobStandard, facts: Facts, entering: Entrant[]): Promise<Decision> {
  if (isBarred(job, facts)) return 'out';
  const { audience, holdout } = job;
  const isListed = facts.listedIn === audience.id;
  const isJoining = !isListed && passes(job, facts);
  const decision = isListed || isJoining ? 'in' : 'as before';
  if (holdout === undefined) return decision;

  const id = await entryId(job, facts);
  const { source, position } = audience;
  const isRecorded = facts.entrants.some(({ entries }) =>
    entries.some((entry) => entry.job === source && entry.position === position),
  );
  if (isJoining && !isRecorded) {
    const newest = facts.person.events.reduce((latest, { time }) => Math.max(latest, time), 0);
    const time = Math.max(holdout.startedAt, Math.min(newest, Date.now()));
    entering.push({ id, entries: [{ job: source, position, time }] });
  }
  return isHeldOut(holdout, id) ? 'out' : decision;
}

function passes(job: JobStandard, { passed, memberships }: Facts): boolean {
  const own = passed.find((one) => one.job === job);
  if (!own?.needsRule) return own !== undefined;
  const within = job.live?.threshold.within?.rules ?? [];
  return memberships.some((membership) => !membership.isHeldOut && within.includes(membership.audience.id));
}

/**
 * Whether live events or links have made the person a seed, or one of those to leave out. The job's own lists are
 * tried only on someone with links, as two ids can share a hash.
 */
function isBarred({ live }: JobStandard, { person, memberships }: Facts): boolean {
  if (live === undefined) return false;
  const { barred } = live.threshold;
  return (
    memberships.some(({ audience }) => barred.rules.includes(audience.id)) ||
    hasListedEvent(barred, person) ||
    (person.linkedIds.length > 0 && wasListed(barred, idsOf(person)))
  );
}

/** The id that the person first entered any of the job's sizes under, which decides their side. */
async function entryId({ audience, entries }: JobStandard, { person, entrants }: Facts): Promise<string> {
  if (person.linkedIds.length === 0) return person.did;
  const waiting = entrants.flatMap(({ id, entries: own }) =>
    own.flatMap(({ job, time }) => (job === audience.source ? { id, time } : [])),
  );
  const recorded = firstEntry(await entries.get(), idsOf(person));
  const all = recorded === undefined ? waiting : [recorded, ...waiting];
  const first = all.sort((a, b) => a.time - b.time || Buffer.from(a.id).compare(Buffer.from(b.id))).at(0);
  return first?.id ?? person.did;
}
