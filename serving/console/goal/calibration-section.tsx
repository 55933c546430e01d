// Charts a goal's scores against what came true in its test.
import type { ReactNode } from 'react';
import { CartesianGrid, ErrorBar, ReferenceLine, Scatter, ScatterChart, XAxis, YAxis } from 'recharts';
import type { CalibrationBin, GoalReport } from '../../goals/report/schema.js';
import { counted, scoreText } from '../format.js';
import { ChartTip } from '../parts/chart-tip.js';
import { Legend } from '../parts/figures.js';
import { Note, Section } from '../parts/page.js';
import { SERIES } from '../theme.js';

const LEGEND = [
  { name: 'A group of users, with its 95% interval', colour: SERIES.main },
  { name: 'As predicted', colour: SERIES.other },
];

export function CalibrationSection({ calibration, goal, test }: GoalReport): ReactNode {
  if (test === undefined) return null;
  const text = (score: number): string => scoreText(score, goal.outcome);
  const points = calibration.map((bin) => ({
    ...bin,
    margins: bin.actualInterval.map((end) => Math.abs(end - bin.actual)),
  }));
  const highest = Math.max(...calibration.flatMap((bin) => [bin.predicted, bin.actualInterval[1]]));
  const step = 10 ** Math.floor(Math.log10(highest));
  const top = Math.ceil(highest / step) * step;
  const axis = {
    type: 'number' as const,
    domain: [0, top],
    tickFormatter: text,
    axisLine: false,
    tickLine: false,
  };
  const linesOf = ({ users, predicted, actual, actualInterval }: CalibrationBin): string[] => [
    counted(users, 'user'),
    `Predicted ${text(predicted)}`,
    `Came true ${text(actual)} (${actualInterval.map(text).join(' to ')})`,
  ];
  return (
    <Section title="Calibration" about="Whether the scores came true in the test.">
      <Legend series={LEGEND} />
      <ScatterChart
        responsive
        width="100%"
        height={280}
        margin={{ top: 16, right: 24, bottom: 16 }}
        aria-label="What came true, by predicted score"
      >
        <CartesianGrid vertical={false} />
        <XAxis dataKey="predicted" label={{ value: 'Predicted', position: 'bottom', offset: 0 }} {...axis} />
        <YAxis dataKey="actual" width={56} {...axis} />
        <ReferenceLine
          segment={[
            { x: 0, y: 0 },
            { x: top, y: top },
          ]}
          stroke={SERIES.other}
          strokeDasharray="4 4"
        />
        <Scatter data={points} fill={SERIES.main} isAnimationActive={false}>
          <ErrorBar
            dataKey="margins"
            direction="y"
            stroke={SERIES.main}
            strokeOpacity={0.5}
            isAnimationActive={false}
          />
        </Scatter>
        <ChartTip linesOf={linesOf} />
      </ScatterChart>
      <Note>
        The scores added up to {scoreText(test.predicted, 'value')}, and {scoreText(test.actual, 'value')}{' '}
        came true.
      </Note>
    </Section>
  );
}
