import type { Rules } from '../rules/model.ts';
import type { Outputs } from './outputs.ts';
import { byText } from './parts/part.ts';
import { compareAge, LAST_SEEN_MS, TABLE } from './state/slot.ts';
import type { Store } from './state/store.ts';
import { Table } from './table.ts';

/** How a rule set lays its state out in any store, and what becomes of that state as time passes. */
export class Shape {
  /** By `id`. Only stateful datasets have one. */
  readonly tables: readonly Table[];
  /** Equal exactly when two shapes read a store in the same way. */
  readonly definition: string;
  /** Slots whose waiting records may go on. It is empty between records. */
  readonly woken: number[] = [];

  constructor(rules: Rules, outputs: Outputs) {
    this.tables = rules.datasets
      .filter(({ stateful }) => stateful)
      .sort((a, b) => byText(a.name, b.name))
      .map((dataset, id) => new Table(id, dataset, rules, outputs, this.woken));
    for (const table of this.tables) table.connect((name) => this.tableNamed(name) as Table);
    this.definition = JSON.stringify(
      this.tables.map(({ definition, parts }) => [
        definition,
        parts.map((part) => [part.definition, part.layout?.definition]),
      ]),
    );
  }

  tableNamed(name: string): Table | undefined {
    return this.tables.find(({ dataset }) => dataset.name === name);
  }

  tableOf(store: Store, slot: number): Table {
    return this.tables[store.heap.ints[2 * slot + TABLE]];
  }

  advanceWoken(store: Store): void {
    // The list may grow meanwhile.
    for (const slot of this.woken) this.tableOf(store, slot).waiting?.advance(store, slot);
    this.woken.length = 0;
  }

  /** Ends the waits and closes the windows that are due. */
  ringAlarms(store: Store): void {
    const { heap, alarms, clockMs } = store;
    while (alarms.firstDueMs <= clockMs) {
      const slot = alarms.at(0);
      const table = this.tableOf(store, slot);
      if (table.isWaiting(heap, slot)) {
        table.waiting?.advance(store, slot);
        this.advanceWoken(store);
      }
      if (!table.isWaiting(heap, slot)) {
        for (const windows of table.windows) if (windows.idleAtMs(heap, slot) <= clockMs) windows.closeAll(heap, slot);
      }
      const dueMs = table.nextAlarmMs(heap, slot);
      if (dueMs < Infinity) {
        alarms.move(slot, dueMs);
      } else {
        alarms.remove(slot);
        store.sleepers.add(slot, heap.floats[slot + LAST_SEEN_MS]);
      }
    }
  }

  /** Forgets the keys last seen at or before `horizonMs`. Those with open windows or waiting records are no sleepers. */
  expire(store: Store, horizonMs: number): void {
    const { heap, sleepers } = store;
    while (sleepers.firstDueMs <= horizonMs) {
      const slot = sleepers.at(0);
      const table = this.tableOf(store, slot);
      if (table.waiters?.isEmpty(heap, slot) === false) heap.floats[slot + LAST_SEEN_MS] = store.clockMs;
      if (heap.floats[slot + LAST_SEEN_MS] > horizonMs) {
        sleepers.move(slot, heap.floats[slot + LAST_SEEN_MS]);
      } else {
        for (const part of table.parts) part.release?.(heap, slot);
        store.remove(table, slot);
      }
    }
  }

  /** Answers the records that wait in these tables, with what has arrived. */
  endWaits(store: Store, tables: readonly Table[]): void {
    if (store.waiting === 0) return;
    for (const table of awaitedFirst(tables)) {
      const isWaiting = (slot: number): boolean =>
        this.tableOf(store, slot) === table && table.isWaiting(store.heap, slot);
      const slots = store.alarms.slots.filter(isWaiting).sort((a, b) => compareAge(store.heap.ints, a, b));
      for (const slot of slots) {
        table.waiting?.advance(store, slot, 0);
        this.advanceWoken(store);
      }
    }
  }
}

/** Orders the tables that wait so that each comes after those that it waits for, as far as cycles allow. */
function awaitedFirst(tables: readonly Table[]): Table[] {
  const unseen = new Set(tables);
  const ordered: Table[] = [];
  const visit = (table: Table): void => {
    if (!unseen.delete(table) || table.waiting === undefined) return;
    for (const { other } of table.waiting.joins) visit(other);
    ordered.push(table);
  };
  tables.forEach(visit);
  return ordered;
}
