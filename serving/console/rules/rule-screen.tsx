// The screen of one rule audience.
import { Button } from '@mantine/core';
import { useMutation } from '@tanstack/react-query';
import { Download, Sheet, Sparkles } from 'lucide-react';
import type { ReactNode } from 'react';
import type { AudienceDetails } from '../../audiences/manage.js';
import { POLL_MS, useApi } from '../api/queries.js';
import { download, path } from '../api/request.js';
import { listedRule } from '../audiences/listed.js';
import { PixelSection } from '../audiences/pixel-section.js';
import { PublishSection } from '../audiences/publish-section.js';
import { CampaignSteps } from '../campaign/campaign-steps.js';
import { ago } from '../format.js';
import { goTo, hrefOf } from '../location.js';
import { Loaded, Problem } from '../parts/messages.js';
import { Page } from '../parts/page.js';
import { DeleteRule } from './actions.js';
import { RuleBuilder } from './rule-builder.js';

export function RuleScreen({ id, client }: { id?: string; client: string }): ReactNode {
  if (id !== undefined) return <SavedRule id={id} client={client} />;
  return (
    <Page title="New rule audience" about="People whose recent events match a rule.">
      <RuleBuilder />
    </Page>
  );
}

function SavedRule({ id, client }: { id: string; client: string }): ReactNode {
  const query = useApi<AudienceDetails>(path`/audiences/${id}`, {
    every: (known) => known !== undefined && POLL_MS,
  });
  const saving = useMutation({
    mutationFn: (format: 'csv' | 'xlsx') =>
      download(path`/audiences/${id}/members?format=${format}`, `${id}.${format}`),
  });
  const actions = (audience: AudienceDetails): ReactNode => (
    <>
      <Button
        component="a"
        href={hrefOf('new-lookalike', id)}
        variant="default"
        leftSection={<Sparkles size={16} />}
      >
        Make a lookalike
      </Button>
      <Button
        variant="default"
        leftSection={<Download size={16} />}
        loading={saving.isPending && saving.variables === 'csv'}
        onClick={() => saving.mutate('csv')}
      >
        Download
      </Button>
      <Button
        variant="default"
        leftSection={<Sheet size={16} />}
        loading={saving.isPending && saving.variables === 'xlsx'}
        onClick={() => saving.mutate('xlsx')}
      >
        For a spreadsheet
      </Button>
      <DeleteRule audience={audience} onDone={() => goTo('audiences')} />
    </>
  );
  return (
    <Loaded query={query}>
      {(audience) => (
        <Page
          title={audience.name}
          about={`Rule audience ${id} · saved ${ago(audience.updatedAt)}`}
          actions={actions(audience)}
        >
          <Problem error={saving.error} title="It could not be downloaded" />
          <RuleBuilder saved={audience} />
          <CampaignSteps audience={listedRule(audience)} experiment={audience.experiment} />
          <PublishSection id={id} />
          {audience.pixelId && <PixelSection client={client} pixels={[audience.pixelId]} />}
        </Page>
      )}
    </Loaded>
  );
}
