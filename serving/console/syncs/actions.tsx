// The request that starts a sync, and the badges of an audience's syncs, which several screens share.
import { Badge } from '@mantine/core';
import type { ReactNode } from 'react';
import type { Sync, SyncRequest } from '../../delivery/schema.js';
import { send } from '../api/request.js';

export const startSync = (body: SyncRequest): Promise<Response> => send('/syncs', { method: 'POST', body });

export function SyncBadges({ syncs }: { syncs: Sync[] }): ReactNode {
  return syncs.map(({ id, destination, state, stopping }) => {
    const isStuck = ['blocked', 'failed', 'unconfigured'].includes(state);
    const doing = state === 'done' ? 'Synced to' : 'Syncing to';
    return (
      <Badge key={id} color={isStuck ? 'red' : 'teal'}>
        {isStuck ? 'Out of sync with' : stopping ? 'Leaving' : doing} {destination}
      </Badge>
    );
  });
}
