// One sync on the Syncs screen: its state, what to do about it, and its latest runs.
import { Badge, Button, Group, Text } from '@mantine/core';
import { useMutation } from '@tanstack/react-query';
import type { ReactNode } from 'react';
import type { Sync, SyncRun } from '../../delivery/schema.js';
import { reload } from '../api/queries.js';
import { path, send } from '../api/request.js';
import { ago, count, counted, dateText } from '../format.js';
import { Confirm } from '../parts/confirm.js';
import { DataTable, type Column } from '../parts/data-table.js';
import { Problem, Warnings } from '../parts/messages.js';
import { Section } from '../parts/page.js';
import { startSync } from './actions.js';

const STATES: Record<Sync['state'], { label: string; colour?: string }> = {
  due: { label: 'Queued' },
  running: { label: 'Running' },
  waiting: { label: 'Being processed' },
  done: { label: 'Done', colour: 'gray' },
  blocked: { label: 'Blocked', colour: 'red' },
  failed: { label: 'Failed', colour: 'red' },
  unconfigured: { label: 'Not in the settings', colour: 'red' },
};

const figure = (
  title: string,
  valueOf: (run: SyncRun) => number | null,
  isDetail = false,
): Column<SyncRun> => ({
  title,
  isFigure: true,
  isDetail,
  cell(run) {
    const value = valueOf(run);
    return value === null ? '–' : count(value);
  },
});

const COLUMNS: Column<SyncRun>[] = [
  { title: 'Run', cell: (run) => <Outcome {...run} /> },
  figure('Added', ({ added }) => added),
  figure('Removed', ({ removed }) => removed),
  figure('Failed', ({ failed }) => failed),
  figure('No email or phone', ({ withoutIdentifier }) => withoutIdentifier, true),
  figure('Refused marketing', ({ refused }) => refused, true),
];

/** A message names the command line's flag beside each remedy, and here the remedy is a button. */
const withoutFlags = (message: string): string => message.replace(/ \(--\w+\)/g, '');

export function SyncSection({ sync }: { sync: Sync }): ReactNode {
  const { id, name, destination, state, stopping, delivered, nextRunAt, runs } = sync;
  const request = { audience: id, to: destination, stop: stopping };
  const again = useMutation({ mutationFn: () => startSync(request), onSuccess: reload });
  const { error, warnings = [] } = runs.at(0) ?? {};
  const isStuck = state === 'blocked' || state === 'failed';

  const about = (
    <Group gap="xs" mt={4}>
      <Badge color={STATES[state].colour}>{STATES[state].label}</Badge>
      {counted(delivered, 'member')} there
      {stopping && ' · stopping'}
      {nextRunAt !== null && ` · next run ${dateText(nextRunAt, true)}`}
    </Group>
  );
  const actions = (
    <>
      {isStuck && error?.message.includes('--force') && (
        <Confirm
          question={`Go on with “${name}”?`}
          consequence={withoutFlags(error.message)}
          verb="Go on"
          act={() => startSync({ ...request, force: true })}
        >
          {(open) => <Button onClick={open}>Confirm</Button>}
        </Confirm>
      )}
      {state !== 'unconfigured' && (
        <Button variant="default" loading={again.isPending} onClick={() => again.mutate()}>
          Run now
        </Button>
      )}
      <Ending sync={sync} />
    </>
  );
  return (
    <Section title={`${name} to ${destination}`} about={about} actions={actions}>
      <Problem error={again.error ?? (isStuck && error ? withoutFlags(error.message) : null)} />
      <Warnings warnings={warnings} />
      {runs.length > 0 && (
        <DataTable label={`Runs of ${name} to ${destination}`} columns={COLUMNS} rows={runs} />
      )}
    </Section>
  );
}

function Outcome({ status, finishedAt, pending, failures }: SyncRun): ReactNode {
  return (
    <>
      <Text size="sm">
        {STATES[status].label}, {ago(finishedAt)}
        {pending > 0 && ` · ${count(pending)} pending`}
      </Text>
      {failures.map(({ members, reason }) => (
        <Text key={reason} size="xs" c="dimmed">
          {count(members)} failed: {reason}
        </Text>
      ))}
    </>
  );
}

/** Forgetting is offered only when the destination cannot be emptied. */
function Ending({ sync: { id, name, destination, state, stopping } }: { sync: Sync }): ReactNode {
  const isOutOfReach = state === 'unconfigured' || (stopping && state === 'failed');
  if (stopping && !isOutOfReach) return null;
  const { verb, consequence, act } = isOutOfReach
    ? {
        verb: 'Forget',
        consequence: `Its members stay at ${destination}, and no later erasure will reach them.`,
        act: () => send(path`/syncs/${id}/forget`, { method: 'POST' }),
      }
    : {
        verb: 'Stop',
        consequence: `Every member is removed from ${destination}. The audience stays here.`,
        act: () => send(path`/syncs/${id}`, { method: 'DELETE' }),
      };
  return (
    <Confirm question={`${verb} the sync of “${name}”?`} consequence={consequence} verb={verb} act={act}>
      {(open) => (
        <Button variant="default" onClick={open}>
          {verb}…
        </Button>
      )}
    </Confirm>
  );
}
