// The System screen, with tabs for generations, models, traffic, demographics, health and settings.
import { Stack, Tabs } from '@mantine/core';
import type { ReactNode } from 'react';
import type { SystemStatus } from '../../status/status.js';
import { goTo } from '../location.js';
import { Page } from '../parts/page.js';
import { BackupsTab } from './backups-tab.js';
import { DemographicsTab } from './demographics-tab.js';
import { GenerationsTab } from './generations-tab.js';
import { HealthTab } from './health-tab.js';
import { ModelsTab } from './models-tab.js';
import { SettingsTab } from './settings-tab.js';
import { TrafficTab } from './traffic-tab.js';

const TABS: { id: string; label: string; Content: (props: { status: SystemStatus }) => ReactNode }[] = [
  { id: 'events', label: 'Live events', Content: TrafficTab },
  { id: 'generations', label: 'Generations', Content: GenerationsTab },
  { id: 'models', label: 'Models', Content: ModelsTab },
  { id: 'demographics', label: 'Age and gender', Content: DemographicsTab },
  { id: 'health', label: 'Health', Content: HealthTab },
  { id: 'settings', label: 'Settings', Content: SettingsTab },
  { id: 'backups', label: 'Backups', Content: BackupsTab },
];

export function SystemScreen({ tab, status }: { tab?: string; status: SystemStatus }): ReactNode {
  const chosen = TABS.find(({ id }) => id === tab) ?? TABS[0];
  return (
    <Page title="System">
      <Tabs value={chosen.id} onChange={(id) => goTo('system', id ?? '')}>
        <Tabs.List>
          {TABS.map(({ id, label }) => (
            <Tabs.Tab key={id} value={id} px={{ base: 8, xs: 'md' }} fz={{ base: 13, xs: 'sm' }}>
              {label}
            </Tabs.Tab>
          ))}
        </Tabs.List>
        {TABS.map(({ id, Content }) => (
          <Tabs.Panel key={id} value={id} pt="lg">
            <Stack gap="lg">{id === chosen.id && <Content status={status} />}</Stack>
          </Tabs.Panel>
        ))}
      </Tabs>
    </Page>
  );
}
