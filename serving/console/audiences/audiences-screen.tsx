// The Audiences screen: one list of goals, lookalikes and rule audiences, and the ways to make another.
import { Button, List } from '@mantine/core';
import { ListFilter, Sparkles, Target } from 'lucide-react';
import type { ReactNode } from 'react';
import type { RuntimeSettings } from '../../../shared/settings/runtime.js';
import { useApi, useRuleAudiences } from '../api/queries.js';
import { Journey } from '../journey/journey.js';
import { hrefOf } from '../location.js';
import { Loaded } from '../parts/messages.js';
import { Page, Section } from '../parts/page.js';
import { AudienceList } from './audience-list.js';
import { useAudiences } from './listed.js';
import { PixelSection } from './pixel-section.js';

const KINDS = [
  {
    screen: 'new-goal',
    label: 'New goal',
    icon: Target,
    about: 'A goal finds who will buy, lapse or spend most. It needs no list.',
  },
  {
    screen: 'new-lookalike',
    label: 'New lookalike',
    icon: Sparkles,
    about: 'A lookalike finds new people who resemble your customers. A list of a hundred is enough.',
  },
  {
    screen: 'new-rule',
    label: 'New rule audience',
    icon: ListFilter,
    about: 'A rule takes those whose recent events match, such as people who left a cart this week.',
  },
];

export function AudiencesScreen({ client }: { client: string }): ReactNode {
  const audiences = useAudiences();
  const listed = useApi<RuntimeSettings>('/settings').data?.pixels ?? [];
  const ruled = useRuleAudiences().data?.flatMap(({ pixelId }) => pixelId ?? []) ?? [];
  const actions = KINDS.map(({ screen, label, icon: Icon }) => (
    <Button
      key={screen}
      component="a"
      href={hrefOf(screen)}
      variant="default"
      leftSection={<Icon size={16} />}
    >
      {label}
    </Button>
  ));
  return (
    <Page title="Audiences" actions={actions}>
      <Journey />
      <Loaded query={audiences}>
        {(all) => (
          <Section title={all.length > 0 ? 'Your audiences' : 'There is no audience yet'}>
            {all.length > 0 ? <AudienceList audiences={all} /> : <Kinds />}
          </Section>
        )}
      </Loaded>
      <PixelSection client={client} pixels={[...new Set([...listed, ...ruled])]} />
    </Page>
  );
}

function Kinds(): ReactNode {
  return (
    <List size="sm" spacing="xs">
      {KINDS.map(({ screen, about }) => (
        <List.Item key={screen}>{about}</List.Item>
      ))}
    </List>
  );
}
