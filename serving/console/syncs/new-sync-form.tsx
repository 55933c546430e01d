// The form that chooses an audience and a destination, previews the changes, and starts the sync.
import { Button, Group, NativeSelect, SimpleGrid } from '@mantine/core';
import { useMutation } from '@tanstack/react-query';
import { useState, type ReactNode } from 'react';
import type { ListedDestination, SyncRun } from '../../delivery/schema.js';
import type { JobStatus } from '../../jobs/job.js';
import { reload, useApi } from '../api/queries.js';
import { ask, path } from '../api/request.js';
import { useAudiences } from '../audiences/listed.js';
import { count } from '../format.js';
import { Figures } from '../parts/figures.js';
import { Problem, Warnings } from '../parts/messages.js';
import { Note } from '../parts/page.js';
import { sizeOf } from '../result/download-menu.js';
import { startSync } from './actions.js';

interface NewSyncFormProps {
  destinations: ListedDestination[];
  first?: string;
}

export function NewSyncForm({ destinations, first }: NewSyncFormProps): ReactNode {
  const audiences = useAudiences().data?.filter(({ isBuilt }) => isBuilt) ?? [];
  const [chosen, setChosen] = useState({ id: first, size: '', to: destinations[0].name });
  const audience = audiences.find((one) => one.id === chosen.id) ?? audiences.at(0);
  const id = audience?.id ?? '';
  const isJob = audience !== undefined && audience.kind !== 'rule';
  const status = useApi<JobStatus>(path`/lookalike/status/${id}`, { enabled: isJob }).data;
  const sizes = status?.status === 'Finished' ? status.report.audiences.map(({ name }) => sizeOf(name)) : [];

  // A job's key makes the destination use its name, and is never ambiguous.
  const suffix = sizes.indexOf(chosen.size) > 0 ? `-${chosen.size.replace('%', 'p')}` : '';
  const request = { audience: isJob ? `job-${id}${suffix}` : id, to: chosen.to };
  const preview = useMutation({
    mutationFn: () => ask<SyncRun>('/syncs', { method: 'POST', body: { ...request, dryRun: true } }),
  });
  const start = useMutation({
    mutationFn: () => startSync(request),
    onMutate: preview.reset,
    onSuccess: reload,
  });

  function choose(changes: Partial<typeof chosen>): void {
    setChosen({ ...chosen, ...changes });
    preview.reset();
    start.reset();
  }

  return (
    <>
      <SimpleGrid cols={{ base: 1, sm: sizes.length > 1 ? 3 : 2 }}>
        <NativeSelect
          label="Audience"
          data={audiences.map((one) => ({ value: one.id, label: one.name }))}
          value={id}
          onChange={({ target }) => choose({ id: target.value, size: '' })}
        />
        {sizes.length > 1 && (
          <NativeSelect
            label="Size"
            data={sizes}
            value={chosen.size || sizes[0]}
            onChange={({ target }) => choose({ size: target.value })}
          />
        )}
        <NativeSelect
          label="Destination"
          data={destinations.map(({ name, kind }) => ({ value: name, label: `${name} (${kind})` }))}
          value={chosen.to}
          onChange={({ target }) => choose({ to: target.value })}
        />
      </SimpleGrid>
      {audience && !audience.holdout && (
        <Note>This audience holds no one out, so a campaign on it cannot be measured.</Note>
      )}
      <Problem error={preview.error ?? start.error} />
      {preview.data && <Preview {...preview.data} />}
      <Group gap="xs">
        <Button disabled={id === ''} loading={start.isPending} onClick={() => start.mutate()}>
          Start the sync
        </Button>
        <Button
          variant="default"
          disabled={id === ''}
          loading={preview.isPending}
          onClick={() => preview.mutate()}
        >
          Preview the changes
        </Button>
      </Group>
    </>
  );
}

function Preview({
  members,
  added,
  removed,
  withoutIdentifier,
  refused,
  warnings,
  error,
}: SyncRun): ReactNode {
  const counts = {
    Members: members,
    'To add': added,
    'To remove': removed,
    'No email or phone': withoutIdentifier,
    'Refused marketing': refused,
  };
  return (
    <>
      <Figures
        figures={Object.entries(counts).map(([label, value]) => ({ label, value: count(value ?? 0) }))}
      />
      <Warnings warnings={error === null ? warnings : [error.message, ...warnings]} />
    </>
  );
}
