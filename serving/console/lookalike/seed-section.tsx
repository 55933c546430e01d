// The part of the new lookalike form that takes the seeds, and shows how many of them match known users.
import { Group, Loader, RingProgress, SegmentedControl, Stack, Text, Textarea } from '@mantine/core';
import { useDebouncedValue } from '@mantine/hooks';
import { useQuery, type UseQueryResult } from '@tanstack/react-query';
import type { ReactNode } from 'react';
import type { SeedMatch } from '../../lookalike/seeds/match-seeds.js';
import { ask } from '../api/request.js';
import { count, counted, percent } from '../format.js';
import { FileDrop, fileKey } from '../parts/file-drop.js';
import { Problem, Warnings } from '../parts/messages.js';
import { Note, Section } from '../parts/page.js';
import { SERIES } from '../theme.js';
import { hasSeeds, seedsForm, type Draft, type DraftProps, type Seeds } from './draft.js';
import { GroupSelect } from './group-select.js';

const TYPING_MS = 400;

export function useSeedMatch(typed: Seeds): UseQueryResult<SeedMatch> {
  const [text] = useDebouncedValue(typed.text, TYPING_MS);
  const seeds = { ...typed, text };
  return useQuery({
    queryKey: ['match', { ...seeds, files: seeds.files.map(fileKey) }],
    queryFn: ({ signal }) =>
      ask<SeedMatch>('/lookalike/match', { method: 'POST', body: seedsForm(seeds), signal }),
    enabled: hasSeeds(seeds),
    refetchOnWindowFocus: false,
    gcTime: 0,
  });
}

export function SeedSection({
  draft,
  change,
  match,
}: DraftProps<Draft> & { match: UseQueryResult<SeedMatch> }): ReactNode {
  const { seeds } = draft;
  const set = (changes: Partial<Seeds>): void => change({ seeds: { ...seeds, ...changes } });
  return (
    <Section
      title="1. Who are your customers?"
      about="They are the seeds. Kindred finds the other users most like them."
    >
      <SegmentedControl<Seeds['source']>
        aria-label="Where the seeds come from"
        value={seeds.source}
        onChange={(source) => set({ source })}
        data={[
          { value: 'file', label: 'A file' },
          { value: 'paste', label: 'Paste ids' },
          { value: 'audience', label: 'An audience' },
        ]}
      />
      {seeds.source === 'file' && (
        <FileDrop
          label="Drop a customer list, or choose one"
          about="CSV, Excel, JSON or one id a line. A value column gives your best customers more weight, and a date column, of when each became one, allows a forward test."
          files={seeds.files}
          onChange={(files) => set({ files })}
        />
      )}
      {seeds.source === 'paste' && (
        <Textarea
          label="Customer ids"
          description="One on each line."
          rows={6}
          spellCheck={false}
          value={seeds.text}
          onChange={(event) => set({ text: event.target.value })}
        />
      )}
      {seeds.source === 'audience' && (
        <GroupSelect label="Seed audiences" value={seeds.groups} onChange={(groups) => set({ groups })} />
      )}
      {match.isLoading && (
        <Group gap="xs" role="status" aria-busy>
          <Loader size="xs" />
          <Note>Matching them with your users…</Note>
        </Group>
      )}
      <Problem error={match.error} />
      {match.data && <MatchRate {...match.data} />}
    </Section>
  );
}

function MatchRate({ seeds, warnings }: SeedMatch): ReactNode {
  const { matched, unknown, repeated, rejected, matchRate } = seeds;
  return (
    <Stack gap="xs">
      <Group wrap="nowrap" gap="sm" role="status">
        <RingProgress
          size={64}
          thickness={7}
          sections={[{ value: 100 * matchRate, color: SERIES.second }]}
          aria-hidden
        />
        <div>
          <Text fw={600}>
            {percent(matchRate)} match: {count(matched)} of {counted(matched + unknown, 'id')}
          </Text>
          <Note>
            {count(unknown)} unknown · {count(repeated)} repeated · {count(rejected)} unreadable
          </Note>
        </div>
      </Group>
      <Warnings warnings={warnings} />
    </Stack>
  );
}
