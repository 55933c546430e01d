// The table of all audiences: goals, lookalikes and rules.
import { Anchor, Badge, Group, Text } from '@mantine/core';
import { useMutation } from '@tanstack/react-query';
import { RefreshCw } from 'lucide-react';
import { useState, type ReactNode } from 'react';
import type { AudienceSummary } from '../../audiences/manage.js';
import type { Sync } from '../../delivery/schema.js';
import { useSyncs } from '../api/queries.js';
import { ago, capitalised, count } from '../format.js';
import { DataTable, type Column } from '../parts/data-table.js';
import { IconButton } from '../parts/icon-button.js';
import { Problem } from '../parts/messages.js';
import { DeleteLookalike, useRefresh } from '../result/actions.js';
import { countMembers, DeleteRule } from '../rules/actions.js';
import { ruleInWords } from '../rules/conditions.js';
import { SyncBadges } from '../syncs/actions.js';
import type { ListedAudience } from './listed.js';

interface Counted {
  size?: number | null;
  at?: string | null;
}

export function AudienceList({ audiences }: { audiences: ListedAudience[] }): ReactNode {
  const syncs = useSyncs().data ?? [];
  const refresh = useRefresh();
  const [recounts, setRecounts] = useState(new Map<string, Counted>());
  const recount = useMutation({
    mutationFn: (rule: AudienceSummary) => countMembers(rule),
    onSuccess: ({ size }, { id }) =>
      setRecounts((before) => new Map(before).set(id, { size, at: new Date().toISOString() })),
  });

  function countOf(audience: ListedAudience): Counted {
    if (audience.kind !== 'rule') return { size: audience.job.size, at: audience.job.finishedAt };
    return recounts.get(audience.id) ?? { size: audience.rule.size, at: audience.rule.sizeAt };
  }

  function actionsOn(audience: ListedAudience): ReactNode {
    const { id, name } = audience;
    if (audience.kind === 'rule') {
      return (
        <>
          <IconButton
            label={`Refresh the size of ${name}`}
            icon={RefreshCw}
            loading={recount.isPending && recount.variables.id === id}
            onClick={() => recount.mutate(audience.rule)}
          />
          <DeleteRule audience={audience.rule} />
        </>
      );
    }
    return (
      <>
        {audience.isBuilt && (
          <IconButton
            label={`Refresh ${name}`}
            icon={RefreshCw}
            loading={refresh.isPending && refresh.variables === id}
            onClick={() => refresh.mutate(id)}
          />
        )}
        <DeleteLookalike job={audience.job} />
      </>
    );
  }

  const columns: Column<ListedAudience>[] = [
    { title: 'Name', cell: (audience) => <Name {...{ audience, syncs }} /> },
    { title: 'Size', isFigure: true, cell: (audience) => sizeText(countOf(audience)) },
    { title: 'As of', isFigure: true, isDetail: true, cell: (audience) => timeText(countOf(audience)) },
    {
      title: 'Actions',
      isFigure: true,
      cell: (audience) => (
        <Group gap={0} justify="flex-end" wrap="nowrap">
          {actionsOn(audience)}
        </Group>
      ),
    },
  ];
  return (
    <>
      <Problem error={refresh.error ?? recount.error} title="It could not be refreshed" />
      <DataTable label="Audiences" columns={columns} rows={audiences} keyOf={({ href }) => href} />
    </>
  );
}

const sizeText = ({ size }: Counted): string => (typeof size === 'number' ? count(size) : '–');
const timeText = ({ at }: Counted): string => (at ? ago(at) : '–');

function Name({ audience, syncs }: { audience: ListedAudience; syncs: Sync[] }): ReactNode {
  const { id, kind, name, href, holdout } = audience;
  return (
    <>
      <Anchor href={href} size="sm" fw={550}>
        {name}
      </Anchor>
      {audience.kind === 'rule' && (
        <Text size="xs" c="dimmed" lineClamp={2}>
          {ruleInWords(audience.rule)}
        </Text>
      )}
      <Group gap={4} mt={4}>
        <Badge color="gray">{capitalised(kind)}</Badge>
        <State audience={audience} />
        {holdout && <Badge>{holdout} held out</Badge>}
        <SyncBadges syncs={syncs.filter(({ audienceId }) => audienceId === id)} />
      </Group>
    </>
  );
}

function State({ audience }: { audience: ListedAudience }): ReactNode {
  if (audience.kind === 'rule') return audience.rule.size === null && <Badge>Filling</Badge>;
  const { status, refresh } = audience.job;
  if (status === 'Running') return <Badge>Building</Badge>;
  if (status === 'Failed') return <Badge color="red">Failed</Badge>;
  return refresh && <Badge color="teal">Kept fresh</Badge>;
}
