// The part of an audience's screen that publishes it for bidders' lookups.
import { Code, Stack, Switch } from '@mantine/core';
import { useMutation } from '@tanstack/react-query';
import type { ReactNode } from 'react';
import type { PublishedSummary } from '../../published/manage.js';
import { POLL_MS, reload, useApi } from '../api/queries.js';
import { path, send } from '../api/request.js';
import { ago, counted } from '../format.js';
import { Problem } from '../parts/messages.js';
import { Note, Section } from '../parts/page.js';

interface PublishProps {
  /** The job's or the rule's id. */
  id: string;
  /** A job's, such as `5%`. */
  sizes?: string[];
}

export function PublishSection({ id, sizes = [] }: PublishProps): ReactNode {
  const { data, error } = useApi<PublishedSummary[]>('/published', {
    every: (all = []) => all.some(({ status }) => status !== 'published') && POLL_MS,
  });
  const choices =
    sizes.length > 1
      ? sizes.map((size, at) => ({
          id: at === 0 ? id : `${id}:${size.replace(/%$/, 'p')}`,
          label: `Publish ${size}`,
        }))
      : [{ id, label: 'Publish' }];
  return (
    <Section
      title="Lookup for bidders"
      about="A published audience is in each member's record, and follows live events."
    >
      <Problem error={error} />
      {data &&
        choices.map((choice) => (
          <PublishSwitch key={choice.id} {...choice} published={data.find((one) => one.id === choice.id)} />
        ))}
    </Section>
  );
}

function PublishSwitch({
  id,
  label,
  published,
}: {
  id: string;
  label: string;
  published?: PublishedSummary;
}): ReactNode {
  const change = useMutation({
    mutationFn: (isOn: boolean) => send(path`/published/${id}`, { method: isOn ? 'PUT' : 'DELETE' }),
    onSettled: reload,
  });
  const isOn = change.isPending
    ? change.variables
    : published !== undefined && published.status !== 'stopping';
  return (
    <Stack gap="xs">
      <Switch
        label={label}
        checked={isOn}
        onChange={(event) => change.isPending || change.mutate(event.target.checked)}
      />
      <Problem error={change.error} />
      <div role="status">
        {change.isPending ? <Note>Writing the records…</Note> : published && <State {...published} />}
      </div>
    </Stack>
  );
}

function State({ id, status, size, writtenAt, isLive }: PublishedSummary): ReactNode {
  if (status !== 'published' || size === null || writtenAt === null) return <Note>Writing the records…</Note>;
  return (
    <Note>
      Published as <Code style={{ overflowWrap: 'anywhere' }}>{id}</Code>, with {counted(size, 'user')}{' '}
      {ago(writtenAt)}.{!isLive && ' Live events take no one into it until it is refreshed.'}
    </Note>
  );
}
