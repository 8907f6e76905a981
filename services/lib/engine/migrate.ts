import type { SlotPart } from './parts/part.ts';
import type { Shape } from './shape.ts';
import { DUE_MS, KEY_LENGTH, LAST_SEEN_MS, SERIAL } from './state/slot.ts';
import { Store, type Thresholds } from './state/store.ts';
import type { Table } from './table.ts';

/** The table that takes over another's keys, and for each part that is kept, the part that takes it over. */
interface Succession {
  readonly table: Table;
  readonly parts: ReadonlyMap<SlotPart, SlotPart>;
}

/**
 * Rebuilds a store under another shape, with all state whose definition is unchanged and without the gaps that freed
 * blocks left. What would be lost is first output under the former shape. The old store must not be used again.
 */
export function migrate(old: Store, former: Shape, shape: Shape, thresholds: Thresholds): Store {
  const successions = former.tables.map((table) => successionOf(table, shape));
  const isKept = (table: Table, part: SlotPart | undefined): boolean =>
    part === undefined || successions[table.id]?.parts.has(part) === true;
  former.endWaits(
    old,
    former.tables.filter((table) => !isKept(table, table.waiting)),
  );

  const store = new Store(thresholds);
  store.clockMs = old.clockMs;
  store.nextSerial = old.nextSerial;
  store.waiting = old.waiting;
  for (const slot of old.slots()) {
    const table = former.tableOf(old, slot);
    for (const windows of table.windows) if (!isKept(table, windows)) windows.closeAll(old.heap, slot);
    const succession = successions[table.id];
    if (succession !== undefined) copySlot(old, table, slot, store, succession);
  }
  if (store.waiting > 0) blockAgain(store, shape);
  return store;
}

function successionOf(former: Table, shape: Shape): Succession | undefined {
  const table = shape.tables.find(({ definition }) => definition === former.definition);
  if (table === undefined) return undefined;
  const pairs = former.parts.flatMap((part) =>
    table.parts.filter(({ definition }) => definition === part.definition).map((heir) => [part, heir] as const),
  );
  return { table, parts: new Map(pairs) };
}

function copySlot(old: Store, former: Table, source: number, store: Store, { table, parts }: Succession): void {
  const from = old.heap;
  const to = store.heap;
  const slot = store.insert(table, from.ints, former.keyOf(source), from.ints[2 * source + KEY_LENGTH]);
  to.ints[2 * slot + SERIAL] = from.ints[2 * source + SERIAL];
  to.floats[slot + LAST_SEEN_MS] = from.floats[source + LAST_SEEN_MS];
  (old.alarms.has(source) ? store.alarms : store.sleepers).add(slot, from.floats[source + DUE_MS]);
  for (const [part, heir] of parts) heir.copy?.(part, { from, fromAt: source + part.at, to, toAt: slot + heir.at });
}

/** The lists of waiters hold addresses, so they are made anew and not copied. */
function blockAgain(store: Store, shape: Shape): void {
  for (const slot of store.slots()) {
    const table = shape.tableOf(store, slot);
    if (table.isWaiting(store.heap, slot)) table.waiting?.block(store, slot);
  }
}
