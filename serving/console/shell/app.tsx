// The console's root component, which chooses the screen for the current address.
import { Anchor, Button, Container } from '@mantine/core';
import { useEffect, type ReactNode } from 'react';
import type { SystemStatus } from '../../status/status.js';
import { reload, useStatus } from '../api/queries.js';
import { hasCode } from '../api/request.js';
import { AudiencesScreen } from '../audiences/audiences-screen.js';
import { ExperimentScreen } from '../campaign/experiment-screen.js';
import { MeasureScreen } from '../campaign/measure-screen.js';
import { NewGoalScreen } from '../goal/new-goal-screen.js';
import { ImportScreen } from '../import/import-screen.js';
import { hrefOf, useSegments } from '../location.js';
import { NewLookalikeScreen } from '../lookalike/new-lookalike-screen.js';
import { Loaded, Problem } from '../parts/messages.js';
import { Page, Section } from '../parts/page.js';
import { ResultScreen } from '../result/result-screen.js';
import { RuleScreen } from '../rules/rule-screen.js';
import { SyncsScreen } from '../syncs/syncs-screen.js';
import { SystemScreen } from '../system/system-screen.js';
import { UserScreen } from '../user/user-screen.js';
import { ConnectionForm } from './connection-form.js';
import { Shell } from './shell.js';

export function App(): ReactNode {
  const status = useStatus();
  const [screen = '', subject] = useSegments();
  const generation = status.data?.generation;
  const rebuildStatus = status.data?.rebuild?.status;
  // Lookalikes and offline models follow the new generation, and are done only when the run is.
  useEffect(() => {
    if (generation) void reload();
  }, [generation, rebuildStatus]);

  if (hasCode(status.error, 'UNAUTHORIZED', 'FORBIDDEN', 'INVALID_ARGUMENT')) {
    return (
      <Container component="main" size={460} pt="14vh">
        <Page title="Kindred">
          <Section title="Sign in" about="This server needs an API key. Whoever runs it can make you one.">
            <ConnectionForm error={status.error} />
          </Section>
        </Page>
      </Container>
    );
  }
  return (
    <Shell screen={screen} status={status.data}>
      {status.data && <Problem error={status.error} />}
      <Loaded query={status}>
        {(known) => (
          <Screen
            key={screen === 'system' ? screen : `${screen}/${subject}`}
            {...{ screen, subject }}
            status={known}
          />
        )}
      </Loaded>
      {status.error && !status.data && <Button onClick={() => void reload()}>Try again</Button>}
    </Shell>
  );
}

function Screen({
  screen,
  subject,
  status,
}: {
  screen: string;
  subject?: string;
  status: SystemStatus;
}): ReactNode {
  if (screen === '') return <Redirect to={status.generation === null ? 'import' : 'audiences'} />;
  if (screen === 'audiences') return <AudiencesScreen client={status.client} />;
  if (screen === 'new-lookalike') return <NewLookalikeScreen seedGroup={subject} status={status} />;
  if (screen === 'new-goal') return <NewGoalScreen status={status} />;
  if (['lookalikes', 'goals'].includes(screen) && subject) return <ResultScreen id={subject} />;
  if (screen === 'new-rule') return <RuleScreen client={status.client} />;
  if (screen === 'rules' && subject) return <RuleScreen id={subject} client={status.client} />;
  if (screen === 'measure') return <MeasureScreen audience={subject} />;
  if (screen === 'experiment') return <ExperimentScreen />;
  if (screen === 'syncs') return <SyncsScreen audience={subject} />;
  if (screen === 'users') return <UserScreen did={subject} />;
  if (screen === 'import') return <ImportScreen status={status} />;
  if (screen === 'system') return <SystemScreen tab={subject} status={status} />;
  return (
    <Page title="There is no such page">
      <Anchor href={hrefOf()}>Go to the start</Anchor>
    </Page>
  );
}

function Redirect({ to }: { to: string }): ReactNode {
  useEffect(() => location.replace(hrefOf(to)), [to]);
  return null;
}
