import { KIB, MINUTE_MS } from '../base/units.ts';
import type { RecordBatch } from '../formats/record-batch.ts';
import { HotKeys } from './hot-keys.ts';
import { SEEN_ONCE_EXPIRY_MS } from './limits.ts';
import { migrate } from './migrate.ts';
import { Pause } from './pause.ts';
import { WORD_BYTES } from './state/heap.ts';
import { compareAge } from './state/slot.ts';
import { writeSnapshot } from './state/snapshot.ts';
import type { SlotStore } from './state/store.ts';
import type { StateLayout } from './state-layout.ts';
import type { HotKey, Partition, Unreadable } from './types.ts';

/** A heap is compacted once its free space exceeds its used space by this much. */
const SLACK_WORDS = (64 * KIB) / WORD_BYTES;

/** What a partition needs from its engine. */
export interface PartitionHost {
  readonly stateLayout: StateLayout;
  readonly layoutDigest: number;
  readonly keyExpiryMs: number;
  process(
    store: SlotStore,
    hotKeys: HotKeys,
    batch: RecordBatch,
    arrivalMs: number,
    pause: Pause,
  ): Unreadable | undefined;
}

export class StatePartition implements Partition {
  readonly host: PartitionHost;
  store: SlotStore;
  readonly #hotKeys = new HotKeys();

  constructor(host: PartitionHost, store: SlotStore) {
    this.host = host;
    this.store = store;
  }

  push(batch: RecordBatch, arrivalMs: number, pause = Pause.after()): Unreadable | undefined {
    return this.host.process(this.store, this.#hotKeys, batch, arrivalMs, pause);
  }

  elapse(ms: number, pause = Pause.after()): void {
    const { store, host } = this;
    // Looking at every key is costly, so a full partition does it only once in each minute of its clock.
    const isNewMinute = Math.floor((store.clockMs + ms) / MINUTE_MS) > Math.floor(store.clockMs / MINUTE_MS);
    if (ms > 0) store.clockMs += ms;
    if (isNewMinute && store.heap.usedWords > store.thresholds.limit) {
      host.stateLayout.evictSeenOnce(store, store.clockMs - SEEN_ONCE_EXPIRY_MS);
    }
    if (store.timers.firstDueMs <= store.clockMs) host.stateLayout.fireTimers(store, pause);
    if (pause.isTaken) return;
    const horizonMs = store.clockMs - host.keyExpiryMs;
    if (store.expiryQueue.firstDueMs <= horizonMs) host.stateLayout.expire(store, horizonMs);
    // The heap is compacted only here, so that `stateBytes` never depends on how the input was cut into batches.
    const { top, usedWords } = store.heap;
    if (top > 2 * usedWords + SLACK_WORDS || (top > 0 && store.keys === 0)) {
      this.store = migrate(store, host.stateLayout, host.stateLayout, store.thresholds);
    }
  }

  get quietForMs(): number {
    return Math.max(0, this.store.timers.firstDueMs - this.store.clockMs);
  }

  finish(pause = Pause.after()): void {
    for (const _step of this.finishInSteps()) if (pause.beforeStep()) return;
  }

  *finishInSteps(): Iterable<void> {
    const { store } = this;
    const { stateLayout } = this.host;
    stateLayout.endWaits(store, stateLayout.keyedLayouts);
    for (let i = 0; i < store.timers.length; i++) {
      const slot = store.timers.at(i);
      for (const holder of stateLayout.keyedLayoutOf(store, slot).holders) holder.closeAll(store.heap, slot);
      yield;
    }
    yield;
  }

  *fireOverdueTimers(): Iterable<void> {
    const { store } = this;
    const { stateLayout } = this.host;
    if (!stateLayout.hasTimeouts) return;
    stateLayout.endWaits(store, stateLayout.keyedLayouts);
    const slots = store.timers.slots.toSorted((a, b) => compareAge(store.heap.ints, a, b));
    for (const slot of slots) {
      stateLayout.keyedLayoutOf(store, slot).timeouts?.fireBefore(store, slot, store.newestMs);
      yield;
    }
  }

  snapshot(): readonly Buffer[] {
    return writeSnapshot(this.store, this.host.layoutDigest);
  }

  get keys(): number {
    return this.store.keys;
  }

  get stateBytes(): number {
    return this.store.heap.usedWords * WORD_BYTES;
  }

  get waiting(): number {
    return this.store.waiting;
  }

  takeHottestKey(): HotKey | undefined {
    return this.#hotKeys.take();
  }
}
