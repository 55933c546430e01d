// The Health tab: checks the backends and the stored data, and repairs what can be derived.
import { Badge, Button, Group, Stack, Text } from '@mantine/core';
import { useMutation } from '@tanstack/react-query';
import { ShieldCheck, Wrench } from 'lucide-react';
import type { ReactNode } from 'react';
import type { DoctorRequest, Finding } from '../../status/findings.js';
import { reload } from '../api/queries.js';
import { ask } from '../api/request.js';
import { Problem } from '../parts/messages.js';
import { Note, Section } from '../parts/page.js';

const LOOKS: Record<Finding['status'], { label: string; color: string }> = {
  ok: { label: 'OK', color: 'gray' },
  warning: { label: 'Warning', color: 'yellow' },
  repaired: { label: 'Repaired', color: 'teal' },
  failed: { label: 'Failed', color: 'red' },
};

export function HealthTab(): ReactNode {
  const check = useMutation({
    mutationFn: (body: DoctorRequest) => ask<Finding[]>('/doctor', { method: 'POST', body }),
    onSettled: reload,
  });
  const isRepairing = check.isPending && check.variables.repair === true;
  const hasDamage = check.data?.some(({ status, file }) => status === 'failed' && file !== undefined);
  return (
    <Section
      title="Stored data"
      about="Verifying reads every stored file, and compares it with its checksum. A repair rebuilds what can be derived from the rest, and says what cannot."
      actions={
        <>
          <Button
            leftSection={<ShieldCheck size={16} />}
            variant={hasDamage ? 'default' : 'filled'}
            loading={check.isPending && !isRepairing}
            disabled={isRepairing}
            onClick={() => check.mutate({ verify: true })}
          >
            Verify
          </Button>
          {(hasDamage || isRepairing) && (
            <Button
              leftSection={<Wrench size={16} />}
              loading={isRepairing}
              onClick={() => check.mutate({ repair: true })}
            >
              Repair
            </Button>
          )}
        </>
      }
    >
      <Problem error={check.error} />
      <div role="status">{check.data && <Note>{verdictOf(check.data)}</Note>}</div>
      {check.data?.map((finding, at) => (
        <FindingRow key={at} {...finding} />
      ))}
    </Section>
  );
}

function verdictOf(findings: Finding[]): string {
  const has = (status: Finding['status']): boolean => findings.some((finding) => finding.status === status);
  if (has('failed')) return 'Something needs your attention.';
  return has('repaired') ? 'All damage is repaired.' : 'Nothing is damaged.';
}

function FindingRow({ check, status, detail }: Finding): ReactNode {
  const { label, color } = LOOKS[status];
  return (
    <Group wrap="nowrap" align="flex-start" gap="sm">
      <Badge color={color} variant="dot" w={104} flex="none">
        {label}
      </Badge>
      <Stack gap={0} miw={0}>
        <Text size="sm" fw={500}>
          {check}
        </Text>
        <Text size="sm" style={{ overflowWrap: 'anywhere' }}>
          {detail}
        </Text>
      </Stack>
    </Group>
  );
}
