// The System screen's tab that reports on the age and gender models.
import { Button, Group, SimpleGrid, Stack } from '@mantine/core';
import { useMutation } from '@tanstack/react-query';
import { Download, Sheet } from 'lucide-react';
import type { ReactNode } from 'react';
import type { DemographicsReport, TrainedReport } from '../../../shared/demographics/report.js';
import type { SystemStatus } from '../../status/status.js';
import { useApi } from '../api/queries.js';
import { download } from '../api/request.js';
import { capitalised, count, counted, percent } from '../format.js';
import { DataTable, type Column } from '../parts/data-table.js';
import { Bars, Figures } from '../parts/figures.js';
import { Loaded, Problem } from '../parts/messages.js';
import { Note, Section } from '../parts/page.js';
import { SERIES } from '../theme.js';

const SHOWN_SIGNS = 3;
const DOWNLOADS = [
  { format: 'csv', label: 'Download', Icon: Download },
  { format: 'xlsx', label: 'For a spreadsheet', Icon: Sheet },
];

const CLASS_COLUMNS: Column<TrainedReport['classes'][number]>[] = [
  { title: 'Class', cell: ({ name }) => <b>{name}</b> },
  {
    title: 'Strongest signs',
    isDetail: true,
    cell: ({ topWeights }) =>
      topWeights
        .slice(0, SHOWN_SIGNS)
        .map(({ feature }) => feature)
        .join(', ') || '–',
  },
  { title: 'Labelled', isFigure: true, cell: ({ labelled }) => count(labelled) },
  { title: 'F1', isFigure: true, cell: ({ f1 }) => f1.toFixed(2) },
  { title: 'AUC', isFigure: true, cell: ({ auc }) => auc.toFixed(2) },
  {
    title: 'Threshold',
    isFigure: true,
    isDetail: true,
    cell: ({ threshold }) => threshold?.toFixed(2) ?? 'never',
  },
];

export function DemographicsTab({ status }: { status: SystemStatus }): ReactNode {
  const enabled = status.generation !== null;
  const query = useApi<DemographicsReport>('/demographics', { enabled });
  if (!enabled)
    return (
      <Section
        title="Age and gender"
        about="They are inferred in each rebuild, and there has been none yet."
      />
    );
  return (
    <Loaded query={query}>
      {(reports) => (
        <>
          <Downloads />
          {Object.entries(reports).map(([target, report]) =>
            report.status === 'trained' ? (
              <Trained key={target} target={target} report={report} />
            ) : (
              <Section
                key={target}
                title={capitalised(target)}
                about={`It was not inferred: ${report.reason}`}
              />
            ),
          )}
        </>
      )}
    </Loaded>
  );
}

function Downloads(): ReactNode {
  const saving = useMutation({
    mutationFn: (format: string) =>
      download(`/demographics/users?format=${format}`, `demographics.${format}`),
  });
  return (
    <Section title="Every user" about="Each user's age and gender, with the probability of each class.">
      <Problem error={saving.error} title="It could not be downloaded" />
      <Group>
        {DOWNLOADS.map(({ format, label, Icon }) => (
          <Button
            key={format}
            variant="default"
            leftSection={<Icon size={16} />}
            loading={saving.isPending && saving.variables === format}
            onClick={() => saving.mutate(format)}
          >
            {label}
          </Button>
        ))}
      </Group>
    </Section>
  );
}

function Trained({ target, report }: { target: string; report: TrainedReport }): ReactNode {
  const { labelled, accuracy, auc, inferred, uncertain, precision, classes, coverage } = report;
  const judged = (report.calibration ?? []).flatMap((point) =>
    point.precision === null
      ? []
      : { label: `${percent(point.probability, 0)} or more`, values: [point.precision] },
  );
  const figures = [
    { label: 'Accuracy', value: percent(accuracy) },
    { label: 'AUC', value: auc.toFixed(2) },
    { label: 'Inferred', value: count(inferred), note: `at ${percent(precision)} precision` },
    { label: 'Left unknown', value: count(uncertain) },
  ];
  return (
    <Section
      title={capitalised(target)}
      about={`Cross-validated on ${counted(labelled, 'user')} whose ${target} is known.`}
    >
      <Figures figures={figures} />
      <DataTable label={`Classes of ${target}`} columns={CLASS_COLUMNS} rows={classes} />
      <SimpleGrid cols={{ base: 1, sm: 2 }} spacing={48} verticalSpacing="lg">
        <Stack gap="xs">
          <Note>The share of other users who would be inferred</Note>
          <Bars
            series={[{ name: 'Inferred', colour: SERIES.main }]}
            rows={coverage.map((point) => ({
              label: `${percent(point.precision)} precision`,
              values: [point.coverage],
            }))}
            format={percent}
            full={1}
          />
        </Stack>
        <Confusion target={target} report={report} />
        {judged.length > 0 && (
          <Stack gap="xs">
            <Note>How often a probability came true, for users whom the model did not see</Note>
            <Bars
              series={[{ name: 'Came true', colour: SERIES.main }]}
              rows={judged}
              format={percent}
              full={1}
            />
          </Stack>
        )}
      </SimpleGrid>
    </Section>
  );
}

function Confusion({
  target,
  report: { classes, confusion },
}: {
  target: string;
  report: TrainedReport;
}): ReactNode {
  const columns: Column<number>[] = [
    { title: 'True class', cell: (row) => <b>{classes[row].name}</b> },
    ...classes.map(({ name }, guess) => ({
      title: name,
      isFigure: true,
      cell: (row: number) =>
        row === guess ? <b>{count(confusion[row][guess])}</b> : count(confusion[row][guess]),
    })),
  ];
  return (
    <Stack gap="xs" miw={0}>
      <Note>What each class was taken for</Note>
      <DataTable label={`Confusion of ${target}`} columns={columns} rows={[...classes.keys()]} />
    </Stack>
  );
}
