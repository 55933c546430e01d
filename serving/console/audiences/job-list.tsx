// The table of lookalikes, or of goals, on the Audiences screen.
import { Anchor, Badge, Group } from '@mantine/core';
import { RefreshCw } from 'lucide-react';
import type { ReactNode } from 'react';
import type { JobSummary } from '../../jobs/job.js';
import { ago, count } from '../format.js';
import { hrefOf } from '../location.js';
import { DataTable, type Column } from '../parts/data-table.js';
import { IconButton } from '../parts/icon-button.js';
import { Problem } from '../parts/messages.js';
import { Note } from '../parts/page.js';
import { DeleteLookalike, nameOf, useRefresh } from '../result/actions.js';

const HINTS = {
  Lookalikes: 'A list of a hundred customers is enough to start.',
  Goals: 'Name an event and some days, such as a purchase in the next 14.',
};

export function JobList({ label, jobs }: { label: keyof typeof HINTS; jobs: JobSummary[] }): ReactNode {
  const refresh = useRefresh();
  if (jobs.length === 0) return <Note>There are none yet. {HINTS[label]}</Note>;

  const actions = (job: JobSummary): ReactNode => (
    <Group gap={0} justify="flex-end" wrap="nowrap">
      {job.status === 'Finished' && (
        <IconButton
          label={`Refresh ${nameOf(job)}`}
          icon={RefreshCw}
          loading={refresh.isPending && refresh.variables === job['job-id']}
          onClick={() => refresh.mutate(job['job-id'])}
        />
      )}
      <DeleteLookalike job={job} />
    </Group>
  );
  const columns: Column<JobSummary>[] = [
    { title: 'Name', cell: (job) => <Name {...job} /> },
    { title: 'Size', isFigure: true, cell: ({ size }) => (size === undefined ? '–' : count(size)) },
    { title: 'Built', isFigure: true, isDetail: true, cell: (job) => ago(job.finishedAt ?? job.createdAt) },
    { title: 'Actions', isFigure: true, cell: actions },
  ];
  return (
    <>
      <Problem error={refresh.error} title="It could not be refreshed" />
      <DataTable label={label} columns={columns} rows={jobs} keyOf={(job) => job['job-id']} />
    </>
  );
}

function Name(job: JobSummary): ReactNode {
  return (
    <Group gap="xs" style={{ rowGap: 2 }}>
      <Anchor href={hrefOf(job.goal ? 'goals' : 'lookalikes', job['job-id'])} size="sm" fw={550}>
        {nameOf(job)}
      </Anchor>
      {job.status === 'Running' && <Badge>Building</Badge>}
      {job.status === 'Failed' && <Badge color="red">Failed</Badge>}
      {job.status === 'Finished' && job.refresh && <Badge color="teal">Kept fresh</Badge>}
    </Group>
  );
}
