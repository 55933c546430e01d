// The layout components of a screen: the page, its sections and notes.
import { Box, Group, Paper, Stack, Text, Title } from '@mantine/core';
import { useDocumentTitle } from '@mantine/hooks';
import { useEffect, useRef, type ReactNode } from 'react';

interface Titled {
  title: string;
  about?: ReactNode;
  actions?: ReactNode;
  children?: ReactNode;
}

export function Page({ title, about, actions, children }: Titled): ReactNode {
  useDocumentTitle(`${title} · Kindred`);
  // Focus moves to the new screen, so that the keyboard and a screen reader do not start in the navigation.
  const heading = useRef<HTMLHeadingElement>(null);
  useEffect(() => heading.current?.focus(), []);
  return (
    <Stack gap="lg">
      <Heading about={about} actions={actions}>
        <Title order={1} fz={26} ref={heading} tabIndex={-1}>
          {title}
        </Title>
      </Heading>
      {children}
    </Stack>
  );
}

export function Section({ title, about, actions, children }: Titled): ReactNode {
  return (
    <Paper
      component="section"
      className="surface"
      withBorder
      radius="lg"
      p={{ base: 'md', sm: 'lg' }}
      miw={0}
    >
      <Stack>
        <Heading about={about} actions={actions}>
          <Title order={2} fz={17} tabIndex={-1}>
            {title}
          </Title>
        </Heading>
        {children}
      </Stack>
    </Paper>
  );
}

function Heading({ about, actions, children }: Omit<Titled, 'title'>): ReactNode {
  return (
    <Group justify="space-between" align="flex-start" gap="sm">
      <Box flex={about ? '1 1 240px' : '1 1 auto'}>
        {children}
        {about && <Note>{about}</Note>}
      </Box>
      {actions && <Group gap="xs">{actions}</Group>}
    </Group>
  );
}

export function Note({ children }: { children: ReactNode }): ReactNode {
  return (
    <Text c="dimmed" size="sm" component="div">
      {children}
    </Text>
  );
}
