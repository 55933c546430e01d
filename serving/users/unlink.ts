// Undoes a link between an anonymous id and an account, for good.
import { KindredError } from '../../shared/errors.js';
import { linksSql } from '../../shared/people/join-sql.js';
import type { Link } from '../../shared/people/links.js';
import { addLiveLinks } from '../../shared/people/live-links.js';
import type { Overlay } from '../../shared/ports/store.js';
import type { WarehouseSession } from '../../shared/ports/warehouse.js';
import { DUCKDB } from '../../shared/sql/dialect.js';
import { literal } from '../../shared/sql/quote.js';
import { recordAudit } from '../../shared/tenant/audit.js';
import type { Tenant } from '../../shared/tenant/tenant.js';

/**
 * Undone links are numbered in the warehouse's offsets under this name, like the messages of a partition. So the
 * overlay keeps one until a generation has it.
 */
export const UNLINKED = 'unlinked';

export interface Unlink {
  did: string;
  anonymousId: string;
  /** Brings the warehouse up to the end of the log. */
  archive: () => Promise<unknown>;
  actor?: string;
}

/** Doing it again changes nothing, and completes an attempt that was killed. */
export async function unlink(tenant: Tenant, request: Unlink): Promise<void> {
  if (!(await undoStoredLink(tenant, request))) {
    await request.archive();
    if (!(await undoStoredLink(tenant, request))) throw noLink(request);
  }
  await recordAudit(tenant.files, 'unlink', 'one link', request.actor);
}

/** Returns false if the warehouse has no such link. */
function undoStoredLink(
  { settings, store, warehouse }: Tenant,
  { did, anonymousId }: Unlink,
): Promise<boolean> {
  const undo = async (session: WarehouseSession): Promise<boolean> => {
    const [{ time }] = await session.rows<{ time: number | null }>(
      `SELECT min(time) AS time FROM links WHERE did = ${literal(did)} AND anonymous_id = ${literal(anonymousId)}`,
    );
    if (time === null) return false;
    await storeUndoneLinks(session, store.overlay, [{ anonymousId, did, time, isUndone: true }]);
    return true;
  };
  return warehouse.withSession(settings.didBuckets, undo, { tables: ['links'], isExclusive: true });
}

/** The session must be exclusive. */
export async function storeUndoneLinks(
  session: WarehouseSession,
  overlay: Overlay,
  links: Link[],
): Promise<void> {
  const first = session.offsets[UNLINKED] ?? 0;
  await session.commit({ links: linksSql(links, DUCKDB), offsets: { [UNLINKED]: first + links.length } });
  await addLiveLinks(
    overlay,
    links.map((link, at) => ({ ...link, partition: UNLINKED, offset: first + at })),
  );
}

export function readUndoneLinks(session: WarehouseSession): Promise<Link[]> {
  return session.rows<Link>(`
    SELECT anonymous_id AS "anonymousId", did, min(time) AS time, true AS "isUndone"
    FROM links WHERE is_undone GROUP BY anonymous_id, did`);
}

function noLink({ did, anonymousId }: Unlink): KindredError {
  return new KindredError(
    'NOT_FOUND',
    `The account "${did.slice(0, 80)}" has no link to "${anonymousId.slice(0, 80)}". ` +
      'Give the account first, and then the anonymous id.',
  );
}
