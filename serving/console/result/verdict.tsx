// The headline of a report, which says in words how good the audience is.
import { Group, Paper, Text } from '@mantine/core';
import type { ReactNode } from 'react';
import { parseSizes, ranksOf } from '../../../config/size.js';
import type { LiftPoint, Measure, Report } from '../../lookalike/report/schema.js';
import { count, percent, times } from '../format.js';
import { sizeOf } from './download-menu.js';

/** Returns the lift curve. An older report has no curve, so its few `lift` points are used. */
export const curveOf = (report: Report): LiftPoint[] => report.curve ?? report.lift;

/** Returns the curve's point that is nearest to the first audience's depth among the `ranked` users. */
export function ownPoint(report: Report, ranked = report.population): LiftPoint | undefined {
  const [size] = parseSizes(sizeOf(report.audiences[0].name)) ?? [];
  const own = (100 * ranksOf(size, report.population).to) / ranked;
  return curveOf(report).toSorted((a, b) => Math.abs(a.percent - own) - Math.abs(b.percent - own))[0];
}

/** Describes in plain words which seeds the audience was tested on. */
export const testedOn = ({ evidence }: Report): string =>
  evidence === 'forward' ? 'later customers' : 'held-out customers';

export function Verdict({ report }: { report: Report }): ReactNode {
  const { headline, tested, own } = report.verdict === undefined ? fromCurve(report) : fromReport(report);
  const [low, high] = own?.liftInterval ?? [0, 0];
  const isClear = low > 1;
  const facts = [
    [count(report.audiences[0].size), `users, of ${count(report.population)}`],
    [count(report.seeds.matched), `seeds, a ${percent(report.seeds.matchRate)} match`],
  ];
  if (own?.recall !== undefined) {
    facts.push([percent(own.recall, 0), `of ${testedOn(report)} found`]);
    facts.push([`${times(low)} to ${times(high)}`, 'lift, with 95% confidence']);
  }
  const { definition } = report;
  const more =
    definition &&
    `What defines your list: ${percent(definition.seedShare, 0)} of the seeds ${definition.summary}.`;
  return <Headline {...{ tested, more, facts, isClear }}>{headline}</Headline>;
}

interface HeadlineProps {
  children?: string;
  tested?: string;
  more?: string;
  /** Each is a figure and its words. */
  facts: string[][];
  /** Whether the audience clearly beat chance. */
  isClear: boolean;
}

export function Headline({ children, tested, more, facts, isClear }: HeadlineProps): ReactNode {
  return (
    <Paper
      className={isClear ? 'verdict' : 'surface'}
      withBorder={!isClear}
      radius="lg"
      p={{ base: 'md', sm: 'xl' }}
    >
      <Text component="h2" fz={{ base: 21, sm: 27 }} fw={650} lh={1.25} style={{ textWrap: 'balance' }}>
        {children}
      </Text>
      <Text mt={6} size="sm">
        {tested}
      </Text>
      {more && (
        <Text mt={6} size="sm">
          {more}
        </Text>
      )}
      <Group mt="md" gap={40} style={{ rowGap: 4 }}>
        {facts.map(([figure, words]) => (
          <Text key={words} size="sm">
            <Text span fz={20} fw={650}>
              {figure}
            </Text>{' '}
            {words}
          </Text>
        ))}
      </Group>
    </Paper>
  );
}

interface Words {
  headline?: string;
  tested?: string;
  own?: Partial<Measure>;
}

function fromReport({ verdict, tested, audiences }: Report): Words {
  return { headline: verdict, tested, own: audiences[0] };
}

/** A report that format 1 stored has no verdict, and no lift at the audience's own size. */
function fromCurve(report: Report): Words {
  const own = ownPoint(report);
  if (own === undefined) return { headline: 'This audience could not be measured.' };
  return {
    headline: `The top ${own.percent}% finds ${own.lift.toFixed(1)} times as many of your held-out customers as chance.`,
    tested: 'Measured on hidden seeds, before filters. Build the audience again for a forward test.',
    own,
  };
}
