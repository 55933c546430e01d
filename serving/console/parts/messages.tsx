// Components for errors, warnings, loading and progress.
import { Alert, Center, List, Loader, Progress, Group, Stack, Text } from '@mantine/core';
import { CircleAlert, TriangleAlert } from 'lucide-react';
import type { ReactNode } from 'react';
import { hasCode } from '../api/request.js';
import { capitalised, percent } from '../format.js';

export function Problem({ error, title }: { error?: Error | string | null; title?: string }): ReactNode {
  if (!error) return null;
  return (
    <Alert color="red" icon={<CircleAlert size={18} />} title={title}>
      {typeof error === 'string' ? error : error.message}
    </Alert>
  );
}

export function Warnings({ warnings }: { warnings: string[] }): ReactNode {
  if (warnings.length === 0) return null;
  return (
    <Alert color="yellow" icon={<TriangleAlert size={18} />} role="status">
      <List size="sm" spacing={6} listStyleType="none" p={0}>
        {warnings.map((warning, at) => (
          <List.Item key={at}>{warning}</List.Item>
        ))}
      </List>
    </Alert>
  );
}

/** A query's result, or that of several together. */
export interface Answered<Answer> {
  data: Answer | undefined;
  error: Error | null;
}

interface LoadedProps<Answer> {
  query: Answered<Answer>;
  children: (answer: Answer) => ReactNode;
}

/** Shows an answer once it is there, and until then a spinner or the server's message. */
export function Loaded<Answer>({ query, children }: LoadedProps<Answer>): ReactNode {
  if (query.data !== undefined && !hasCode(query.error, 'NOT_FOUND')) return children(query.data);
  if (query.error) return <Problem error={query.error} />;
  return (
    <Center p="xl" role="status" aria-label="Loading" aria-busy>
      <Loader size="sm" />
    </Center>
  );
}

export function StageProgress({ stage, progress }: { stage: string; progress: number }): ReactNode {
  return (
    <Stack gap={6}>
      <Group justify="space-between">
        <Text size="sm" fw={500} role="status">
          {capitalised(stage)}…
        </Text>
        <Text size="sm" c="dimmed">
          {percent(progress, 0)}
        </Text>
      </Group>
      <Progress value={100 * progress} size="lg" animated aria-label="Progress" transitionDuration={300} />
    </Stack>
  );
}
