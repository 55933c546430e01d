// Shows the steps from an export to a measured campaign: which are done, and what comes next.
import { Button, Group, Paper, Text, VisuallyHidden } from '@mantine/core';
import { useLocalStorage } from '@mantine/hooks';
import { Check, X } from 'lucide-react';
import type { ReactNode } from 'react';
import { useStatus, useSyncs } from '../api/queries.js';
import { useAudiences } from '../audiences/listed.js';
import { useSegments } from '../location.js';
import { IconButton } from '../parts/icon-button.js';
import { nextOf, stepsOf, type Step } from './steps.js';

export function useJourneyShown(): [isShown: boolean, setShown: (isShown: boolean) => void] {
  const [isShown, setShown] = useLocalStorage({
    key: 'kindred-steps',
    defaultValue: true,
    getInitialValueInEffect: false,
  });
  return [isShown, setShown];
}

export function Journey(): ReactNode {
  const [isShown, setShown] = useJourneyShown();
  return isShown && <Steps onHide={() => setShown(false)} />;
}

function Steps({ onHide }: { onHide: () => void }): ReactNode {
  const [screen] = useSegments();
  const status = useStatus().data;
  const audiences = useAudiences().data;
  const syncs = useSyncs().data;
  if (!status || !audiences || !syncs) return null;

  const steps = stepsOf(status, audiences, syncs);
  const next = nextOf(steps);
  const isHere = next?.href.split('/')[1] === screen;
  return (
    <Paper component="nav" aria-label="Steps" className="surface" withBorder radius="lg" p="md">
      <Group align="flex-start" gap="xs" wrap="nowrap">
        <ol className="steps">
          {steps.map((step, at) => (
            <StepLink key={step.title} {...step} number={at + 1} isNext={step === next} />
          ))}
        </ol>
        <IconButton label="Hide the steps" icon={X} onClick={onHide} />
      </Group>
      <Group justify="space-between" gap="xs" mt="sm">
        <Text size="sm" flex="1 1 240px" role="status">
          {next ? `Next: ${next.advice}` : 'You have gone the whole way, to a measured campaign.'}
        </Text>
        {next && !isHere && (
          <Button component="a" href={next.href}>
            {next.action}
          </Button>
        )}
      </Group>
    </Paper>
  );
}

function StepLink({
  title,
  href,
  isDone,
  number,
  isNext,
}: Step & { number: number; isNext: boolean }): ReactNode {
  return (
    <li>
      <a href={href} aria-current={isNext ? 'step' : undefined} data-done={isDone || undefined}>
        <span className="step-mark" aria-hidden>
          {isDone ? <Check size={14} strokeWidth={3} /> : number}
        </span>
        {title}
        {isDone && <VisuallyHidden>(done)</VisuallyHidden>}
      </a>
    </li>
  );
}
