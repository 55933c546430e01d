// The part of an audience's screen that leads on to a campaign: its holdout, its syncs and its measurement.
import { Button, Group, SimpleGrid, Stack, Title } from '@mantine/core';
import { useMutation } from '@tanstack/react-query';
import type { ReactNode } from 'react';
import { detectableText } from '../../../shared/measure/detectable.js';
import type { Experiment } from '../../members/entries.js';
import { useSyncs } from '../api/queries.js';
import { ask, path } from '../api/request.js';
import type { ListedAudience } from '../audiences/listed.js';
import { count, percent } from '../format.js';
import { goTo, hrefOf } from '../location.js';
import { Problem } from '../parts/messages.js';
import { Note, Section } from '../parts/page.js';
import { SyncBadges } from '../syncs/actions.js';
import { USUAL_SHARE } from './holdout-field.js';

interface CampaignStepsProps {
  audience: ListedAudience;
  /** Of its first size. */
  experiment?: Experiment;
}

export function CampaignSteps({ audience, experiment }: CampaignStepsProps): ReactNode {
  const { id } = audience;
  const syncs = useSyncs().data?.filter(({ audienceId }) => audienceId === id) ?? [];
  const isSynced = syncs.length > 0;
  return (
    <Section title="Use it in a campaign">
      <SimpleGrid cols={{ base: 1, sm: 3 }} spacing="lg">
        <Step title="1. Hold some out">
          {experiment ? <Sides {...experiment} /> : <NoHoldout {...{ audience, isSynced }} />}
        </Step>
        <Step title="2. Deliver it">
          <Note>A sync keeps it up to date where the campaign runs. Or download it above.</Note>
          {isSynced && (
            <Group gap={4}>
              <SyncBadges syncs={syncs} />
            </Group>
          )}
          <Button
            component="a"
            href={hrefOf('syncs', id)}
            variant={experiment && !isSynced ? 'filled' : 'default'}
          >
            Sync
          </Button>
        </Step>
        <Step title="3. Measure the effect">
          <Note>
            {experiment
              ? 'Import the events since the campaign began, and compare the two sides.'
              : 'This needs a holdout from before the campaign starts.'}
          </Note>
          {experiment && (
            <Button component="a" href={hrefOf('measure', id)} variant={isSynced ? 'filled' : 'default'}>
              Measure
            </Button>
          )}
        </Step>
      </SimpleGrid>
    </Section>
  );
}

function Step({ title, children }: { title: string; children: ReactNode }): ReactNode {
  return (
    <Stack gap="xs" align="flex-start">
      <Title order={3} fz="sm">
        {title}
      </Title>
      {children}
    </Stack>
  );
}

function Sides({ share, endedAt, delivered, heldOut, detectable }: Experiment): ReactNode {
  if (endedAt !== undefined) return <Note>The holdout has ended, and everyone is delivered.</Note>;
  return (
    <Note>
      A holdout of {percent(share)}: {count(delivered)} to deliver, and {count(heldOut)} held out.{' '}
      {detectableText(detectable)}
    </Note>
  );
}

/** A job's request never changes, so it gets a holdout by way of a copy. */
function NoHoldout({ audience, isSynced }: { audience: ListedAudience; isSynced: boolean }): ReactNode {
  const copy = useMutation({
    mutationFn() {
      const body = { holdout: USUAL_SHARE, name: `${audience.name.slice(0, 180)}, with a holdout` };
      return ask<{ 'job-id': string }>(path`/lookalike/jobs/${audience.id}/copies`, { method: 'POST', body });
    },
    onSuccess: (job) => goTo(`${audience.kind}s`, job['job-id']),
  });
  if (audience.kind === 'rule') return <Note>Turn on “Hold some members out” above, and save the rule.</Note>;
  return (
    <>
      <Note>No one is held out yet. Only a holdout can show what a campaign caused.</Note>
      {isSynced && <Note>Then stop the syncs of this one, as they reach those whom the copy holds out.</Note>}
      <Problem error={copy.error} />
      <Button loading={copy.isPending} onClick={() => copy.mutate()}>
        Copy it with {USUAL_SHARE} held out
      </Button>
    </>
  );
}
