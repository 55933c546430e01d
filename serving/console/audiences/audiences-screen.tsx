// The Audiences screen, which lists the lookalikes, the goals and the rule audiences.
import { Button } from '@mantine/core';
import { ListFilter, Sparkles, Target } from 'lucide-react';
import type { ReactNode } from 'react';
import type { RuntimeSettings } from '../../../shared/settings/runtime.js';
import { useApi, useLookalikes, useRuleAudiences } from '../api/queries.js';
import { hrefOf } from '../location.js';
import { Loaded } from '../parts/messages.js';
import { Page, Section } from '../parts/page.js';
import { JobList } from './job-list.js';
import { PixelSection } from './pixel-section.js';
import { RuleList } from './rule-list.js';

export function AudiencesScreen({ client }: { client: string }): ReactNode {
  const lookalikes = useLookalikes();
  const rules = useRuleAudiences();
  const listed = useApi<RuntimeSettings>('/settings').data?.pixels ?? [];
  const ruled = rules.data?.flatMap(({ pixelId }) => pixelId ?? []) ?? [];
  const actions = (
    <>
      <Button component="a" href={hrefOf('new-lookalike')} leftSection={<Sparkles size={16} />}>
        New lookalike
      </Button>
      <Button component="a" href={hrefOf('new-goal')} variant="default" leftSection={<Target size={16} />}>
        New goal
      </Button>
      <Button
        component="a"
        href={hrefOf('new-rule')}
        variant="default"
        leftSection={<ListFilter size={16} />}
      >
        New rule audience
      </Button>
    </>
  );
  return (
    <Page title="Audiences" actions={actions}>
      <Section title="Lookalikes" about="New people who resemble your customers.">
        <Loaded query={lookalikes}>
          {(jobs) => <JobList label="Lookalikes" jobs={jobs.filter(({ goal }) => !goal)} />}
        </Loaded>
      </Section>
      <Section title="Goals" about="People who are likely to buy, lapse or spend most in the next days.">
        <Loaded query={lookalikes}>
          {(jobs) => <JobList label="Goals" jobs={jobs.filter(({ goal }) => goal)} />}
        </Loaded>
      </Section>
      <Section
        title="Rule audiences"
        about="People whose recent events match a rule. They join as the events arrive."
      >
        <Loaded query={rules}>{(audiences) => <RuleList audiences={audiences} />}</Loaded>
      </Section>
      <PixelSection client={client} pixels={[...new Set([...listed, ...ruled])]} />
    </Page>
  );
}
