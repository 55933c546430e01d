// Shows a measurement: the verdict, the groups' figures and differences, and their course over time.
import { Stack, Text } from '@mantine/core';
import type { ReactNode } from 'react';
import {
  differencesOf,
  INTERVAL_TEXTS,
  isTooEarly,
  rateText,
  valueText,
  type Difference,
} from '../../../shared/measure/figures.js';
import type { MeasuredGroup, Measurement } from '../../../shared/measure/schema.js';
import { count } from '../format.js';
import { DataTable, type Column } from '../parts/data-table.js';
import { Warnings } from '../parts/messages.js';
import { Note } from '../parts/page.js';
import { SidesChart } from './sides-chart.js';

const OUTCOMES: Column<MeasuredGroup>[] = [
  { title: 'Group', cell: ({ name }) => name },
  { title: 'Users', cell: ({ users }) => count(users), isFigure: true },
  { title: 'Converted', cell: ({ converted }) => count(converted), isFigure: true, isDetail: true },
  { title: 'Rate', cell: ({ rate }) => rateText(rate), isFigure: true },
];
const VALUE: Column<MeasuredGroup> = {
  title: 'Value per user',
  cell: ({ valuePerUser }) => valueText(valuePerUser),
  isFigure: true,
  isDetail: true,
};

export function MeasurementView({ measurement }: { measurement: Measurement }): ReactNode {
  const { verdict, warnings, groups, control, hasValue, intervals } = measurement;
  if (isTooEarly(measurement)) return <Warnings warnings={warnings} />;
  return (
    <Stack>
      <Text role="status" fz={19} fw={600} lh={1.35}>
        {verdict}
      </Text>
      <Warnings warnings={warnings} />
      <SidesChart measurement={measurement} />
      <DataTable label="The groups" columns={hasValue ? [...OUTCOMES, VALUE] : OUTCOMES} rows={groups} />
      {groups.map((group) => (
        <Differences
          key={group.name}
          title={`${group.name} against ${control}`}
          rows={differencesOf(group, hasValue)}
        />
      ))}
      <Note>{INTERVAL_TEXTS[intervals]}</Note>
    </Stack>
  );
}

function Differences({ title, rows }: { title: string; rows: Difference[] }): ReactNode {
  if (rows.length === 0) return null;
  const columns: Column<Difference>[] = [
    { title, cell: ({ label }) => label },
    {
      title: 'Difference',
      isFigure: true,
      cell: ({ difference, interval }) => (
        <>
          {difference}
          <Text size="xs" c="dimmed">
            95%: {interval}
          </Text>
        </>
      ),
    },
  ];
  return <DataTable label={title} columns={columns} rows={rows} />;
}
