// The form that creates a lookalike from seeds, a size and limits.
import { Button, Grid, Stack, Switch, TextInput } from '@mantine/core';
import { useSetState } from '@mantine/hooks';
import { useMutation } from '@tanstack/react-query';
import { Sparkles } from 'lucide-react';
import type { ReactNode } from 'react';
import type { RuntimeSettings } from '../../../shared/settings/runtime.js';
import type { PopulationSummary } from '../../status/population.js';
import type { SystemStatus } from '../../status/status.js';
import { useApi } from '../api/queries.js';
import { ask, faultAt } from '../api/request.js';
import { HoldoutField } from '../campaign/holdout-field.js';
import { count, counted } from '../format.js';
import { goTo, hrefOf } from '../location.js';
import { Figures } from '../parts/figures.js';
import { Loaded, Problem } from '../parts/messages.js';
import { Page, Section } from '../parts/page.js';
import { hasSeeds, requestForm, suggestedName, type Draft } from './draft.js';
import { LimitSection } from './limit-section.js';
import { SeedSection, useSeedMatch } from './seed-section.js';
import { SizeSection, usersAskedFor } from './size-section.js';

export function NewLookalikeScreen({
  seedGroup,
  status,
}: {
  seedGroup?: string;
  status: SystemStatus;
}): ReactNode {
  const isReady = status.generation !== null;
  const population = useApi<PopulationSummary>('/population', { enabled: isReady });
  const settings = useApi<RuntimeSettings>('/settings');
  return (
    <Page title="New lookalike" about="From the customers you have to the users most like them.">
      {!isReady && (
        <Section title="Kindred does not know your users yet" about="It needs their events, and one build.">
          <Button component="a" href={hrefOf('import')} mr="auto">
            Import your data
          </Button>
        </Section>
      )}
      {isReady && !settings.isPending && (
        <Loaded query={population}>
          {(known) => <Form population={known} defaults={settings.data?.extend} seedGroup={seedGroup} />}
        </Loaded>
      )}
    </Page>
  );
}

interface FormProps {
  population: PopulationSummary;
  /** A key may be allowed to make lookalikes and not to read the settings. */
  defaults?: RuntimeSettings['extend'];
  seedGroup?: string;
}

function Form({ population: { users, attributes }, defaults, seedGroup }: FormProps): ReactNode {
  const [draft, change] = useSetState<Draft>({
    name: '',
    seeds: {
      source: seedGroup ? 'audience' : 'file',
      files: [],
      text: '',
      groups: seedGroup ? [seedGroup] : [],
    },
    size: String(defaults?.size ?? '1%'),
    filters: {},
    within: [],
    excludeFrom: [],
    excludeFiles: [],
    negativeFrom: [],
    method: defaults?.method ?? 'auto',
    keepMix: '',
    includeMinors: defaults?.includeMinors ?? false,
    replay: defaults?.replay ?? true,
    mask: defaults?.mask ?? true,
    refresh: true,
    holdout: '',
  });
  const match = useSeedMatch(draft.seeds);
  const start = useMutation({
    mutationFn: () =>
      ask<{ 'job-id': string }>('/lookalike/extend-audience', { method: 'POST', body: requestForm(draft) }),
    onSuccess: (job) => goTo('lookalikes', job['job-id']),
  });
  const [sizeFault, nameFault, holdoutFault] = ['size', 'name', 'holdout'].map((field) =>
    faultAt(start.error, field),
  );
  const sizes = usersAskedFor(draft.size, users);

  return (
    <Grid gap="lg">
      <Grid.Col span={{ base: 12, md: 8 }}>
        <Stack gap="lg">
          <SeedSection {...{ draft, change, match }} />
          <SizeSection {...{ draft, change, users }} fault={sizeFault} />
          <LimitSection {...{ draft, change, attributes }} />
        </Stack>
      </Grid.Col>
      <Grid.Col span={{ base: 12, md: 4 }}>
        <div className="sticky">
          <Section title="Your audience">
            <Figures
              figures={[
                { label: 'Seeds matched', value: match.data ? count(match.data.seeds.matched) : '–' },
                {
                  label: 'Size, at most',
                  value: sizes.map(count).join(' + ') || '–',
                  note: `of ${counted(users, 'user')}`,
                },
              ]}
            />
            <TextInput
              label="Name"
              placeholder={suggestedName(draft.seeds)}
              value={draft.name}
              onChange={(event) => change({ name: event.target.value })}
              error={nameFault}
            />
            <Switch
              label="Keep it fresh"
              description="Builds it anew after each rebuild."
              checked={draft.refresh}
              onChange={(event) => change({ refresh: event.target.checked })}
            />
            <HoldoutField
              value={draft.holdout}
              onChange={(holdout) => change({ holdout })}
              members={sizes.at(0)}
              error={holdoutFault}
            />
            {!sizeFault && !nameFault && !holdoutFault && <Problem error={start.error} />}
            <Button
              size="md"
              leftSection={<Sparkles size={18} />}
              disabled={!hasSeeds(draft.seeds)}
              loading={start.isPending}
              onClick={() => start.mutate()}
            >
              Build the audience
            </Button>
          </Section>
        </div>
      </Grid.Col>
    </Grid>
  );
}
