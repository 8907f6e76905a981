import type { Run } from '../formats/run.ts';
import { KIB } from '../limits.ts';
import type { HotKey, Partition, Unreadable } from './contract.ts';
import { HotKeys } from './hot-keys.ts';
import { migrate } from './migrate.ts';
import type { Shape } from './shape.ts';
import { WORD_BYTES } from './state/heap.ts';
import { writeSnapshot } from './state/snapshot.ts';
import type { Store } from './state/store.ts';

/** A heap is rebuilt once its gaps are larger than its contents by this much. */
const SLACK_WORDS = (64 * KIB) / WORD_BYTES;
const KEYS_PER_STEP = 1024;

/** What a partition needs of its engine. */
export interface PartitionHost {
  readonly shape: Shape;
  readonly shapeDigest: number;
  readonly keyExpiryMs: number;
  process(store: Store, hotKeys: HotKeys, run: Run, arrivalMs: number): Unreadable | undefined;
}

export class StatePartition implements Partition {
  readonly host: PartitionHost;
  store: Store;
  readonly #hotKeys = new HotKeys();

  constructor(host: PartitionHost, store: Store) {
    this.host = host;
    this.store = store;
  }

  push(run: Run, arrivalMs: number): Unreadable | undefined {
    return this.host.process(this.store, this.#hotKeys, run, arrivalMs);
  }

  elapse(ms: number): void {
    const { store, host } = this;
    if (ms > 0) store.clockMs += ms;
    if (store.alarms.firstDueMs <= store.clockMs) host.shape.ringAlarms(store);
    const horizonMs = store.clockMs - host.keyExpiryMs;
    if (store.sleepers.firstDueMs <= horizonMs) host.shape.expire(store, horizonMs);
    // Only here, so that where the input is cut into runs can make no difference to `stateBytes`.
    const { top, usedWords } = store.heap;
    if (top > 2 * usedWords + SLACK_WORDS || (top > 0 && store.keys === 0)) {
      this.store = migrate(store, host.shape, host.shape, store.thresholds);
    }
  }

  get quietForMs(): number {
    return Math.max(0, this.store.alarms.firstDueMs - this.store.clockMs);
  }

  finish(): void {
    for (const _step of this.finishInSteps());
  }

  *finishInSteps(): Iterable<void> {
    const { store } = this;
    const { shape } = this.host;
    shape.endWaits(store, shape.tables);
    for (let i = 0; i < store.alarms.length; i++) {
      const slot = store.alarms.at(i);
      for (const windows of shape.tableOf(store, slot).windows) windows.closeAll(store.heap, slot);
      if (i % KEYS_PER_STEP === KEYS_PER_STEP - 1) yield;
    }
    yield;
  }

  snapshot(): Buffer {
    return writeSnapshot(this.store, this.host.shapeDigest);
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
