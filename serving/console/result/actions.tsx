// The actions on a lookalike or a goal (refresh and delete), which its own screen and the list share.
import { useMutation, type UseMutationResult } from '@tanstack/react-query';
import { Trash2 } from 'lucide-react';
import type { ReactNode } from 'react';
import { goalSentence } from '../../../shared/goals/sentence.js';
import type { JobSummary } from '../../jobs/job.js';
import { reload } from '../api/queries.js';
import { path, send } from '../api/request.js';
import { Confirm } from '../parts/confirm.js';
import { IconButton } from '../parts/icon-button.js';

export const nameOf = ({ name, goal }: JobSummary): string =>
  name ?? (goal ? goalSentence(goal) : 'Unnamed lookalike');

export function useRefresh(): UseMutationResult<Response, Error, string> {
  return useMutation({
    mutationFn: (id: string) => send(path`/lookalike/jobs/${id}/refresh`, { method: 'POST' }),
    onSettled: reload,
  });
}

export function DeleteLookalike({ job, onDone }: { job: JobSummary; onDone?: () => void }): ReactNode {
  return (
    <Confirm
      question={`Delete “${nameOf(job)}”?`}
      consequence="Its audience, its report and the lists that it was made from are removed for good."
      verb="Delete"
      act={() => send(path`/lookalike/jobs/${job['job-id']}`, { method: 'DELETE' })}
      onDone={onDone}
    >
      {(open) => <IconButton label={`Delete ${nameOf(job)}`} icon={Trash2} onClick={open} />}
    </Confirm>
  );
}
