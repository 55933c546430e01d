// The screen that measures an experiment run elsewhere, from a table of its groups.
import { Button, SimpleGrid, Stack, TextInput } from '@mantine/core';
import { useSetState } from '@mantine/hooks';
import { useMutation } from '@tanstack/react-query';
import type { FormEvent, ReactNode } from 'react';
import type { Measurement } from '../../../shared/measure/schema.js';
import { ask, faultAt } from '../api/request.js';
import { FileDrop } from '../parts/file-drop.js';
import { Problem } from '../parts/messages.js';
import { Page, Section } from '../parts/page.js';
import { MeasurementView } from './measurement-view.js';
import { OutcomeFields, type Outcome } from './outcome-fields.js';

const FIELDS = ['control', 'from', 'holdout', 'event', 'days'] as const;

type Draft = Outcome & { files: File[]; control: string; from: string; holdout: string };

function formOf(draft: Draft): FormData {
  const form = new FormData();
  for (const field of FIELDS) form.append(field, String(draft[field]));
  for (const file of draft.files) form.append('groups', file);
  return form;
}

export function ExperimentScreen(): ReactNode {
  const [draft, change] = useSetState<Draft>({
    files: [],
    control: 'control',
    from: '',
    holdout: '',
    event: '',
    days: '',
  });
  const measuring = useMutation({
    mutationFn: () => ask<Measurement>('/measurements', { method: 'POST', body: formOf(draft) }),
  });
  const { error } = measuring;
  const submit = (event: FormEvent): void => {
    event.preventDefault();
    measuring.mutate();
  };
  const text = (field: 'control' | 'from' | 'holdout', label: string, placeholder?: string): ReactNode => (
    <TextInput
      {...{ label, placeholder }}
      value={draft[field]}
      onChange={(event) => change({ [field]: event.target.value })}
      error={faultAt(error, field)}
    />
  );
  return (
    <Page
      title="Measure an experiment"
      about="For a test that was run elsewhere, on users whose events are here."
    >
      <Section title="The experiment">
        <Stack component="form" onSubmit={submit}>
          <FileDrop
            label="Drop the groups, or choose a file"
            about="A table with the columns did and group. Users with no events count too."
            files={draft.files}
            onChange={(files) => change({ files })}
          />
          <SimpleGrid cols={{ base: 1, xs: 3 }}>
            {text('control', 'Control group')}
            {text('holdout', "The control's intended share", 'Even groups, or such as 10%')}
            {text('from', 'Start', '2025-03-01')}
            <OutcomeFields {...{ draft, change, error }} />
          </SimpleGrid>
          {!FIELDS.some((field) => faultAt(error, field)) && <Problem error={error} />}
          <Button type="submit" mr="auto" disabled={draft.files.length === 0} loading={measuring.isPending}>
            Measure
          </Button>
        </Stack>
      </Section>
      {measuring.data && (
        <Section title="The result">
          <MeasurementView measurement={measuring.data} />
        </Section>
      )}
    </Page>
  );
}
