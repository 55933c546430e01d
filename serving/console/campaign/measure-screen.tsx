// The Measure screen, which compares any audience with its holdout.
import { Button, NativeSelect } from '@mantine/core';
import { useState, type ReactNode } from 'react';
import type { JobStatus } from '../../jobs/job.js';
import { useApi } from '../api/queries.js';
import { path } from '../api/request.js';
import { canBeMeasured, useAudiences, type ListedAudience } from '../audiences/listed.js';
import { Journey } from '../journey/journey.js';
import { hrefOf } from '../location.js';
import { Loaded } from '../parts/messages.js';
import { Page, Section } from '../parts/page.js';
import { sizeOf } from '../result/download-menu.js';
import { CampaignSection } from './campaign-section.js';

/** `audience` is the id of the one to offer first. */
export function MeasureScreen({ audience }: { audience?: string }): ReactNode {
  const audiences = useAudiences();
  const elsewhere = (
    <Button component="a" href={hrefOf('experiment')} variant="default">
      An experiment run elsewhere
    </Button>
  );
  return (
    <Page
      title="Measure"
      about="The difference between an audience and its holdout is what the campaign caused."
      actions={elsewhere}
    >
      <Journey />
      <Loaded query={audiences}>
        {(all) => <Choice audiences={all.filter(canBeMeasured)} first={audience} />}
      </Loaded>
    </Page>
  );
}

function Choice({ audiences, first }: { audiences: ListedAudience[]; first?: string }): ReactNode {
  const [chosenId, choose] = useState(first);
  const chosen = audiences.find(({ id }) => id === chosenId) ?? audiences.at(0);
  if (chosen === undefined) {
    return (
      <Section
        title="No audience has a holdout yet"
        about="Add one on an audience's screen, before its campaign starts."
      >
        <Button component="a" href={hrefOf('audiences')} variant="default" mr="auto">
          Choose an audience
        </Button>
      </Section>
    );
  }
  return (
    <>
      <NativeSelect
        label="Audience"
        maw={480}
        data={audiences.map(({ id, name }) => ({ value: id, label: name }))}
        value={chosen.id}
        onChange={({ target }) => choose(target.value)}
      />
      <Campaign key={chosen.id} audience={chosen} />
    </>
  );
}

function Campaign({ audience }: { audience: ListedAudience }): ReactNode {
  const { id } = audience;
  const status = useApi<JobStatus>(path`/lookalike/status/${id}`, { enabled: audience.kind !== 'rule' });
  if (audience.kind === 'rule') {
    const { experiment } = audience.rule;
    return experiment && <CampaignSection id={id} experiments={[experiment]} />;
  }
  return (
    <Loaded query={status}>
      {(known) =>
        known.status === 'Finished' &&
        known.experiments && (
          <CampaignSection
            id={id}
            experiments={known.experiments}
            sizes={known.report.audiences.map(({ name }) => sizeOf(name))}
          />
        )
      }
    </Loaded>
  );
}
