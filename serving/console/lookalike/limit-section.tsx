// The part of a form that limits who may be in the audience, and a lookalike's further options.
import { Accordion, MultiSelect, Select, SimpleGrid, Stack, Switch } from '@mantine/core';
import type { ReactNode } from 'react';
import type { Method } from '../../../config/schema.js';
import type { Target } from '../../../shared/demographics/report.js';
import type { PopulationSummary } from '../../status/population.js';
import { capitalised, inNaturalOrder } from '../format.js';
import { FileDrop } from '../parts/file-drop.js';
import { Section } from '../parts/page.js';
import type { Draft, DraftProps } from './draft.js';
import { GroupSelect } from './group-select.js';

export const METHOD_CHOICES: { value: Method; label: string }[] = [
  { value: 'auto', label: 'Automatic: the best blend' },
  { value: 'similarity', label: 'Similarity' },
  { value: 'classifier', label: 'Classifier' },
];

const PREDICTED: Target[] = ['age', 'gender'];
const PROBABILITY_CHOICES = [
  { value: '', label: 'Known or inferred' },
  ...[50, 60, 70, 80, 90, 95].map((share) => ({
    value: String(share / 100),
    label: `At least ${share}% likely`,
  })),
];

type Attributes = Pick<PopulationSummary, 'attributes'>;

interface LimitProps extends DraftProps, Attributes {
  about: string;
  /** The options that are folded away. */
  children: ReactNode;
}

export function LimitSection({ draft, change, attributes, about, children }: LimitProps): ReactNode {
  return (
    <Section title="3. Filters and exclusions" about={about}>
      <SimpleGrid cols={{ base: 1, xs: 2 }}>
        {attributes.map(({ name, values }) => (
          <MultiSelect
            key={name}
            label={capitalised(name)}
            placeholder="Any"
            searchable
            data={[...new Set([...values.toSorted(inNaturalOrder), 'unknown'])]}
            value={Object.hasOwn(draft.filters, name) ? draft.filters[name] : []}
            onChange={(chosen) => change({ filters: { ...draft.filters, [name]: chosen } })}
          />
        ))}
        {PREDICTED.filter((target) => draft.filters[target]?.length > 0).map((target) => (
          <ProbabilitySelect key={target} {...{ draft, change, target }} />
        ))}
        <GroupSelect label="Only people in" value={draft.within} onChange={(within) => change({ within })} />
        <GroupSelect
          label="Leave out people in"
          value={draft.excludeFrom}
          onChange={(excludeFrom) => change({ excludeFrom })}
        />
      </SimpleGrid>
      <FileDrop
        label="Leave out a list"
        about="Such as people who have opted out, or whom you already reach."
        files={draft.excludeFiles}
        onChange={(excludeFiles) => change({ excludeFiles })}
      />
      <Accordion variant="contained">
        <Accordion.Item value="more">
          <Accordion.Control fz="sm">More options</Accordion.Control>
          <Accordion.Panel>{children}</Accordion.Panel>
        </Accordion.Item>
      </Accordion>
    </Section>
  );
}

function ProbabilitySelect({ draft, change, target }: DraftProps & { target: Target }): ReactNode {
  return (
    <Select
      label={`How sure of the ${target}`}
      data={PROBABILITY_CHOICES}
      value={String(draft.minProbabilities[target] ?? '')}
      onChange={(value) =>
        change({
          minProbabilities: { ...draft.minProbabilities, [target]: value ? Number(value) : undefined },
        })
      }
    />
  );
}

export function MinorsSwitch({ draft, change }: DraftProps): ReactNode {
  return (
    <Switch
      label="Include users known to be under 18"
      checked={draft.includeMinors}
      onChange={(event) => change({ includeMinors: event.target.checked })}
    />
  );
}

export function LookalikeOptions({ draft, change, attributes }: DraftProps<Draft> & Attributes): ReactNode {
  return (
    <Stack>
      <Select<Method>
        label="Method"
        data={METHOD_CHOICES}
        value={draft.method}
        onChange={(method) => method && change({ method })}
      />
      <Select
        label="Keep the seeds' mix of"
        data={[
          { value: '', label: 'Nothing' },
          ...attributes.map(({ name }) => ({ value: name, label: name })),
        ]}
        value={draft.keepMix}
        onChange={(keepMix) => change({ keepMix: keepMix ?? '' })}
      />
      <GroupSelect
        label="Unlike people in"
        description="Such as customers who left. The audience is steered away from them."
        value={draft.negativeFrom}
        onChange={(negativeFrom) => change({ negativeFrom })}
      />
      <MinorsSwitch {...{ draft, change }} />
      <Switch
        label="Test forward in time"
        description="Replays history, where it is known when each seed became a customer."
        checked={draft.replay}
        onChange={(event) => change({ replay: event.target.checked })}
      />
      <Switch
        label="Hide what defines the list"
        description="Such as the purchase that all seeds made, which the next buyers have not made yet."
        checked={draft.mask}
        onChange={(event) => change({ mask: event.target.checked })}
      />
    </Stack>
  );
}
