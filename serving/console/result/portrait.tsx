// Describes a lookalike's seeds and audience: the seeds' clusters, the strongest features and the composition.
import { Badge, Box, Group, SimpleGrid, Stack, Text, Title } from '@mantine/core';
import type { ReactNode } from 'react';
import type { GoalReport } from '../../goals/report/schema.js';
import type { Report, Trait } from '../../lookalike/report/schema.js';
import { capitalised, counted, inNaturalOrder, percent } from '../format.js';
import { Bars } from '../parts/figures.js';
import { Note, Section } from '../parts/page.js';
import { SERIES } from '../theme.js';

const AUDIENCE = { name: 'Audience', colour: SERIES.main };
const SEEDS = { name: 'Seeds', colour: SERIES.second };
const EVERYONE = { name: 'Everyone', colour: SERIES.other };

const VERBS: Record<Trait['kind'], string> = {
  keyword: 'Engaged with ',
  item: 'Engaged with item ',
  shown: 'Was shown ',
  attribute: '',
  event: 'Had the event ',
  activity: 'Typical ',
};

export function ClusterSection({ clusters }: Report): ReactNode {
  return (
    <Section title="Seed clusters" about="The kinds of customer in your list, by what they care about.">
      {clusters.map(({ seeds, share, keywords, label }, at) => (
        <Stack key={at} gap={6}>
          {label !== undefined && (
            <Title order={3} fz="sm">
              {capitalised(label)}
            </Title>
          )}
          <Group gap={6}>
            {keywords.map((keyword) => (
              <Badge key={keyword} size="lg">
                {keyword}
              </Badge>
            ))}
            {keywords.length === 0 && <Note>No keyword stands out</Note>}
          </Group>
          <Bars
            series={[SEEDS]}
            rows={[{ label: <Box w={84}>{counted(seeds, 'seed')}</Box>, values: [share] }]}
            format={percent}
            full={1}
          />
        </Stack>
      ))}
    </Section>
  );
}

export function FeatureSection({ features }: Report): ReactNode {
  const labelOf = ({ kind, name, title }: Trait): ReactNode => (
    <>
      {VERBS[kind]}
      <b>{title ?? name}</b>
    </>
  );
  const shares = features.filter(({ kind }) => kind !== 'activity');
  const amounts = features.filter(({ kind }) => kind === 'activity');
  return (
    <Section title="What sets your customers apart" about="The clearest differences first.">
      {features.length === 0 && <Note>No feature sets them clearly apart.</Note>}
      {shares.length > 0 && (
        <Bars
          series={[SEEDS, { ...EVERYONE, name: 'Other users' }]}
          rows={shares.map((trait) => ({ label: labelOf(trait), values: [trait.seeds, trait.population] }))}
          format={percent}
        />
      )}
      {amounts.map((trait) => (
        <Text key={trait.name} size="sm">
          {labelOf(trait)}: {trait.seeds.toFixed(1)}, against {trait.population.toFixed(1)} for other users
        </Text>
      ))}
    </Section>
  );
}

export function CompositionSection(report: Report | GoalReport): ReactNode {
  const { composition, inferred } = report;
  const attributes = Object.entries<(Report | GoalReport)['composition'][string]>(composition);
  return (
    <Section title="Audience against population" about="The share of each group that has each value.">
      {attributes.length === 0 && (
        <Note>Import a persona table to compare them by age, gender and country.</Note>
      )}
      <SimpleGrid cols={{ base: 1, sm: 2 }} spacing={48} verticalSpacing="lg">
        {attributes.map(([attribute, values]) => (
          <Stack key={attribute} gap="xs">
            <Title order={3} fz="sm">
              {capitalised(attribute)}
            </Title>
            <Bars
              series={'seeds' in report ? [AUDIENCE, SEEDS, EVERYONE] : [AUDIENCE, EVERYONE]}
              rows={values
                .map((row) => ({
                  label: row.value ?? 'unknown',
                  values: [row.audience, ...('seeds' in row ? [row.seeds] : []), row.population],
                }))
                .sort((a, b) => inNaturalOrder(a.label, b.label))}
              format={percent}
            />
            {inferred[attribute] > 0 && <Note>Inferred for {counted(inferred[attribute], 'user')}.</Note>}
          </Stack>
        ))}
      </SimpleGrid>
    </Section>
  );
}
