// Appends the archiver's live events to the warehouse.
import { EVENT_COLUMNS, sqlTypeOf } from '../../shared/events/fields.js';
import { IDENTITY_HASH_SQL } from '../../shared/events/rules.js';
import { refusesMarketingSql } from '../../shared/identities/answers.js';
import type { Offsets } from '../../shared/ports/log.js';
import type { WarehouseSession } from '../../shared/ports/warehouse.js';
import { pathLiteral } from '../../shared/sql/quote.js';
import type { Tenant } from '../../shared/tenant/tenant.js';
import { importConsent } from '../identities/consent.js';
import { withoutErasedUsers } from './erased-rows.js';
import { mergeEvents } from './tables/events.js';
import { findNewLinks, withoutIdentifyRows } from './tables/links.js';

/**
 * Adds a JSON Lines file of events, each with its `place` in the input. The same commit records how far the log
 * was read. It does not wait for a running import, whose commit leaves out the events that this one adds.
 */
export function appendEvents(tenant: Tenant, path: string, offsets: Offsets): Promise<void> {
  const { settings, warehouse } = tenant;
  const append = async (session: WarehouseSession): Promise<void> => {
    const types = EVENT_COLUMNS.map((column) => `${column}: '${sqlTypeOf(column)}'`);
    await session.run(`
        CREATE TABLE staged AS SELECT *, ${IDENTITY_HASH_SQL} AS identity_hash
        FROM read_ndjson(${pathLiteral(path)}, columns = {place: 'BIGINT', ${types.join(', ')}}, hive_partitioning = false)`);
    const { kept } = await withoutErasedUsers(tenant, session, 'staged');
    const events = await withoutIdentifyRows(session, kept);
    const { query } = await mergeEvents(session, events, settings.didBuckets, { from: 'log' });
    const links = await findNewLinks(tenant, session, kept);
    await importConsent(tenant, session, answersSql(kept));
    // This run may be repeating a killed one that read further, so an offset never moves back.
    const furthest = Object.entries(offsets).map(
      ([name, offset]) => [name, Math.max(offset, session.offsets[name] ?? 0)] as const,
    );
    await session.commit({
      events: query || undefined,
      hasUncheckedIds: true,
      links: links.query,
      offsets: Object.fromEntries(furthest),
    });
  };
  return warehouse.withSession(settings.didBuckets, append, { tables: ['links'], isExclusive: true });
}

/** A live event gives its answer on marketing as the property `marketing_consent`. */
function answersSql(events: string): string {
  const refuses = refusesMarketingSql([['marketing_consent', `(properties ->> 'marketing_consent')`]]);
  return `(SELECT did, time, ${refuses} AS refuses_marketing FROM ${events}
    WHERE contains(properties, '"marketing_consent"'))`;
}
