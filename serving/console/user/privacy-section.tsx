// Answers a privacy request by id, email or phone: downloads all that is held on the person, or erases them.
import { Button, Group, Text, TextInput } from '@mantine/core';
import { useMutation } from '@tanstack/react-query';
import { Download, Eraser } from 'lucide-react';
import { useState, type FormEvent, type ReactNode } from 'react';
import type { AccessReport } from '../../access-requests/request.js';
import type { Erasure } from '../../erasure/erase.js';
import { ask, saveFile } from '../api/request.js';
import { counted } from '../format.js';
import { Confirm } from '../parts/confirm.js';
import { Problem, Warnings } from '../parts/messages.js';
import { Section } from '../parts/page.js';

interface Outcome {
  text: string;
  warnings: string[];
}

const NOTHING_HELD = { unknown: 'Nothing is held on this person.', erased: 'This person is erased.' };

async function downloadReport(person: string): Promise<Outcome> {
  const report = await ask<AccessReport>('/access-requests', { method: 'POST', body: { person } });
  const { status, data, warnings } = report;
  if (status !== 'found') return { text: NOTHING_HELD[status], warnings };
  saveFile(new Blob([JSON.stringify(report, null, 2)], { type: 'application/json' }), 'access-request.json');
  return { text: `Downloaded ${counted(Object.values(data).flat().length, 'row')}.`, warnings };
}

async function erase(person: string): Promise<Outcome> {
  const { matched, warnings } = await ask<Erasure>('/erasures', {
    method: 'POST',
    body: { people: [person] },
  });
  const erased = matched === undefined ? 'The id is erased.' : `Erased ${counted(matched, 'user')}.`;
  return { text: `${erased} The next rebuild deletes what is stored under it.`, warnings };
}

/** `did` is the user on the screen, if there is one. */
export function PrivacySection({ did = '' }: { did?: string }): ReactNode {
  const [typed, setTyped] = useState(did);
  const [outcome, setOutcome] = useState<Outcome>();
  const person = typed.trim();
  const report = useMutation({
    mutationFn: downloadReport,
    onMutate: () => setOutcome(undefined),
    onSuccess: setOutcome,
  });
  const submit = (event: FormEvent): void => {
    event.preventDefault();
    report.mutate(person);
  };
  return (
    <Section title="Privacy request" about="Give a person all that is held on them, or erase them.">
      <Group component="form" align="flex-start" gap="xs" onSubmit={submit}>
        <TextInput
          aria-label="Id, email or phone"
          placeholder="Id, email, or phone with a plus"
          flex="1 1 200px"
          spellCheck={false}
          autoComplete="off"
          value={typed}
          onChange={(event) => setTyped(event.target.value)}
        />
        <Button
          type="submit"
          variant="default"
          leftSection={<Download size={16} />}
          disabled={person === ''}
          loading={report.isPending}
        >
          Download their data
        </Button>
        {did === '' && (
          <Confirm
            question="Erase this person?"
            consequence={`Everyone who has the id, email or phone ${person} is erased, under all of their ids. This cannot be undone.`}
            verb="Erase"
            act={() => erase(person).then(setOutcome)}
            onDone={report.reset}
          >
            {(open) => (
              <Button
                variant="light"
                color="red"
                leftSection={<Eraser size={16} />}
                disabled={person === ''}
                onClick={open}
              >
                Erase them
              </Button>
            )}
          </Confirm>
        )}
      </Group>
      <Problem error={report.error} />
      {outcome && (
        <Text size="sm" role="status">
          {outcome.text}
        </Text>
      )}
      <Warnings warnings={outcome?.warnings ?? []} />
    </Section>
  );
}
