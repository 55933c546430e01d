// The fields that every measurement takes: the event that counts, and the campaign's length.
import { Autocomplete, NumberInput } from '@mantine/core';
import type { ReactNode } from 'react';
import type { PopulationSummary } from '../../status/population.js';
import { useApi } from '../api/queries.js';
import { faultAt } from '../api/request.js';

export interface Outcome {
  event: string;
  days: number | string;
}

interface OutcomeFieldsProps {
  draft: Outcome;
  change: (changes: Partial<Outcome>) => void;
  error: Error | null;
}

export function OutcomeFields({ draft, change, error }: OutcomeFieldsProps): ReactNode {
  // Before the first rebuild there are no suggestions, and any event can still be typed.
  const known = useApi<PopulationSummary>('/population').data?.events ?? [];
  return (
    <>
      <Autocomplete
        label="Event that counts"
        placeholder="purchase"
        data={known.filter((event) => event !== draft.event)}
        value={draft.event}
        onChange={(event) => change({ event })}
        error={faultAt(error, 'event')}
      />
      <NumberInput
        label="Ends after, in days"
        placeholder="No end"
        hideControls
        allowNegative={false}
        value={draft.days}
        onChange={(days) => change({ days })}
        error={faultAt(error, 'days')}
      />
    </>
  );
}
