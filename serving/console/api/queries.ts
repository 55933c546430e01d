// React Query hooks that fetch, cache and poll the API's answers.
import { QueryClient, useQuery, type UseQueryResult } from '@tanstack/react-query';
import type { AudienceSummary } from '../../audiences/manage.js';
import type { Sync } from '../../delivery/schema.js';
import type { JobSummary } from '../../jobs/job.js';
import type { SystemStatus } from '../../status/status.js';
import { ask, hasCode } from './request.js';

export const POLL_MS = 2000;
export const QUICK_POLL_MS = 400;

// Requests are sent even when the browser reports being offline, as the server is often on the same machine.
export const queryClient = new QueryClient({
  defaultOptions: { queries: { retry: false, networkMode: 'always' }, mutations: { networkMode: 'always' } },
});

interface Asking<Answer> {
  enabled?: boolean;
  /** How long to wait before asking again, given the last answer. */
  every?: (answer?: Answer) => number | false;
}

export function useApi<Answer>(
  route: string,
  { enabled, every }: Asking<Answer> = {},
): UseQueryResult<Answer> {
  return useQuery({
    queryKey: ['api', route],
    queryFn: ({ signal }) => ask<Answer>(route, { signal }),
    enabled,
    refetchInterval: ({ state }) => !hasCode(state.error, 'NOT_FOUND') && (every?.(state.data) ?? false),
  });
}

/** After a change on the server, everything on screen is asked for again. */
export const reload = (): Promise<void> => queryClient.invalidateQueries({ queryKey: ['api'] });

export const useStatus = (): UseQueryResult<SystemStatus> =>
  useApi<SystemStatus>('/status', {
    every: (status) =>
      status !== undefined && (status.rebuild?.status === 'Running' ? QUICK_POLL_MS : POLL_MS),
  });

export const useLookalikes = (): UseQueryResult<JobSummary[]> =>
  useApi<JobSummary[]>('/lookalike/jobs', {
    every: (jobs = []) => jobs.some(({ status }) => status === 'Running') && POLL_MS,
  });

export const useSyncs = (): UseQueryResult<Sync[]> => useApi<Sync[]>('/syncs', { every: () => POLL_MS });

export const useRuleAudiences = (): UseQueryResult<AudienceSummary[]> =>
  useApi<AudienceSummary[]>('/audiences', {
    every: (audiences = []) => audiences.some(({ status }) => status === 'filling') && POLL_MS,
  });
