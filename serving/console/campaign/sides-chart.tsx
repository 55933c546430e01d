// Charts each group's rate, or value per user, day by day since the campaign began.
import { Group, SegmentedControl } from '@mantine/core';
import { useState, type ReactNode } from 'react';
import { CartesianGrid, Line, LineChart, XAxis, YAxis } from 'recharts';
import { rateText, shareText, valueText } from '../../../shared/measure/figures.js';
import type { Measurement } from '../../../shared/measure/schema.js';
import { counted, dateText } from '../format.js';
import { ChartTip } from '../parts/chart-tip.js';
import { Legend } from '../parts/figures.js';
import { Note } from '../parts/page.js';
import { SERIES } from '../theme.js';

type Point = Measurement['series'][number];

const COLOURS = [
  SERIES.main,
  SERIES.second,
  ...['teal', 'grape', 'cyan', 'pink'].map((name) => `var(--mantine-color-${name}-6)`),
];
const MEASURES = {
  rate: { label: 'Rate', text: rateText, tick: shareText },
  valuePerUser: {
    label: 'Value per user',
    text: valueText,
    tick: (value: number) => String(Number(value.toPrecision(3))),
  },
};

export function SidesChart({ measurement }: { measurement: Measurement }): ReactNode {
  const { series, groups, hasValue } = measurement;
  const [chosen, choose] = useState<keyof typeof MEASURES>('rate');
  if (series.length < 2) return <Note>There has been no event since the start.</Note>;

  const shown = hasValue ? chosen : 'rate';
  const { label, text, tick } = MEASURES[shown];
  const lines = groups.map(({ name }, at) => ({
    name: at === 0 ? `${name} (dashed)` : name,
    colour: at === 0 ? SERIES.other : COLOURS[(at - 1) % COLOURS.length],
  }));
  const linesOf = (point: Point): string[] => [
    `Up to ${dateText(point.to, true)}`,
    ...point.groups.map(
      (group) => `${group.name}: ${text(group[shown])}, of ${counted(group.users, 'user')}`,
    ),
  ];
  return (
    <div>
      <Group justify="space-between" gap="xs">
        <Legend series={lines} />
        {hasValue && (
          <SegmentedControl
            size="xs"
            aria-label="What the chart shows"
            data={Object.entries(MEASURES).map(([value, measure]) => ({ value, label: measure.label }))}
            value={shown}
            onChange={(value) => choose(value as keyof typeof MEASURES)}
          />
        )}
      </Group>
      <LineChart
        responsive
        width="100%"
        height={260}
        data={series}
        margin={{ top: 16, right: 16 }}
        aria-label={`${label} of each group over time`}
      >
        <CartesianGrid vertical={false} />
        <XAxis
          dataKey="to"
          tickFormatter={(to: string) => dateText(to)}
          minTickGap={24}
          axisLine={false}
          tickLine={false}
        />
        <YAxis tickFormatter={tick} width={52} axisLine={false} tickLine={false} />
        {lines.map(({ name, colour }, at) => (
          <Line
            key={name}
            dataKey={`groups.${at}.${shown}`}
            stroke={colour}
            strokeWidth={at === 0 ? 2 : 3}
            strokeDasharray={at === 0 ? '6 4' : undefined}
            dot={false}
            isAnimationActive={false}
          />
        ))}
        <ChartTip linesOf={linesOf} />
      </LineChart>
    </div>
  );
}
