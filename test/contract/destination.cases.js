import { expect, it } from 'vitest';
import { setEnv, useShop } from '../serving/delivery/shop.js';
import { customer, customers } from '../support/simulated/customers.js';

/** What a sync to any destination must do. `start` returns one of those in test/services/destinations/. */
export function destinationContract(start) {
  it('ends with exactly the members, and gets only what has changed', async () => {
    const destination = await start();
    const shop = await useShop(destination);
    const received = () => destination.changes?.() ?? destination.version('buyers');

    async function expectRun(options, { added, removed }, members) {
      const before = await received();
      expect(await shop.sync(options)).toMatchObject({ added, removed, failed: 0, error: null });
      await shop.expectHeld(members);
      const sent = options.dryRun ? 0 : added + removed;
      if (destination.changes) expect((await received()) - before).toBe(sent);
      else expect((await received()) !== before).toBe(sent > 0);
    }

    await shop.answer([customer(1)], 'no');
    await expectRun({ dryRun: true }, { added: 19, removed: 0 }, []);
    expect(await shop.kindred.syncs.list()).toEqual([]);
    await expectRun({}, { added: 19, removed: 0 }, customers(2, 20));
    await expectRun({}, { added: 0, removed: 0 }, customers(2, 20));

    await shop.choose(8, 26);
    await expectRun({}, { added: 6, removed: 6 }, customers(8, 26));

    await shop.kindred.erase([customer(8)]);
    await shop.answer([customer(9)], 'no');
    await expectRun({}, { added: 0, removed: 2 }, customers(10, 26));

    await shop.choose(10, 12, 'others');
    await shop.sync({ audience: 'others' });
    await expectRun({ stop: true }, { added: 0, removed: 17 }, []);
    await shop.expectHeld(customers(10, 12), 'others');
    await shop.kindred.syncs.run();
    expect(await shop.kindred.syncs.list()).toMatchObject([
      { audience: 'others', state: 'done', delivered: 3 },
    ]);
  });

  it('says what to check when it is refused, keeps secrets, and catches up afterwards', async () => {
    const destination = await start();
    const shop = await useShop(destination, { retries: 0 });
    const mend = destination.obstruct?.() ?? (() => setEnv(destination.env));
    setEnv(destination.wrongEnv ?? {});

    const refused = await shop.sync();
    expect(refused).toMatchObject({
      status: 'failed',
      added: 0,
      failed: 20,
      error: { code: 'DESTINATION_FAILED' },
    });
    expect(refused.failures).toMatchObject([
      { members: 20, reason: expect.stringContaining('destinations.out') },
    ]);
    const shown = JSON.stringify([refused, await shop.kindred.syncs.list()]);

    mend();
    expect(await shop.sync()).toMatchObject({ added: 20, failed: 0, error: null });
    await shop.expectHeld(customers(1, 20));
    const stored = shop.storedText();
    expect(destination.secrets.filter((secret) => (shown + stored).includes(secret))).toEqual([]);
  });
}
