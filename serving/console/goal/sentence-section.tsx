// The part of the new goal form that takes the goal, as a sentence with blanks.
import { Group, NumberInput, Select, SimpleGrid, TagsInput, Text } from '@mantine/core';
import type { ReactNode } from 'react';
import type { Outcome } from '../../../shared/goals/goal.js';
import { faultAt } from '../api/request.js';
import type { DraftProps } from '../lookalike/draft.js';
import { Note, Section } from '../parts/page.js';
import type { GoalDraft } from './goal-draft.js';

const OUTCOME_CHOICES: { value: Outcome; label: string }[] = [
  { value: 'happens', label: 'have' },
  { value: 'first', label: 'have their first' },
  { value: 'lapses', label: 'stop having' },
  { value: 'value', label: 'bring the most value by' },
];

const SCORES: Record<Outcome, string> = {
  happens: 'Every user gets their chance of it.',
  first: 'Every user who has never had it gets their chance of it.',
  lapses: 'Every user who has had it lately gets their chance of going without it.',
  value: 'Every user gets the amount to expect from them, net of refunds.',
};

type SentenceProps = DraftProps<GoalDraft> & { events: string[]; error: Error | null };

export function SentenceSection({ draft, change, events, error }: SentenceProps): ReactNode {
  return (
    <Section title="1. What is the goal?">
      <Group gap="xs">
        <Text fw={550}>Who will</Text>
        <Select<Outcome>
          aria-label="Outcome"
          w={210}
          allowDeselect={false}
          data={OUTCOME_CHOICES}
          value={draft.outcome}
          onChange={(outcome) => outcome && change({ outcome })}
        />
        <Select
          aria-label="Event"
          w={160}
          searchable
          allowDeselect={false}
          data={events}
          value={draft.event}
          onChange={(event) => event && change({ event })}
        />
        <Group gap="xs">
          <Text fw={550}>in the next</Text>
          <NumberInput
            aria-label="Days"
            w={64}
            hideControls
            allowNegative={false}
            allowDecimal={false}
            value={draft.days}
            onChange={(days) => change({ days })}
            error={faultAt(error, 'days')}
          />
          <Text fw={550}>{draft.days === 1 ? 'day' : 'days'}?</Text>
        </Group>
      </Group>
      <Note>{SCORES[draft.outcome]}</Note>
      <SimpleGrid cols={{ base: 1, xs: 2 }}>
        <TagsInput
          label="Only on these keywords"
          placeholder="Any"
          splitChars={[]}
          value={draft.keywords}
          onChange={(keywords) => change({ keywords })}
        />
        <TagsInput
          label="Or on these items"
          placeholder="Any"
          splitChars={[]}
          value={draft.items}
          onChange={(items) => change({ items })}
        />
      </SimpleGrid>
    </Section>
  );
}
