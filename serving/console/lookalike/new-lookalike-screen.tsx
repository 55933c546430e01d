// The form that creates a lookalike from seeds, a size and limits.
import { Grid, Stack } from '@mantine/core';
import { useSetState } from '@mantine/hooks';
import { useMutation } from '@tanstack/react-query';
import type { ReactNode } from 'react';
import type { SystemStatus } from '../../status/status.js';
import { ask } from '../api/request.js';
import { count } from '../format.js';
import { goTo } from '../location.js';
import { Page } from '../parts/page.js';
import { DeliverySection, WhenReady, type FormProps } from './audience-form.js';
import { hasSeeds, newAudienceDraft, requestForm, suggestedName, type Draft } from './draft.js';
import { LimitSection, LookalikeOptions } from './limit-section.js';
import { SeedSection, useSeedMatch } from './seed-section.js';
import { SizeSection } from './size-section.js';

export function NewLookalikeScreen({
  seedGroup,
  status,
}: {
  seedGroup?: string;
  status: SystemStatus;
}): ReactNode {
  return (
    <Page title="New lookalike" about="From the customers you have to the users most like them.">
      <WhenReady status={status}>{(known) => <Form {...known} seedGroup={seedGroup} />}</WhenReady>
    </Page>
  );
}

function Form({
  population: { users, attributes },
  defaults,
  seedGroup,
}: FormProps & { seedGroup?: string }): ReactNode {
  const [draft, change] = useSetState<Draft>({
    ...newAudienceDraft(defaults),
    seeds: {
      source: seedGroup ? 'audience' : 'file',
      files: [],
      text: '',
      groups: seedGroup ? [seedGroup] : [],
    },
    negativeFrom: [],
    method: defaults?.method ?? 'auto',
    keepMix: '',
    replay: defaults?.replay ?? true,
    mask: defaults?.mask ?? true,
  });
  const match = useSeedMatch(draft.seeds);
  const start = useMutation({
    mutationFn: () =>
      ask<{ 'job-id': string }>('/lookalike/extend-audience', { method: 'POST', body: requestForm(draft) }),
    onSuccess: (job) => goTo('lookalikes', job['job-id']),
  });
  const { error } = start;

  return (
    <Grid gap="lg">
      <Grid.Col span={{ base: 12, md: 8 }}>
        <Stack gap="lg">
          <SeedSection {...{ draft, change, match }} />
          <SizeSection
            {...{ draft, change, users, error }}
            about="A small audience is more like your customers, and a large one reaches more people."
          />
          <LimitSection
            {...{ draft, change, attributes }}
            about="All optional. The seeds themselves are always left out."
          >
            <LookalikeOptions {...{ draft, change, attributes }} />
          </LimitSection>
        </Stack>
      </Grid.Col>
      <Grid.Col span={{ base: 12, md: 4 }}>
        <DeliverySection
          {...{ draft, change, users, start }}
          suggestedName={suggestedName(draft.seeds)}
          figures={[{ label: 'Seeds matched', value: match.data ? count(match.data.seeds.matched) : '–' }]}
          missing={hasSeeds(draft.seeds) ? undefined : 'Say who your customers are first.'}
        />
      </Grid.Col>
    </Grid>
  );
}
