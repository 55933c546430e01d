// The frame and the navigation around every screen.
import {
  Anchor,
  AppShell,
  Badge,
  Box,
  Burger,
  Container,
  Group,
  Modal,
  NavLink,
  Stack,
  Text,
} from '@mantine/core';
import { useComputedColorScheme, useMantineColorScheme } from '@mantine/core';
import { useDisclosure, useHotkeys, useMediaQuery } from '@mantine/hooks';
import {
  Activity,
  BookOpen,
  FlaskConical,
  KeyRound,
  ListChecks,
  Moon,
  Send,
  Sun,
  Upload,
  UserSearch,
  Users,
} from 'lucide-react';
import { useRef, type ReactNode } from 'react';
import type { SystemStatus } from '../../status/status.js';
import { urlOf } from '../api/request.js';
import { useJourneyShown } from '../journey/journey.js';
import { hrefOf } from '../location.js';
import { IconButton } from '../parts/icon-button.js';
import { ConnectionForm } from './connection-form.js';

/** In the order of the work. */
const LINKS = [
  { label: 'Import', icon: Upload, screens: ['import'] },
  {
    label: 'Audiences',
    icon: Users,
    screens: ['audiences', 'goals', 'new-goal', 'lookalikes', 'new-lookalike', 'rules', 'new-rule'],
  },
  { label: 'Syncs', icon: Send, screens: ['syncs'] },
  { label: 'Measure', icon: FlaskConical, screens: ['measure', 'experiment'] },
  { label: 'Users', icon: UserSearch, screens: ['users'] },
  { label: 'System', icon: Activity, screens: ['system'] },
];

interface ShellProps {
  screen: string;
  status?: SystemStatus;
  children: ReactNode;
}

export function Shell({ screen, status, children }: ShellProps): ReactNode {
  const [isMenuOpen, menu] = useDisclosure();
  const isWide = useMediaQuery('(min-width: 62em)', true, { getInitialValueInEffect: false });
  const isCovered = isMenuOpen && !isWide;
  const burger = useRef<HTMLButtonElement>(null);
  const leaveMenu = (): void => {
    if (!isCovered) return;
    menu.close();
    burger.current?.focus();
  };
  useHotkeys([['Escape', leaveMenu, { preventDefault: false }]]);
  const [areStepsShown, setStepsShown] = useJourneyShown();
  return (
    <AppShell
      header={{ height: 56 }}
      navbar={{ width: 208, breakpoint: 'md', collapsed: { mobile: !isMenuOpen } }}
    >
      <AppShell.Header>
        <Group h="100%" px="md" gap="xs" wrap="nowrap">
          <Burger
            ref={burger}
            opened={isMenuOpen}
            onClick={menu.toggle}
            hiddenFrom="md"
            size="sm"
            aria-label="Menu"
            aria-expanded={isMenuOpen}
          />
          <Anchor href={hrefOf()} onClick={menu.close} c="inherit" underline="never" mr="auto" flex="none">
            <Group gap="xs">
              <img src="console/icon.svg" alt="" width={26} height={26} />
              <Text fw={700} size="lg">
                Kindred
              </Text>
            </Group>
          </Anchor>
          {status?.rebuild?.status === 'Running' && <Badge visibleFrom="xs">Rebuilding</Badge>}
          {status?.isSimulated && (
            <Badge color="yellow">
              Simulated
              <Box component="span" visibleFrom="xs">
                {' '}
                data
              </Box>
            </Badge>
          )}
          <Preferences />
        </Group>
      </AppShell.Header>
      <AppShell.Navbar aria-label="Screens" p="sm" inert={!isWide && !isMenuOpen} onClick={menu.close}>
        <Stack gap={4} flex={1}>
          {LINKS.map(({ label, icon: Icon, screens }) => (
            <NavLink
              key={label}
              href={hrefOf(screens[0])}
              label={label}
              leftSection={<Icon size={18} />}
              aria-current={screens.includes(screen) ? 'page' : undefined}
              bdrs="md"
              fw={500}
            />
          ))}
        </Stack>
        {!areStepsShown && (
          <NavLink
            href={hrefOf('audiences')}
            onClick={() => setStepsShown(true)}
            label="Show the steps"
            leftSection={<ListChecks size={18} />}
            bdrs="md"
          />
        )}
        <NavLink
          href={urlOf('/docs')}
          target="_blank"
          label="API reference"
          leftSection={<BookOpen size={18} />}
          bdrs="md"
        />
        {status && (
          <Text size="xs" c="dimmed" px="sm" pt="xs">
            Client {status.client} · v{status.version}
          </Text>
        )}
      </AppShell.Navbar>
      <AppShell.Main inert={isCovered}>
        <Container size={1180} p={{ base: 'sm', sm: 'xl' }}>
          <Stack>{children}</Stack>
        </Container>
      </AppShell.Main>
    </AppShell>
  );
}

function Preferences(): ReactNode {
  const [isOpen, { open, close }] = useDisclosure();
  const { setColorScheme } = useMantineColorScheme();
  const other = useComputedColorScheme() === 'dark' ? 'light' : 'dark';
  return (
    <Group gap={0} wrap="nowrap">
      <IconButton label="Key and client" icon={KeyRound} onClick={open} />
      <IconButton
        label={`Use the ${other} theme`}
        icon={other === 'dark' ? Moon : Sun}
        onClick={() => setColorScheme(other)}
      />
      <Modal opened={isOpen} onClose={close} title="Key and client">
        <ConnectionForm />
      </Modal>
    </Group>
  );
}
