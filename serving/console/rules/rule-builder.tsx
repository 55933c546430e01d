// The form that creates or edits a rule audience.
import { Button, Grid, Group, NumberInput, SimpleGrid, Stack, TextInput } from '@mantine/core';
import { useSetState } from '@mantine/hooks';
import { useMutation } from '@tanstack/react-query';
import type { ReactNode } from 'react';
import type { Rule } from '../../../shared/audiences/rule.js';
import type { AudienceDetails, AudienceSummary } from '../../audiences/manage.js';
import { reload } from '../api/queries.js';
import { ask, faultAt, path } from '../api/request.js';
import { HoldoutField } from '../campaign/holdout-field.js';
import { goTo } from '../location.js';
import { Problem } from '../parts/messages.js';
import { Section } from '../parts/page.js';
import { AddButton, GroupEditor } from './condition-editor.js';
import { blankGroup, conditionOf, groupOf, isComplete, type ConditionGroup } from './conditions.js';
import { LiveSize, useLiveSize } from './live-size.js';

/** A server error about one of these paths is shown beside its field. */
const FIELD_FAULT = /^(name|holdout|lookbackDays|minCount|pixelId|(in|ex)clude\.[\w.]+\.(field|value)): /;

interface Draft {
  name: string;
  holdout: string;
  pixelId: string;
  lookbackDays: number | string;
  minCount: number | string;
  include: ConditionGroup;
  exclude?: ConditionGroup;
}

function draftOf(rule?: Rule): Draft {
  return {
    name: rule?.name ?? '',
    holdout: rule?.holdout ?? '',
    pixelId: rule?.pixelId ?? '',
    lookbackDays: rule?.lookbackDays ?? 30,
    minCount: rule?.minCount ?? 1,
    include: rule ? groupOf(rule.include) : blankGroup(),
    exclude: rule?.exclude && groupOf(rule.exclude),
  };
}

function meaningOf({ pixelId, lookbackDays, minCount, include, exclude }: Draft): Omit<Rule, 'name'> {
  return {
    pixelId: pixelId.trim() || undefined,
    lookbackDays: Number(lookbackDays),
    minCount: Number(minCount),
    include: conditionOf(include),
    exclude: exclude && conditionOf(exclude),
  };
}

function ruleOf(draft: Draft): Rule {
  return { name: draft.name, holdout: draft.holdout || undefined, ...meaningOf(draft) };
}

/** Returns an unused id that is made from the name. Saving under a used id would replace that audience. */
async function newId(name: string): Promise<string> {
  const taken = new Set((await ask<AudienceSummary[]>('/audiences')).map(({ id }) => id));
  const words = name
    .normalize('NFKD')
    .replace(/\p{M}/gu, '')
    .toLowerCase()
    .match(/[a-z0-9]+/g);
  const stem = words?.join('-').slice(0, 80) ?? 'audience';
  let id = stem;
  for (let number = 2; taken.has(id); number++) id = `${stem}-${number}`;
  return id;
}

export function RuleBuilder({ saved }: { saved?: AudienceDetails }): ReactNode {
  const [draft, change] = useSetState(draftOf(saved));
  const rule = ruleOf(draft);
  const isWhole = isComplete(draft.include) && (!draft.exclude || isComplete(draft.exclude));
  const size = useLiveSize(isWhole ? meaningOf(draft) : undefined);
  const save = useMutation({
    mutationFn: async (body: Rule) =>
      ask<AudienceDetails>(path`/audiences/${saved?.id ?? (await newId(body.name))}`, {
        method: 'PUT',
        body,
      }),
    onSuccess: ({ id }) => (saved ? reload() : goTo('rules', id)),
  });
  const isSame = (other: unknown): boolean => JSON.stringify(other) === JSON.stringify(rule);
  const isSaved = saved !== undefined && isSame(ruleOf(draftOf(saved)));
  const error = (isSame(save.variables) ? save.error : null) ?? size.error;

  return (
    <Grid gap="lg">
      <Grid.Col span={{ base: 12, md: 8 }}>
        <Stack gap="lg">
          <Section title="Include people with">
            <GroupEditor
              value={draft.include}
              onChange={(include) => change({ include })}
              path="include"
              error={error}
            />
            <Scope {...{ draft, change, error }} />
          </Section>
          <Section
            title="Leave out people with"
            about="Optional. Such as a purchase, at any time in the same days."
          >
            {draft.exclude ? (
              <GroupEditor
                value={draft.exclude}
                onChange={(exclude) => change({ exclude })}
                onRemove={() => change({ exclude: undefined })}
                path="exclude"
                error={error}
              />
            ) : (
              <Group>
                <AddButton label="Add an exclusion" onClick={() => change({ exclude: blankGroup() })} />
              </Group>
            )}
          </Section>
        </Stack>
      </Grid.Col>
      <Grid.Col span={{ base: 12, md: 4 }}>
        <div className="sticky">
          <LiveSize size={size} isWhole={isWhole} reach={isSaved ? saved.reach : undefined}>
            <TextInput
              label="Name"
              value={draft.name}
              onChange={(event) => change({ name: event.target.value })}
              error={faultAt(error, 'name')}
            />
            <HoldoutField
              value={draft.holdout}
              onChange={(holdout) => change({ holdout })}
              members={isWhole ? size.data?.size : undefined}
              running={saved?.holdout}
              error={faultAt(error, 'holdout')}
            />
            {!FIELD_FAULT.test(error?.message ?? '') && <Problem error={error} />}
            <Button
              size="md"
              disabled={isSaved || !isWhole || !draft.name}
              loading={save.isPending}
              onClick={() => save.mutate(rule)}
            >
              {isSaved ? 'Saved' : 'Save the audience'}
            </Button>
          </LiveSize>
        </div>
      </Grid.Col>
    </Grid>
  );
}

function Scope({
  draft,
  change,
  error,
}: {
  draft: Draft;
  change: (changes: Partial<Draft>) => void;
  error: Error | null;
}): ReactNode {
  return (
    <SimpleGrid cols={{ base: 1, xs: 3 }}>
      <NumberInput
        label="In the last days"
        hideControls
        value={draft.lookbackDays}
        onChange={(lookbackDays) => change({ lookbackDays })}
        error={faultAt(error, 'lookbackDays')}
      />
      <NumberInput
        label="At least this many times"
        hideControls
        value={draft.minCount}
        onChange={(minCount) => change({ minCount })}
        error={faultAt(error, 'minCount')}
      />
      <TextInput
        label="Pixel id"
        placeholder="Any source"
        value={draft.pixelId}
        onChange={(event) => change({ pixelId: event.target.value })}
        error={faultAt(error, 'pixelId')}
      />
    </SimpleGrid>
  );
}
