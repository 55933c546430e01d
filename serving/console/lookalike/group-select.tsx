// A dropdown of existing groups of users, for the forms that make an audience.
import { MultiSelect, type MultiSelectProps } from '@mantine/core';
import type { ReactNode } from 'react';
import type { ListedModel } from '../../../shared/offline/versions.js';
import type { Cluster } from '../../offline/clusters.js';
import type { PopulationSummary } from '../../status/population.js';
import { useApi, useLookalikes, useRuleAudiences } from '../api/queries.js';
import { nameOf } from '../result/actions.js';

/** Picks among the audiences, the event types and, where that model is trained, the interest clusters. */
export function GroupSelect(props: MultiSelectProps): ReactNode {
  const rules = useRuleAudiences().data ?? [];
  const models = useApi<ListedModel[]>('/models').data ?? [];
  const enabled = models.some(({ model, active }) => active && model === 'cluster-by-dimension');
  const clusters = useApi<Cluster[]>('/clusters', { enabled }).data ?? [];
  const events = useApi<PopulationSummary>('/population').data?.events ?? [];
  const jobs = useLookalikes().data?.filter(({ status }) => status === 'Finished') ?? [];
  const groups = [
    { group: 'Rule audiences', items: rules.map(({ id, name }) => ({ value: id, label: name })) },
    {
      group: 'Goals and lookalikes',
      items: jobs.map((job) => ({ value: job['job-id'], label: nameOf(job) })),
    },
    {
      group: 'Events',
      items: events.map((name) => ({ value: `event:${name}`, label: `Had the event ${name}` })),
    },
    {
      group: 'Interest clusters',
      items: clusters.map(({ keyword, label }) => ({
        value: `cluster:${keyword}`,
        label: `Interested in ${label ?? keyword}`,
      })),
    },
  ];
  return (
    <MultiSelect
      data={groups.filter(({ items }) => items.length > 0)}
      searchable
      limit={200}
      nothingFoundMessage="No such audience"
      placeholder="Choose audiences"
      {...props}
    />
  );
}
