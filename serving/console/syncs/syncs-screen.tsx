// The Syncs screen, which starts a sync and shows each one with its runs.
import { Code } from '@mantine/core';
import type { ReactNode } from 'react';
import type { ListedDestination } from '../../delivery/schema.js';
import { useApi, useSyncs } from '../api/queries.js';
import { Journey } from '../journey/journey.js';
import { Loaded } from '../parts/messages.js';
import { Note, Page, Section } from '../parts/page.js';
import { NewSyncForm } from './new-sync-form.js';
import { SyncSection } from './sync-section.js';

const EXAMPLE = `destinations:
  folder:
    kind: files
    path: exports`;

/** `audience` is the id of the one to offer first. */
export function SyncsScreen({ audience }: { audience?: string }): ReactNode {
  const destinations = useApi<ListedDestination[]>('/destinations');
  const syncs = useSyncs();
  return (
    <Page
      title="Syncs"
      about="A sync keeps a copy of an audience where it is used, and takes out those who are erased or refuse marketing."
    >
      <Journey />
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
        There is no destination yet. It can be Meta, Google, a webhook, a Kafka topic or a folder. To try a
        folder, put this in <Code>kindred.yaml</Code>, and start the server with{' '}
        <Code>--config kindred.yaml</Code>. Until then you can download an audience from its own screen.
      </Note>
      <Code block tabIndex={0}>
        {EXAMPLE}
      </Code>
    </>
  );
}
