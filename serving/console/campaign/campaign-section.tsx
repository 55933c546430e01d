// Describes an audience's holdout, and measures the campaign against it.
import { Button, NativeSelect, SimpleGrid } from '@mantine/core';
import { useSetState } from '@mantine/hooks';
import { useMutation } from '@tanstack/react-query';
import type { FormEvent, ReactNode } from 'react';
import { detectableText } from '../../../shared/measure/detectable.js';
import { holdoutSpanText } from '../../../shared/measure/figures.js';
import type { Measurement } from '../../../shared/measure/schema.js';
import type { Experiment } from '../../members/entries.js';
import { reload } from '../api/queries.js';
import { ask, faultAt, path } from '../api/request.js';
import { count, dateText, percent } from '../format.js';
import { Figures } from '../parts/figures.js';
import { Problem } from '../parts/messages.js';
import { Note, Section } from '../parts/page.js';
import { MeasurementView } from './measurement-view.js';
import { OutcomeFields, type Outcome } from './outcome-fields.js';

interface CampaignProps {
  /** The job's or the rule's id. */
  id: string;
  experiments: Experiment[];
  /** A job's, one for each experiment. */
  sizes?: string[];
}

export function CampaignSection({ id, experiments, sizes = [] }: CampaignProps): ReactNode {
  const [draft, change] = useSetState<Outcome & { at: number }>({ event: '', days: '', at: 0 });
  const measuring = useMutation({
    mutationFn({ event, days, at }: typeof draft) {
      const query = new URLSearchParams({ event, ...(days !== '' && { days: String(days) }) });
      const reference = at === 0 ? id : `${id}:${sizes[at]}`;
      return ask<Measurement>(`${path`/measurements/${reference}`}?${query.toString()}`);
    },
    onSuccess: () => void reload(),
  });

  const { share, startedAt, endedAt, delivered, heldOut, detectable } = experiments[draft.at];
  const { error } = measuring;
  const span = holdoutSpanText({ startedAt, endedAt }, (time) => dateText(time, true));
  const submit = (event: FormEvent): void => {
    event.preventDefault();
    measuring.mutate(draft);
  };
  const chooseSize = (at: number): void => {
    change({ at });
    measuring.reset();
  };
  return (
    <Section title="Did the campaign work?" about={`A holdout of ${percent(share)}, ${span}.`}>
      {sizes.length > 1 && (
        <NativeSelect
          label="Size to measure"
          maw={240}
          data={sizes.map((label, at) => ({ label, value: String(at) }))}
          value={draft.at}
          onChange={(event) => chooseSize(Number(event.target.value))}
        />
      )}
      {!measuring.data && (
        <>
          <Figures
            figures={[
              { label: 'To deliver', value: count(delivered) },
              { label: 'Held out', value: count(heldOut), note: 'in no download' },
            ]}
          />
          <Note>{detectableText(detectable)}</Note>
        </>
      )}
      <SimpleGrid component="form" cols={{ base: 1, xs: 3 }} onSubmit={submit}>
        <OutcomeFields {...{ draft, change, error }} />
        <Button type="submit" mt={{ xs: 25 }} disabled={!draft.event.trim()} loading={measuring.isPending}>
          Measure
        </Button>
      </SimpleGrid>
      {!faultAt(error, 'event') && !faultAt(error, 'days') && <Problem error={error} />}
      {measuring.data && <MeasurementView measurement={measuring.data} />}
    </Section>
  );
}
