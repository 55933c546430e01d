// The buttons that start a rebuild or a rollback, and the display of its progress.
import { Button } from '@mantine/core';
import { useMutation } from '@tanstack/react-query';
import { RefreshCw, Undo2 } from 'lucide-react';
import type { ReactNode } from 'react';
import type { RebuildRun } from '../../status/rebuild-run.js';
import type { SystemStatus } from '../../status/status.js';
import { reload } from '../api/queries.js';
import { send } from '../api/request.js';
import { ago } from '../format.js';
import { Confirm } from '../parts/confirm.js';
import { Problem, StageProgress, Warnings } from '../parts/messages.js';
import { Note } from '../parts/page.js';

const isRunning = ({ rebuild }: SystemStatus): boolean => rebuild?.status === 'Running';

export function RebuildButton({ status, disabled }: { status: SystemStatus; disabled?: boolean }): ReactNode {
  const start = useMutation({ mutationFn: () => send('/rebuild', { method: 'POST' }), onSettled: reload });
  return (
    <>
      <Button
        leftSection={<RefreshCw size={16} />}
        disabled={disabled || isRunning(status)}
        loading={start.isPending}
        onClick={() => start.mutate()}
      >
        Rebuild now
      </Button>
      <Problem error={start.error} />
    </>
  );
}

export function FullRebuildButton({ status }: { status: SystemStatus }): ReactNode {
  return (
    <Confirm
      question="Read every day again?"
      consequence="A rebuild reads only the days that have changed. A full one takes longer, and gives the same result."
      verb="Rebuild in full"
      act={() => send('/rebuild?full=true', { method: 'POST' })}
    >
      {(open) => (
        <Button variant="default" disabled={isRunning(status)} onClick={open}>
          Full rebuild
        </Button>
      )}
    </Confirm>
  );
}

export function RollbackButton({ status }: { status: SystemStatus }): ReactNode {
  return (
    <Confirm
      question="Go back to the model before?"
      consequence="Every user is scored with the earlier model, and saved lookalikes are refreshed. No event is lost."
      verb="Roll back"
      act={() => send('/rollback', { method: 'POST' })}
    >
      {(open) => (
        <Button
          variant="default"
          leftSection={<Undo2 size={16} />}
          disabled={!status.canRollBack || isRunning(status)}
          onClick={open}
        >
          Roll back
        </Button>
      )}
    </Confirm>
  );
}

export function RebuildState({ run }: { run: RebuildRun | null }): ReactNode {
  if (run === null) return null;
  if (run.status === 'Running') return <StageProgress {...run} />;
  const which = `The ${run.kind} that started ${ago(run.startedAt)}`;
  if (run.status === 'Failed') return <Problem title={`${which} failed`} error={run.error} />;
  return (
    <>
      <div role="status">
        <Note>
          {which} published generation {run.generation}.
        </Note>
      </div>
      <Warnings warnings={run.warnings} />
    </>
  );
}
