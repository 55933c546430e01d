// Numbers the log's event types. Names are lower-cased here and not in SQL, as engines differ on some letters.
import { eventTypeOf } from '../../../shared/events/rules.js';
import type { Engine } from '../../../shared/ports/warehouse.js';
import { MAX_EVENT_TYPES } from '../../../shared/profiles/catalog.js';
import { packStrings, type Strings } from '../../../shared/profiles/strings.js';

/** Returns the commonest types in the table `seen_spellings`. */
export async function readEventTypes(sql: Engine): Promise<{ eventTypes: Strings; warnings: string[] }> {
  const types = new Set(['']);
  let hasMore = false;
  const query = `SELECT event FROM seen_spellings WHERE event <> '' ORDER BY events DESC, event`;
  for await (const [events] of sql.columns<[string[]]>(query)) {
    for (const type of events.map(eventTypeOf)) {
      if (types.size <= MAX_EVENT_TYPES) types.add(type);
      hasMore ||= !types.has(type);
    }
  }
  const warning =
    `There are more than ${MAX_EVENT_TYPES} event types, and the rarer ones get no features of their own. ` +
    'Check that the event column holds types, such as "purchase".';
  return { eventTypes: packStrings(types), warnings: hasMore ? [warning] : [] };
}
