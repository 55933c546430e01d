// Shows a user's attributes, audiences and keyword scores.
import { Anchor, Button } from '@mantine/core';
import { useDisclosure } from '@mantine/hooks';
import type { ReactNode } from 'react';
import type { User } from '../../users/lookup.js';
import { useRuleAudiences } from '../api/queries.js';
import { capitalised, count, dateText, percent } from '../format.js';
import { hrefOf } from '../location.js';
import { Bars, DataList } from '../parts/figures.js';
import { Note, Section } from '../parts/page.js';
import { SERIES } from '../theme.js';

const SHOWN_SCORES = 10;

export function ProfileSection({ user, actions }: { user: User; actions: ReactNode }): ReactNode {
  const guesses = Object.entries(user.demographics).map(([name, { value, probability, source }]) => {
    const doubt =
      source === 'known' || probability === null ? '' : ` (${source}, ${percent(probability, 0)} likely)`;
    return [name, value === null ? 'unknown' : value + doubt] as const;
  });
  const traits = new Map<string, string>([...Object.entries(user.attributes), ...guesses]);
  if (user.marketingConsent !== undefined)
    traits.set('marketing', user.marketingConsent ? 'allowed' : 'refused');
  const chances = Object.entries(user.demographics).flatMap(([name, { probabilities }]) => {
    if (probabilities === undefined) return [];
    const classes = Object.entries(probabilities).sort(([, a], [, b]) => b - a);
    return [[`Chances of ${name}`, classes.map(([value, own]) => `${value}: ${percent(own, 0)}`).join(', ')]];
  });
  const rows = [
    ['Id', user.did],
    ...Array.from(traits, ([name, value]) => [capitalised(name), value]),
    ...chances,
    ['Live events', `${count(user.liveEvents)} since the last rebuild`],
  ];
  return (
    <Section title="Profile" actions={actions}>
      <DataList rows={rows} />
    </Section>
  );
}

export function MembershipSection({ audiences }: User): ReactNode {
  const names = new Map(useRuleAudiences().data?.map(({ id, name }) => [id, name]));
  const rows = audiences.map(({ id, since, kind, name }) => [
    <Anchor key={id} href={kind ? hrefOf('lookalikes', id.split(':')[0]) : hrefOf('rules', id)} size="sm">
      {name ?? names.get(id) ?? id}
    </Anchor>,
    `since ${dateText(since, true)}`,
  ]);
  return (
    <Section title="Audiences">
      {rows.length > 0 ? <DataList rows={rows} /> : <Note>This user is in none.</Note>}
    </Section>
  );
}

export function ScoreSection({ scores, keywordTitles }: User): ReactNode {
  const [showsAll, { toggle }] = useDisclosure();
  const titles = new Map(Object.entries(keywordTitles));
  const rows = Object.entries(scores)
    .sort(([, a], [, b]) => b - a)
    .map(([keyword, score]) => ({ label: titles.get(keyword) ?? keyword, values: [score] }));
  return (
    <Section title="Interest scores" about="What lookalikes are found by. The strongest first.">
      {rows.length === 0 && <Note>There are no scores until the next rebuild.</Note>}
      <Bars
        series={[{ name: 'Score', colour: SERIES.main }]}
        rows={showsAll ? rows : rows.slice(0, SHOWN_SCORES)}
        format={(score) => score.toFixed(2)}
      />
      {rows.length > SHOWN_SCORES && (
        <Button variant="subtle" size="compact-sm" mr="auto" onClick={toggle}>
          {showsAll ? 'Show fewer' : `Show all ${rows.length}`}
        </Button>
      )}
    </Section>
  );
}
