// Goals, lookalikes and rule audiences as one list, for the screens that treat them alike.
import type { AudienceSummary } from '../../audiences/manage.js';
import type { JobSummary } from '../../jobs/job.js';
import { useLookalikes, useRuleAudiences } from '../api/queries.js';
import { hrefOf } from '../location.js';
import type { Answered } from '../parts/messages.js';
import { nameOf } from '../result/actions.js';

interface Common {
  id: string;
  name: string;
  href: string;
  savedAt: string;
  /** False for a job that is running or has failed. */
  isBuilt: boolean;
  /** Such as `10%`. */
  holdout?: string;
}

export type ListedAudience = Common &
  ({ kind: 'goal' | 'lookalike'; job: JobSummary } | { kind: 'rule'; rule: AudienceSummary });

/** Newest first. */
export function useAudiences(): Answered<ListedAudience[]> {
  const jobs = useLookalikes();
  const rules = useRuleAudiences();
  const all = jobs.data && rules.data && [...jobs.data.map(listedJob), ...rules.data.map(listedRule)];
  return { data: all?.sort((a, b) => b.savedAt.localeCompare(a.savedAt)), error: jobs.error ?? rules.error };
}

/** A rule's holdout can still be measured after it has ended. */
export function canBeMeasured(audience: ListedAudience): boolean {
  if (audience.kind === 'rule') return audience.rule.experiment !== undefined;
  return audience.isBuilt && audience.holdout !== undefined;
}

export function listedJob(job: JobSummary): ListedAudience {
  const kind = job.goal ? 'goal' : 'lookalike';
  return {
    kind,
    job,
    id: job['job-id'],
    name: nameOf(job),
    href: hrefOf(`${kind}s`, job['job-id']),
    savedAt: job.createdAt,
    isBuilt: job.status === 'Finished',
    holdout: job.holdout,
  };
}

export function listedRule(rule: AudienceSummary): ListedAudience {
  const { id, name, updatedAt, holdout } = rule;
  return {
    kind: 'rule',
    rule,
    id,
    name,
    href: hrefOf('rules', id),
    savedAt: updatedAt,
    isBuilt: true,
    holdout: holdout ?? undefined,
  };
}
