// The System screen's tab that lists the generations and their models.
import { Accordion, Badge, Group, SimpleGrid, Stack, Text } from '@mantine/core';
import type { ReactNode } from 'react';
import type { ListedGeneration } from '../../../shared/generation/list.js';
import type { Metrics } from '../../../shared/generation/manifest.js';
import { readingText } from '../../../shared/generation/reading.js';
import type { SystemStatus } from '../../status/status.js';
import { useApi } from '../api/queries.js';
import { ago, count, counted, dateText } from '../format.js';
import { DataTable, type Column } from '../parts/data-table.js';
import { Bars, Figures } from '../parts/figures.js';
import { Loaded, Warnings } from '../parts/messages.js';
import { Note, Section } from '../parts/page.js';
import { SERIES } from '../theme.js';
import { FullRebuildButton, RebuildButton, RebuildState, RollbackButton } from './rebuild.js';

const OUTCOMES = { deployed: 'New model deployed', kept: 'Earlier model kept', 'rolled back': 'Rolled back' };

const METRIC_COLUMNS: Column<Metrics & { name: string }>[] = [
  { title: 'Model', cell: ({ name }) => name },
  { title: 'AUC', isFigure: true, cell: ({ auc }) => auc.toFixed(4) },
  { title: 'Log loss', isFigure: true, cell: ({ logLoss }) => logLoss.toFixed(4) },
];

export function GenerationsTab({ status }: { status: SystemStatus }): ReactNode {
  const query = useApi<ListedGeneration[]>('/generations');
  const actions = (
    <>
      <RebuildButton status={status} />
      <FullRebuildButton status={status} />
      <RollbackButton status={status} />
    </>
  );
  return (
    <Section
      title="Generations"
      about="Each rebuild makes one. Its model is deployed only if it beats the one before."
      actions={actions}
    >
      <RebuildState run={status.rebuild} />
      <Loaded query={query}>
        {(generations) =>
          generations.length === 0 ? (
            <Note>There is none yet. Import events, and rebuild.</Note>
          ) : (
            <Accordion key={generations[0].id} variant="contained" defaultValue={generations[0].id}>
              {generations.map((generation) => (
                <Generation key={generation.id} {...generation} />
              ))}
            </Accordion>
          )
        }
      </Loaded>
    </Section>
  );
}

function Generation(generation: ListedGeneration): ReactNode {
  const { id, active, createdAt, anchorTime, users, events, model, comparison, steps, warnings } = generation;
  const figures = [
    { label: 'Users', value: count(users) },
    { label: 'Events', value: count(events), note: `up to ${dateText(anchorTime, true)}` },
    { label: 'Model', value: model.id, note: counted(model.keywords, 'keyword') },
  ];
  return (
    <Accordion.Item value={id} className="surface">
      <Accordion.Control>
        <Group gap="xs">
          <Text fw={600}>Generation {id}</Text>
          {active && <Badge color="teal">Active</Badge>}
          <Badge color="gray">{OUTCOMES[comparison.outcome]}</Badge>
          <Note>{ago(createdAt)}</Note>
        </Group>
      </Accordion.Control>
      <Accordion.Panel>
        <Stack gap="lg">
          <Figures figures={figures} />
          <Warnings warnings={warnings} />
          <SimpleGrid cols={{ base: 1, sm: 2 }} spacing={48} verticalSpacing="lg">
            <ModelComparison {...generation} />
            <Stack gap="xs">
              <Text fw={600} size="sm">
                Seconds in each step
              </Text>
              <Bars
                series={[{ name: 'Seconds', colour: SERIES.main }]}
                rows={steps.map(({ name, seconds }) => ({ label: name, values: [seconds] }))}
                format={(seconds) => seconds.toFixed(1)}
              />
              {generation.reading && <Note>{readingText(generation.reading)}</Note>}
            </Stack>
          </SimpleGrid>
        </Stack>
      </Accordion.Panel>
    </Accordion.Item>
  );
}

function ModelComparison({ training, comparison }: ListedGeneration): ReactNode {
  const rows = training && [
    { name: 'The new model', ...training.model },
    ...(comparison.previous ? [{ name: 'The model before', ...comparison.previous }] : []),
    { name: 'Keyword popularity alone', ...training.baseline },
  ];
  return (
    <Stack gap="xs">
      <Text fw={600} size="sm">
        Model comparison
      </Text>
      <Text size="sm">{comparison.reason}</Text>
      {rows && <DataTable label="Model comparison" columns={METRIC_COLUMNS} rows={rows} />}
      {training && (
        <Note>
          On {counted(training.heldOutSamples, 'held-out sample')} from {dateText(training.heldOutFrom)} on. A
          higher AUC and a lower log loss are better.
        </Note>
      )}
    </Stack>
  );
}
