// The Syncs screen, which starts a sync and shows each one with its runs.
import { Code } from '@mantine/core';
import type { ReactNode } from 'react';
import type { ListedDestination, Sync } from '../../delivery/schema.js';
import { POLL_MS, useApi } from '../api/queries.js';
import { Loaded } from '../parts/messages.js';
import { Note, Page, Section } from '../parts/page.js';
import { NewSyncForm } from './new-sync-form.js';
import { SyncSection } from './sync-section.js';

const EXAMPLE = `destinations:
  crm:
    kind: webhook
    url: https://crm.example/audiences
    secretEnv: CRM_SECRET`;

/** `audience` is the id of the one to offer first. */
export function SyncsScreen({ audience }: { audience?: string }): ReactNode {
  const destinations = useApi<ListedDestination[]>('/destinations');
  const syncs = useApi<Sync[]>('/syncs', { every: () => POLL_MS });
  return (
    <Page
      title="Syncs"
      about="A sync keeps a copy of an audience where it is used, and takes out those who are erased or refuse marketing."
    >
      <Section title="Sync an audience">
        <Loaded query={destinations}>
          {(all) =>
            all.length > 0 ? <NewSyncForm destinations={all} first={audience} /> : <NoDestinations />
          }
        </Loaded>
      </Section>
      <Loaded query={syncs}>
        {(all) => all.toReversed().map((sync) => <SyncSection key={sync.id} sync={sync} />)}
      </Loaded>
    </Page>
  );
}

function NoDestinations(): ReactNode {
  return (
    <>
      <Note>
        There is no destination yet. Whoever runs this server can add Meta, Google, a webhook, files or a
        Kafka topic to its config file:
      </Note>
      <Code block tabIndex={0}>
        {EXAMPLE}
      </Code>
    </>
  );
}
