// The screen that looks up a user by id.
import { Button, Group, SimpleGrid, Stack, TextInput } from '@mantine/core';
import { Eraser, Search } from 'lucide-react';
import { useState, type ReactNode, type SubmitEvent } from 'react';
import type { User } from '../../users/lookup.js';
import { POLL_MS, useApi } from '../api/queries.js';
import { path, send } from '../api/request.js';
import { goTo } from '../location.js';
import { Confirm } from '../parts/confirm.js';
import { Loaded } from '../parts/messages.js';
import { Page, Section } from '../parts/page.js';
import { EventSection } from './event-section.js';
import { GoalSection } from './goal-section.js';
import { IntervalSection } from './interval-section.js';
import { ItemSection } from './item-section.js';
import { LinkedIdSection } from './linked-ids.js';
import { NeighbourSection, RecommendationSection } from './model-sections.js';
import { PrivacySection } from './privacy-section.js';
import { MembershipSection, ProfileSection, ScoreSection } from './profile-sections.js';
import { Suggestions } from './suggestions.js';

export function UserScreen({ did }: { did?: string }): ReactNode {
  const [typed, setTyped] = useState(did ?? '');
  const [isErased, setErased] = useState(false);
  const isWanted = did !== undefined && !isErased;
  const user = useApi<User>(path`/users/${did ?? ''}`, {
    enabled: isWanted,
    every: (known) => known !== undefined && POLL_MS,
  });
  const lookUp = (event: SubmitEvent): void => {
    event.preventDefault();
    if (typed === did) void user.refetch();
    else goTo('users', typed);
  };
  return (
    <Page title="Users" about="All that Kindred knows of one person, live.">
      <form onSubmit={lookUp} role="search">
        <Group align="flex-start" gap="xs">
          <TextInput
            aria-label="User id"
            placeholder="User id"
            leftSection={<Search size={16} />}
            flex="1 1 200px"
            spellCheck={false}
            value={typed}
            onChange={(event) => setTyped(event.target.value)}
            error={user.error?.message}
          />
          <Button type="submit">Look up</Button>
        </Group>
      </form>
      {did === undefined && <Suggestions />}
      {isErased && (
        <Section
          title="The user is erased"
          about="They are in no audience, and their later events are dropped."
        />
      )}
      {isWanted && !user.error && (
        <Loaded query={user}>
          {(known) => <Details user={known} asked={did} onErased={() => setErased(true)} />}
        </Loaded>
      )}
      {!isErased && <PrivacySection key={did} did={did} />}
    </Page>
  );
}

function Details({ user, asked, onErased }: { user: User; asked: string; onErased: () => void }): ReactNode {
  const erase = (
    <Confirm
      question="Erase this user?"
      consequence={`All that is kept of ${user.did} is erased, under all of their ids, and they leave every audience. This cannot be undone.`}
      verb="Erase"
      act={() => send(path`/users/${user.did}`, { method: 'DELETE' })}
      onDone={onErased}
    >
      {(open) => (
        <Button variant="light" color="red" size="xs" leftSection={<Eraser size={14} />} onClick={open}>
          Erase this user
        </Button>
      )}
    </Confirm>
  );
  return (
    <>
      <SimpleGrid cols={{ base: 1, sm: 2 }} spacing="lg">
        <Stack gap="lg" miw={0}>
          <ProfileSection user={user} actions={erase} />
          <LinkedIdSection user={user} asked={asked} />
          <GoalSection {...user} />
          <MembershipSection {...user} />
        </Stack>
        <ScoreSection {...user} />
      </SimpleGrid>
      <EventSection {...user} />
      <ItemSection {...user} />
      <IntervalSection {...user} />
      <SimpleGrid cols={{ base: 1, sm: 2 }} spacing="lg">
        <NeighbourSection did={user.did} />
        <RecommendationSection did={user.did} />
      </SimpleGrid>
    </>
  );
}
