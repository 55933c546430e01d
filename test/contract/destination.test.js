import { rmSync, writeFileSync } from 'node:fs';
import { describe } from 'vitest';
import { inFolder } from '../services/destinations/files.js';
import { startGoogle } from '../services/destinations/google.js';
import { startMeta } from '../services/destinations/meta.js';
import { startWebhook } from '../services/destinations/webhook.js';
import { useWorkspace } from '../support/workspace.js';
import { destinationContract } from './destination.cases.js';

/** A folder has no secret to get wrong, so a file takes its place. */
function useFolder() {
  const path = useWorkspace().path('exports');
  const obstruct = () => {
    writeFileSync(path, '');
    return () => rmSync(path);
  };
  return { ...inFolder(path), obstruct };
}

describe("a sync to Meta's stand-in", () => destinationContract(startMeta));
describe("a sync to Google's stand-in", () => destinationContract(startGoogle));
describe('a sync to a webhook', () => destinationContract(startWebhook));
describe('a sync to a folder', () => destinationContract(useFolder));
