// The part of a lookalike's or a goal's form that takes the audience's sizes.
import { Slider, TextInput } from '@mantine/core';
import type { ReactNode } from 'react';
import { parseSizes, ranksOf } from '../../../config/size.js';
import { faultAt } from '../api/request.js';
import { Section } from '../parts/page.js';
import type { DraftProps } from './draft.js';

const MARKS = [1, 5, 10, 15, 20].map((value) => ({ value, label: `${value}%` }));

/** How many users each of the sizes asks for. Empty for text that is no size. */
export function usersAskedFor(size: string, users: number): number[] {
  return (parseSizes(size) ?? []).map((one) => ranksOf(one, users)).map(({ from, to }) => to - from);
}

export function SizeSection({
  draft,
  change,
  users,
  about,
  error,
}: DraftProps & { users: number; about: string; error: Error | null }): ReactNode {
  const [first] = parseSizes(draft.size) ?? [];
  const share = first?.unit === 'users' ? (100 * first.to) / users : (first?.to ?? 1);
  return (
    <Section title="2. How large?" about={about}>
      <Slider
        thumbLabel="Share of all users, in percent"
        min={1}
        max={20}
        marks={MARKS}
        label={(value) => `${value}%`}
        value={Math.min(20, Math.max(1, share))}
        onChange={(value) => change({ size: `${value}%` })}
        mb="lg"
        mx="xs"
      />
      <TextInput
        label="Size"
        description="A share (1%), a count (5000), or bands to test against each other (0-1%,1-5%)."
        value={draft.size}
        onChange={(event) => change({ size: event.target.value })}
        error={faultAt(error, 'size')}
      />
    </Section>
  );
}
