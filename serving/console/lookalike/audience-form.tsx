// What the forms for a lookalike and for a goal share: the data that they start from, and what becomes of the audience.
import { Button, Switch, TextInput } from '@mantine/core';
import type { UseMutationResult } from '@tanstack/react-query';
import { useEffect, type ReactNode } from 'react';
import type { RuntimeSettings } from '../../../shared/settings/runtime.js';
import type { PopulationSummary } from '../../status/population.js';
import type { SystemStatus } from '../../status/status.js';
import { useApi } from '../api/queries.js';
import { faultAt } from '../api/request.js';
import { HoldoutField } from '../campaign/holdout-field.js';
import { count, counted } from '../format.js';
import { hrefOf } from '../location.js';
import { Figures, type Figure } from '../parts/figures.js';
import { Loaded, Problem } from '../parts/messages.js';
import { Note, Section } from '../parts/page.js';
import type { DraftProps } from './draft.js';
import { usersAskedFor } from './size-section.js';

export interface FormProps {
  population: PopulationSummary;
  /** A key may be allowed to make audiences and not to read the settings. */
  defaults?: RuntimeSettings['extend'];
}

export function WhenReady({
  status,
  children,
}: {
  status: SystemStatus;
  children: (known: FormProps) => ReactNode;
}): ReactNode {
  const isReady = status.generation !== null;
  const population = useApi<PopulationSummary>('/population', { enabled: isReady });
  const settings = useApi<RuntimeSettings>('/settings');
  if (!isReady) {
    return (
      <Section title="Kindred does not know your users yet" about="It needs their events, and one build.">
        <Button component="a" href={hrefOf('import')} mr="auto">
          Import your data
        </Button>
      </Section>
    );
  }
  if (settings.isPending) return null;
  return (
    <Loaded query={population}>
      {(known) => children({ population: known, defaults: settings.data?.extend })}
    </Loaded>
  );
}

interface DeliveryProps extends DraftProps {
  users: number;
  suggestedName: string;
  /** Shown before the size. */
  figures?: Figure[];
  /** What the form still lacks, in words. */
  missing?: string;
  start: UseMutationResult<unknown, Error, void>;
}

export function DeliverySection(props: DeliveryProps): ReactNode {
  const { draft, change, users, suggestedName, figures = [], missing, start } = props;
  const { error } = start;
  // On a phone the field at fault is several screens above the button.
  useEffect(() => {
    if (error) document.querySelector<HTMLElement>('[aria-invalid=true]')?.focus();
  }, [error]);
  const [sizeFault, nameFault, holdoutFault] = ['size', 'name', 'holdout'].map((field) =>
    faultAt(error, field),
  );
  const sizes = usersAskedFor(draft.size, users);
  const size = {
    label: 'Size, at most',
    value: sizes.map(count).join(' + ') || '–',
    note: `of ${counted(users, 'user')}`,
  };
  return (
    <div className="sticky">
      <Section title="Your audience">
        <Figures figures={[...figures, size]} />
        <TextInput
          label="Name"
          placeholder={suggestedName}
          value={draft.name}
          onChange={(event) => change({ name: event.target.value })}
          error={nameFault}
        />
        <Switch
          label="Keep it fresh"
          description="Builds it anew after each rebuild."
          checked={draft.refresh}
          onChange={(event) => change({ refresh: event.target.checked })}
        />
        <HoldoutField
          value={draft.holdout}
          onChange={(holdout) => change({ holdout })}
          members={sizes.at(0)}
          error={holdoutFault}
        />
        {!sizeFault && !nameFault && !holdoutFault && <Problem error={error} />}
        <Button
          size="md"
          disabled={missing !== undefined}
          loading={start.isPending}
          onClick={() => start.mutate()}
        >
          Build the audience
        </Button>
        {missing && <Note>{missing}</Note>}
      </Section>
    </div>
  );
}
