// Charts a lookalike's or a goal's measured lift by audience size.
import { Button, Grid, Slider, Stack, Text } from '@mantine/core';
import { useMutation } from '@tanstack/react-query';
import { useState, type ReactNode } from 'react';
import {
  Area,
  CartesianGrid,
  ComposedChart,
  Line,
  ReferenceDot,
  ReferenceLine,
  XAxis,
  YAxis,
} from 'recharts';
import type { Measure } from '../../lookalike/report/schema.js';
import { ask, path } from '../api/request.js';
import { count, counted, percent, times } from '../format.js';
import { goTo } from '../location.js';
import { ChartTip } from '../parts/chart-tip.js';
import { Figures, Legend } from '../parts/figures.js';
import { Problem } from '../parts/messages.js';
import { Note, Section } from '../parts/page.js';
import { SERIES } from '../theme.js';
import { sizeOf } from './download-menu.js';

interface Point extends Measure {
  percent: number;
  baseline: Measure;
}

interface LiftProps {
  id: string;
  name: string;
  kind: 'lookalike' | 'goal';
  about: string;
  curve: Point[];
  audiences: ({ name: string; size: number } & Partial<Measure>)[];
  /** The percent that is chosen at first. */
  first?: number;
  /** The users in the top so many percent, and the size that asks for them. */
  reachOf: (percent: number) => number;
  sizeAt: (percent: number) => string;
  /** In words: whom the ranking is compared with, and what the test looked for. */
  baseline: string;
  found: string;
}

export function LiftSection(props: LiftProps): ReactNode {
  const { id, name, kind, about, curve, audiences, reachOf, baseline, found } = props;
  const [share = 1, setShare] = useState(props.first);
  const size = props.sizeAt(share);
  const legend = [
    { name: `This ${kind}, with its 95% interval`, colour: SERIES.main },
    { name: `The ${baseline}`, colour: SERIES.second },
    { name: 'Chance', colour: SERIES.other },
  ];
  const resize = useMutation({
    mutationFn() {
      const body = { size, name: `${name.replace(/ \(\d+%?\)$/, '').slice(0, 190)} (${size})` };
      return ask<{ 'job-id': string }>(path`/lookalike/jobs/${id}/copies`, { method: 'POST', body });
    },
    onSuccess: (job) => goTo(`${kind}s`, job['job-id']),
  });
  const nearest = curve.find((one) => one.percent === share);
  if (nearest === undefined) return null;

  // An audience that was built has been measured at its exact size. The baseline has not, so the note compares the curves.
  const built = audiences.find((audience) => sizeOf(audience.name) === size);
  const point = { ...nearest, ...built };
  const isBuilt = built !== undefined;
  return (
    <Section title="Reach against lift" about={about}>
      <Grid gap="xl">
        <Grid.Col span={{ base: 12, md: 8 }}>
          <Legend series={legend} />
          <LiftChart {...{ curve, reachOf, baseline }} chosen={point} />
        </Grid.Col>
        <Grid.Col span={{ base: 12, md: 4 }}>
          <Stack>
            <Text fw={600}>Size: the top {share}%</Text>
            <Slider
              thumbLabel="Audience size, in percent"
              min={curve[0].percent}
              max={curve[curve.length - 1].percent}
              marks={curve.map((one) => ({ value: one.percent }))}
              restrictToMarks
              label={null}
              value={share}
              onChange={setShare}
            />
            <Figures
              figures={[
                {
                  label: 'Users reached',
                  value: count(built?.size ?? reachOf(share)),
                },
                { label: 'Lift', value: times(point.lift), note: point.liftInterval.map(times).join(' to ') },
              ]}
            />
            <Note>
              On the curve, the top {share}% holds {percent(nearest.recall, 0)} of the {found}. The same
              number of the {baseline} holds {percent(nearest.baseline.recall, 0)}.
            </Note>
            <Problem error={resize.error} />
            <Button
              variant="light"
              disabled={isBuilt}
              loading={resize.isPending}
              onClick={() => resize.mutate()}
            >
              {isBuilt ? 'This is the size you have' : `Build it with ${counted(reachOf(share), 'user')}`}
            </Button>
          </Stack>
        </Grid.Col>
      </Grid>
    </Section>
  );
}

function LiftChart({
  curve,
  chosen,
  reachOf,
  baseline,
}: Pick<LiftProps, 'curve' | 'reachOf' | 'baseline'> & { chosen: Point }): ReactNode {
  const still = { isAnimationActive: false, type: 'monotone' } as const;
  const linesOf = (point: Point): string[] => [
    `Top ${point.percent}% · ${counted(reachOf(point.percent), 'user')}`,
    `Lift ${times(point.lift)} (${point.liftInterval.map(times).join(' to ')})`,
    `The ${baseline} ${times(point.baseline.lift)}`,
  ];
  return (
    <ComposedChart
      responsive
      width="100%"
      height={260}
      data={curve}
      margin={{ top: 16, right: 16 }}
      aria-label="Lift at each size"
    >
      <CartesianGrid vertical={false} />
      <XAxis
        dataKey="percent"
        type="number"
        domain={['dataMin', 'dataMax']}
        ticks={curve.length > 20 ? [1, 10, 20, 30, 40, 50] : [1, 5, 10, 15, 20]}
        unit="%"
        axisLine={false}
        tickLine={false}
      />
      <YAxis unit="×" width={52} axisLine={false} tickLine={false} />
      <ReferenceLine y={1} stroke={SERIES.other} strokeDasharray="4 4" />
      <Area
        dataKey="liftInterval"
        stroke="none"
        fill={SERIES.main}
        fillOpacity={0.16}
        activeDot={false}
        {...still}
      />
      <Line dataKey="baseline.lift" stroke={SERIES.second} strokeWidth={2} dot={false} {...still} />
      <Line dataKey="lift" stroke={SERIES.main} strokeWidth={3} dot={false} {...still} />
      <ReferenceLine x={chosen.percent} stroke={SERIES.main} strokeOpacity={0.4} />
      <ReferenceDot
        x={chosen.percent}
        y={chosen.lift}
        r={7}
        fill={SERIES.main}
        stroke="var(--surface)"
        strokeWidth={3}
      />
      <ChartTip linesOf={linesOf} />
    </ComposedChart>
  );
}
