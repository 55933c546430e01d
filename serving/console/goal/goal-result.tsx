// The parts of a goal's report: its headline, its lift, its calibration and its factors.
import { SimpleGrid, Text } from '@mantine/core';
import type { ReactNode } from 'react';
import type { Factor, GoalReport } from '../../goals/report/schema.js';
import { count, percent, scoreText, times } from '../format.js';
import { Bars } from '../parts/figures.js';
import { Note, Section } from '../parts/page.js';
import { LiftSection } from '../result/lift-section.js';
import { Headline } from '../result/verdict.js';
import { SERIES } from '../theme.js';
import { CalibrationSection } from './calibration-section.js';

export function GoalVerdict({
  verdict,
  tested,
  audiences: [first],
  population,
  goal,
  test,
  lift,
}: GoalReport): ReactNode {
  const facts = [
    [count(first.size), `users, of ${count(population)}`],
    [
      scoreText(first.expected, 'value'),
      goal.outcome === 'value' ? 'in value to expect' : 'of them to expect',
    ],
  ];
  if (test !== undefined)
    facts.push([test.auc.toFixed(2), `AUC, against ${test.aucByRecency.toFixed(2)} by recency alone`]);
  const isClear = lift.some(({ percent, liftInterval }) => percent === 10 && liftInterval[0] > 1);
  return <Headline {...{ tested, facts, isClear }}>{verdict}</Headline>;
}

export function GoalEvidence({
  id,
  name,
  report,
}: {
  id: string;
  name: string;
  report: GoalReport;
}): ReactNode {
  const { goal, curve, eligible } = report;
  const baseline = goal.outcome === 'lapses' ? 'least recent users' : 'most recent users';
  // The curve is in shares of those whom the goal applies to, who are often fewer than all users.
  const reachOf = (share: number): number => Math.max(1, Math.round((eligible * share) / 100));
  return (
    <>
      <LiftSection
        {...{ id, name, baseline, reachOf }}
        kind="goal"
        about="The further you reach, the lower the scores."
        curve={curve.map((point) => ({ ...point, baseline: point.byRecency }))}
        audiences={report.audiences}
        first={Math.min(curve.length, Math.max(1, Math.round((100 * report.audiences[0].size) / eligible)))}
        sizeAt={(share) => (eligible === report.population ? `${share}%` : String(reachOf(share)))}
        found={goal.outcome === 'value' ? "test's value" : "test's cases"}
      />
      <SimpleGrid cols={{ base: 1, sm: report.test ? 2 : 1 }} spacing="lg">
        <CalibrationSection {...report} />
        <FactorSection {...report} />
      </SimpleGrid>
    </>
  );
}

function FactorSection({ factors }: GoalReport): ReactNode {
  const labelOf = ({ text, share, lift }: Factor): ReactNode => (
    <>
      {text}
      {share !== undefined && lift !== undefined && (
        <Text size="xs" c="dimmed">
          {percent(share)} of users, at {times(lift)} the average
        </Text>
      )}
    </>
  );
  return (
    <Section title="What moves the scores" about="Each factor's share, the strongest first.">
      {factors.length === 0 && <Note>No factor stands out.</Note>}
      <Bars
        series={[{ name: 'Share', colour: SERIES.main }]}
        rows={factors.map((factor) => ({ label: labelOf(factor), values: [factor.importance] }))}
        format={(share) => percent(share, 0)}
      />
    </Section>
  );
}
