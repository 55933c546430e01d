// The search of every stored byte, on a store that is a server.
import { expect } from 'vitest';
import {
  GONE_LIVE,
  MARK,
  PHONE,
  putPersonEverywhere,
  SETTINGS,
  STRANGER,
  TRACES,
} from '../support/erased-person.js';
import { filesHolding } from '../support/traces.js';
import { useWorkspace } from '../support/workspace.js';

/** `search` returns the names of what holds a trace on the servers, and must at first find each of `places`. */
export async function expectErasedFromServers(servers, search, places) {
  const settings = { ...SETTINGS, ...servers };
  const workspace = useWorkspace(settings);
  const { kindred } = await putPersonEverywhere(workspace, settings);
  const before = (await search(TRACES)).join('\n');
  for (const place of places) expect(before).toMatch(place);
  const { data } = await kindred.accessRequest(PHONE);
  expect(Object.keys(data).filter((kind) => data[kind].length === 0)).toEqual([]);

  await kindred.erase([PHONE, STRANGER, GONE_LIVE, `${MARK}-unknown`]);
  await kindred.syncs.run();
  expect((await kindred.rebuild()).warnings.filter((warning) => /eras/i.test(warning))).toEqual([]);
  expect(await search(TRACES)).toEqual([]);
  expect(await search('fan-1-3')).not.toEqual([]);
  // A server's cache of the warehouse goes with its process, or within a minute.
  await kindred.close();
  expect(await filesHolding(workspace.data, TRACES)).toEqual([]);
}
