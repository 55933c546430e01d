// The System screen's tab that makes and lists backups.
import { Badge, Button, Code } from '@mantine/core';
import { useMutation } from '@tanstack/react-query';
import { DatabaseBackup } from 'lucide-react';
import type { ReactNode } from 'react';
import type { ListedBackup, NewBackup } from '../../backups/schema.js';
import { reload, useApi } from '../api/queries.js';
import { ask, hasCode } from '../api/request.js';
import { capitalised, dateText, fileSize } from '../format.js';
import { DataTable, type Column } from '../parts/data-table.js';
import { Loaded, Problem, Warnings } from '../parts/messages.js';
import { Note, Section } from '../parts/page.js';

const COLOURS = { finished: 'teal', unfinished: 'gray', damaged: 'red' };

const COLUMNS: Column<ListedBackup>[] = [
  {
    title: 'Started',
    cell: ({ startedAt, path }) => (
      <>
        <div>{dateText(startedAt, true)}</div>
        <Code>{path}</Code>
      </>
    ),
  },
  { title: 'State', cell: ({ status }) => <Badge color={COLOURS[status]}>{capitalised(status)}</Badge> },
  {
    title: 'Size',
    isFigure: true,
    isDetail: true,
    cell: ({ bytes }) => bytes !== undefined && fileSize(bytes),
  },
];

export function BackupsTab(): ReactNode {
  const query = useApi<ListedBackup[]>('/backups');
  const make = useMutation({
    mutationFn: () => ask<NewBackup>('/backups', { method: 'POST' }),
    onSettled: reload,
  });
  const button = (
    <Button
      leftSection={<DatabaseBackup size={16} />}
      disabled={!query.isSuccess}
      loading={make.isPending}
      onClick={() => make.mutate()}
    >
      Back up now
    </Button>
  );
  return (
    <Section
      title="Backups"
      about="Each is a copy of all clients, made while everything goes on."
      actions={button}
    >
      <Problem error={make.error} />
      <Warnings warnings={make.data?.warnings ?? []} />
      {hasCode(query.error, 'INVALID_SETTING') ? (
        <Note>
          Start the server with <Code>server.backupPath</Code> set to a folder or an S3 prefix, or run{' '}
          <Code>kindred backup --out PATH</Code>.
        </Note>
      ) : (
        <Loaded query={query}>{(backups) => <BackupList backups={backups} />}</Loaded>
      )}
    </Section>
  );
}

function BackupList({ backups }: { backups: ListedBackup[] }): ReactNode {
  if (backups.length === 0) return <Note>There is none yet.</Note>;
  return (
    <>
      <DataTable label="Backups" columns={COLUMNS} rows={backups} keyOf={({ path }) => path} />
      <Note>
        To go back to one, run <Code>kindred restore PATH --replace</Code>. The server only takes events
        meanwhile.
      </Note>
    </>
  );
}
