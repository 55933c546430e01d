// The request that starts a sync, and the link to the form for it, which several screens share.
import { Button } from '@mantine/core';
import { Send } from 'lucide-react';
import type { ReactNode } from 'react';
import type { SyncRequest } from '../../delivery/schema.js';
import { send } from '../api/request.js';
import { hrefOf } from '../location.js';

export const startSync = (body: SyncRequest): Promise<Response> => send('/syncs', { method: 'POST', body });

export function SyncLink({ audience }: { audience: string }): ReactNode {
  return (
    <Button component="a" href={hrefOf('syncs', audience)} variant="default" leftSection={<Send size={16} />}>
      Sync
    </Button>
  );
}
