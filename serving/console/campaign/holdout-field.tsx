// The choice of a holdout, for every form that makes an audience. It says what effect the holdout could detect.
import { NumberInput, Stack, Switch } from '@mantine/core';
import type { ReactNode } from 'react';
import { detectableEffects, detectableText } from '../../../shared/measure/detectable.js';
import { Note } from '../parts/page.js';

export const USUAL_SHARE = '10%';

interface HoldoutFieldProps {
  /** Such as `10%`, or empty for none. */
  value: string;
  onChange: (value: string) => void;
  /** How many members the audience will have, if that is known. */
  members?: number;
  /** The share of a holdout that has begun, which cannot change. */
  running?: string;
  error?: string;
}

export function HoldoutField({ value, onChange, members, running, error }: HoldoutFieldProps): ReactNode {
  const percent = parseFloat(value);
  const heldOut = Math.round(((members ?? NaN) * percent) / 100);
  return (
    <Stack gap="xs">
      <Switch
        label="Hold some members out"
        description="Shows later what the campaign caused."
        checked={value !== ''}
        onChange={(event) => onChange(event.target.checked ? (running ?? USUAL_SHARE) : '')}
      />
      {value === '' && running !== undefined && (
        <Note>Saving ends the holdout for good, and its members are delivered from then on.</Note>
      )}
      {value !== '' && (
        <NumberInput
          label="Share held out"
          suffix="%"
          hideControls
          allowNegative={false}
          disabled={running !== undefined}
          value={value.slice(0, -1)}
          onChange={(share) => onChange(`${share}%`)}
          error={error}
        />
      )}
      {members !== undefined && running === undefined && percent > 0 && percent < 100 && (
        <Note>{detectableText(detectableEffects(members - heldOut, heldOut))}</Note>
      )}
    </Stack>
  );
}
