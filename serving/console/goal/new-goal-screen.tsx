// The form that creates an audience from a goal, a size and limits.
import { Grid, Stack } from '@mantine/core';
import { useSetState } from '@mantine/hooks';
import { useMutation } from '@tanstack/react-query';
import type { ReactNode } from 'react';
import type { SystemStatus } from '../../status/status.js';
import { ask } from '../api/request.js';
import { goTo } from '../location.js';
import { DeliverySection, WhenReady, type FormProps } from '../lookalike/audience-form.js';
import { newAudienceDraft } from '../lookalike/draft.js';
import { LimitSection, MinorsSwitch } from '../lookalike/limit-section.js';
import { SizeSection } from '../lookalike/size-section.js';
import { Page } from '../parts/page.js';
import { goalForm, suggestedGoalName, type GoalDraft } from './goal-draft.js';
import { SentenceSection } from './sentence-section.js';

const USUAL_DAYS = 14;
const PURCHASE = /purchase|order.?completed|^buy|^order$/;

export function NewGoalScreen({ status }: { status: SystemStatus }): ReactNode {
  return (
    <Page title="New goal" about="Who will buy, lapse or spend most. It needs no list.">
      <WhenReady status={status}>{(known) => <Form {...known} />}</WhenReady>
    </Page>
  );
}

function Form({ population: { users, attributes, events }, defaults }: FormProps): ReactNode {
  const [draft, change] = useSetState<GoalDraft>({
    ...newAudienceDraft(defaults),
    outcome: 'happens',
    event: events.find((name) => PURCHASE.test(name)) ?? events.at(-1) ?? '',
    days: USUAL_DAYS,
    keywords: [],
    items: [],
  });
  const start = useMutation({
    mutationFn: () => ask<{ 'job-id': string }>('/predictions', { method: 'POST', body: goalForm(draft) }),
    onSuccess: (job) => goTo('goals', job['job-id']),
  });
  const { error } = start;
  return (
    <Grid gap="lg">
      <Grid.Col span={{ base: 12, md: 8 }}>
        <Stack gap="lg">
          <SentenceSection {...{ draft, change, events, error }} />
          <SizeSection
            {...{ draft, change, users, error }}
            about="A small audience has the highest scores, and a large one reaches more people."
          />
          <LimitSection {...{ draft, change, attributes }} about="All optional.">
            <MinorsSwitch {...{ draft, change }} />
          </LimitSection>
        </Stack>
      </Grid.Col>
      <Grid.Col span={{ base: 12, md: 4 }}>
        <DeliverySection
          {...{ draft, change, users, start }}
          suggestedName={suggestedGoalName(draft)}
          missing={Number(draft.days) > 0 ? undefined : 'Give the number of days first.'}
        />
      </Grid.Col>
    </Grid>
  );
}
