import { expect, it } from 'vitest';
import { inGroups } from '../../stream/groups.js';

it('joins the calls that come together or during a group, and fails only the group that failed', async () => {
  const groups = [];
  let during;
  const add = inGroups(async (items) => {
    groups.push([...items]);
    if (groups.length > 1) return;
    during = [add('c')];
    await new Promise((resolve) => setTimeout(resolve, 5));
    during.push(add('d'));
    expect(groups).toHaveLength(1);
    throw new Error('the store is down');
  });
  const first = await Promise.allSettled([add('a'), add('b')]);
  expect(first.map(({ reason }) => reason.message)).toEqual(['the store is down', 'the store is down']);
  await Promise.all(during);
  expect(groups).toEqual([
    ['a', 'b'],
    ['c', 'd'],
  ]);
});
