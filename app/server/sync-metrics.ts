// The metrics of syncs. They are read from the stored runs, so every server gives the same, whoever ran the sync.
import { Gauge, type Registry } from 'prom-client';
import { listSyncs } from '../../serving/delivery/manage.js';
import { SYNC_STATES, type Sync } from '../../serving/delivery/schema.js';
import type { System } from '../wiring/system.js';

type Sample = [labels: Record<string, string>, value: number];

const OUTCOMES = ['added', 'removed', 'failed', 'pending'] as const;

/** A sync goes by its id, because any client's key may read the metrics, and a name may say too much. */
export function addSyncMetrics(system: System, registry: Registry): void {
  let reading: Promise<[client: string, sync: Sync][]> | undefined;
  // The gauges of one scrape share one reading.
  const syncs = (): Promise<[string, Sync][]> =>
    (reading ??= allSyncs(system)
      .catch(() => [])
      .finally(() => (reading = undefined)));

  const gauge = (name: string, help: string, labels: string[], samplesOf: (sync: Sync) => Sample[]): void => {
    const created: Gauge = new Gauge({
      name: `kindred_sync_${name}`,
      help,
      registers: [registry],
      labelNames: ['client', 'destination', 'sync', ...labels],
      async collect() {
        const all = await syncs();
        created.reset();
        for (const [client, sync] of all) {
          for (const [own, value] of samplesOf(sync))
            created.inc({ client, destination: sync.destination, sync: sync.id, ...own }, value);
        }
      },
    });
  };

  gauge('state', '1 for the state that a sync is in', ['state'], (sync) =>
    SYNC_STATES.map((state) => [{ state }, Number(state === sync.state)]),
  );
  gauge(
    'last_run_members',
    "The members of a sync's last run, by what became of them",
    ['outcome'],
    outcomesOf,
  );
  gauge(
    'last_run_failures',
    "The members that failed in a sync's last run, by fault",
    ['fault'],
    ({ runs }) => (runs.at(0)?.failures ?? []).map(({ fault, members }) => [{ fault }, members]),
  );
  gauge('last_run_timestamp_seconds', "When a sync's last run ended", [], ({ runs }) =>
    runs.slice(0, 1).map(({ finishedAt }) => [{}, Date.parse(finishedAt) / 1000]),
  );
}

function outcomesOf({ runs }: Sync): Sample[] {
  const full = runs.find(({ members }) => members !== null);
  return runs
    .slice(0, 1)
    .flatMap((last): Sample[] => [
      ...OUTCOMES.map((outcome): Sample => [{ outcome }, last[outcome]]),
      [{ outcome: 'without_identifier' }, full?.withoutIdentifier ?? 0],
      [{ outcome: 'refused' }, full?.refused ?? 0],
    ]);
}

async function allSyncs(system: System): Promise<[client: string, sync: Sync][]> {
  const all: [string, Sync][] = [];
  for (const client of new Set(Object.values(system.settings.destinations).map((own) => own.client))) {
    for (const sync of await listSyncs(await system.tenant(client))) all.push([client, sync]);
  }
  return all;
}
