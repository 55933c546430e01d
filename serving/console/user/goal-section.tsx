// Shows a user's live score for each saved goal.
import { Anchor } from '@mantine/core';
import type { ReactNode } from 'react';
import type { User } from '../../users/lookup.js';
import { scoreText } from '../format.js';
import { hrefOf } from '../location.js';
import { DataList } from '../parts/figures.js';
import { Section } from '../parts/page.js';

export function GoalSection({ goals }: User): ReactNode {
  if (goals === undefined) return null;
  const rows = goals.map(({ 'job-id': id, name, question, outcome, score }) => [
    <Anchor key={id} href={hrefOf('goals', id)} size="sm">
      {name ?? question}
    </Anchor>,
    score === null
      ? 'does not apply'
      : `${scoreText(score, outcome)} ${outcome === 'value' ? 'expected' : 'likely'}`,
  ]);
  return (
    <Section title="Goals">
      <DataList rows={rows} />
    </Section>
  );
}
