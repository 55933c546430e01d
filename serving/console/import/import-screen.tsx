// The Import screen, which uploads files into the warehouse.
import { Accordion, Button, Group, SimpleGrid } from '@mantine/core';
import { useMutation } from '@tanstack/react-query';
import { Sparkles, Target } from 'lucide-react';
import { useState, type ReactNode } from 'react';
import type { Imported } from '../../api/import-schema.js';
import type { SystemStatus } from '../../status/status.js';
import { reload } from '../api/queries.js';
import { ask } from '../api/request.js';
import { Journey } from '../journey/journey.js';
import { hrefOf } from '../location.js';
import { FileDrop } from '../parts/file-drop.js';
import { Problem, Warnings } from '../parts/messages.js';
import { Note, Page, Section } from '../parts/page.js';
import { RebuildButton, RebuildState } from '../system/rebuild.js';
import { ImportSummary } from './import-summary.js';
import { MappingChoices, MappingSummary, type Choices } from './mapping-preview.js';

type Kind = [field: string, label: string, about: string];

const EVENTS: Kind = ['events', 'Events', 'A log, a table of orders or an export. This alone is enough.'];
const OTHER_KINDS: Kind[] = [
  ['items', 'Items', 'Item with title, category, brand or price, so that results have names.'],
  ['keywords', 'Keywords', 'Item and keyword, to name the interests yourself.'],
  ['persona', 'Personas', 'User id with age, gender or any attribute, for filters.'],
  ['identities', 'Identities', 'User id with email or phone, for Meta and Google files.'],
  ['shows', 'Ad shows', 'A log of impressions with no event column.'],
  ['clicks', 'Ad clicks', 'A log of clicks with no event column.'],
];

const EVENT_KINDS = ['events', 'shows', 'clicks'];
const NO_CHOICES: Choices = { map: {}, event: '' };

const DEMO_WARNING =
  'Files that you import here are mixed with simulated users. For your own data, run "kindred serve".';

export function ImportScreen({ status }: { status: SystemStatus }): ReactNode {
  const [isFirstRun] = useState(status.generation === null);
  const about = isFirstRun
    ? 'Start with an export of your orders or events. To look around with simulated data instead, run "kindred demo --serve".'
    : 'Add events or tables. Rows that Kindred already has are not counted twice.';
  return (
    <Page title={isFirstRun ? 'Welcome to Kindred' : 'Import'} about={about}>
      {status.isSimulated && <Warnings warnings={[DEMO_WARNING]} />}
      <Journey />
      <FileSection />
      <Section
        title="2. Let Kindred learn from them"
        about="A rebuild turns events into profiles and scores. It also runs every night."
      >
        <RebuildState run={status.rebuild} />
        <Group>
          <RebuildButton status={status} disabled={isFirstRun && !status.hasData} />
        </Group>
      </Section>
      <Section
        title="3. Build an audience"
        about="A goal needs nothing more. A lookalike needs a list of customers, as the ids or emails that the events have."
      >
        <Group>
          {status.generation === null ? (
            <Note>This opens after the first rebuild.</Note>
          ) : (
            <>
              <Button
                component="a"
                href={hrefOf('new-goal')}
                variant={isFirstRun ? 'filled' : 'default'}
                leftSection={<Target size={16} />}
              >
                New goal
              </Button>
              <Button
                component="a"
                href={hrefOf('new-lookalike')}
                variant="default"
                leftSection={<Sparkles size={16} />}
              >
                New lookalike
              </Button>
            </>
          )}
        </Group>
      </Section>
    </Page>
  );
}

function send(files: Record<string, File[]>, { map, event }: Choices, preview: boolean): Promise<Imported> {
  const body = new FormData();
  for (const [field, column] of Object.entries(map)) body.append('map', `${field}=${column}`);
  if (event !== '') body.append('event', event);
  if (preview) body.append('preview', 'true');
  for (const kind of preview ? EVENT_KINDS : Object.keys(files))
    for (const file of files[kind] ?? []) body.append(kind, file);
  return ask<Imported>('/import', { method: 'POST', body });
}

function withConsoleRemedy({ message }: Error): string {
  return message.replace(/--map \w+=COLUMN/g, '“Preview and choose columns”');
}

function FileSection(): ReactNode {
  const [files, setFiles] = useState<Record<string, File[]>>({});
  const [choices, setChoices] = useState(NO_CHOICES);
  const [previewed, setPreviewed] = useState<Imported['mappings']>([]);
  const previewing = useMutation({ mutationFn: (chosen: Choices) => send(files, chosen, true) });
  const preview = (chosen: Choices): void => {
    setChoices(chosen);
    previewing.mutate(chosen, { onSuccess: ({ mappings }) => setPreviewed(mappings) });
  };
  const clearPreview = (): void => {
    setChoices(NO_CHOICES);
    setPreviewed([]);
    previewing.reset();
  };
  const importing = useMutation({
    mutationFn: () => send(files, choices, false),
    onSuccess() {
      setFiles({});
      clearPreview();
      return reload();
    },
  });
  const dropOf = ([kind, label, about]: Kind): ReactNode => (
    <FileDrop
      key={kind}
      {...{ label, about }}
      files={files[kind] ?? []}
      onChange={(own) => {
        setFiles((before) => ({ ...before, [kind]: own }));
        if (importing.isError) importing.reset();
        if (EVENT_KINDS.includes(kind)) clearPreview();
      }}
    />
  );
  return (
    <Section
      title="1. Import your data"
      about="Drop or choose CSV, TSV, Excel, JSON or Parquet files, plain or packed with zip, gzip or zstd."
    >
      {dropOf(EVENTS)}
      <Accordion variant="contained">
        <Accordion.Item value="others">
          <Accordion.Control fz="sm">Items, personas, identities and other files</Accordion.Control>
          <Accordion.Panel>
            <SimpleGrid cols={{ base: 1, sm: 2 }}>{OTHER_KINDS.map(dropOf)}</SimpleGrid>
          </Accordion.Panel>
        </Accordion.Item>
      </Accordion>
      {previewed.length > 0 && <MappingChoices mappings={previewed} choices={choices} onChange={preview} />}
      {previewed.map((mapping, at) => (
        <MappingSummary key={at} {...mapping} />
      ))}
      <Problem error={previewing.error} title="The preview failed" />
      <Problem error={importing.error && withConsoleRemedy(importing.error)} title="The import failed" />
      <Group>
        <Button
          disabled={Object.values(files).flat().length === 0}
          loading={importing.isPending}
          onClick={() => importing.mutate()}
        >
          Import the files
        </Button>
        <Button
          variant="default"
          disabled={!EVENT_KINDS.some((kind) => files[kind]?.length)}
          loading={previewing.isPending}
          onClick={() => preview(choices)}
        >
          Preview and choose columns
        </Button>
        {importing.isPending && <Note>Sending and reading them. Keep this page open to see the result.</Note>}
      </Group>
      {importing.data && <ImportSummary {...importing.data} />}
    </Section>
  );
}
