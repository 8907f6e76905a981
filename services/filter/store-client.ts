import { Backoff } from '../../lib/base/backoff.ts';
import { SECOND_MS } from '../../lib/base/units.ts';
import { messageOf } from '../../lib/base/user-error.ts';
import type { Append } from '../../lib/cluster/data-messages.ts';
import { type Environment, Timer } from '../../lib/cluster/environment.ts';
import {
  MAX_STORE_WRITE_BYTES,
  MAX_WRITE_RETRY_MS,
  MIN_WRITE_RETRY_MS,
  STORE_OVERDUE_TICKS,
  TICK_MS,
} from '../../lib/cluster/limits.ts';
import type { Store, StoredAppend } from '../../lib/cluster/store.ts';
import { AppendQueue, type QueuedRecord } from './append-queue.ts';

const OVERDUE = `it has not answered for ${(STORE_OVERDUE_TICKS * TICK_MS) / SECOND_MS} s`;

export interface StoreEvents {
  /** These appends are durable. */
  stored(appends: readonly Append[]): void;
  /** The store refused this append, because it has another owner for the segment. */
  fenced(append: Append): void;
}

/** Makes one call to the store, and calls `finished` when that has ended. */
export type StoreCall = (store: Store, finished: () => void) => void;

/**
 * A node's queue for a store. It makes one call at a time, and each write has all that gathered during the last one. A
 * write that fails is repeated until it succeeds. The queue stays bounded meanwhile, since a snapshot replaces whatever
 * its segment has waiting.
 */
export class StoreClient {
  readonly id: string;
  readonly #environment: Environment;
  readonly #store: Store;
  readonly #events: StoreEvents;
  readonly #runSoon: Timer;
  readonly #backoff = new Backoff(MIN_WRITE_RETRY_MS, MAX_WRITE_RETRY_MS);
  readonly #calls: StoreCall[] = [];
  readonly #queue = new AppendQueue();
  #writeError: string | undefined;
  #isBusy = false;
  /** How long the present call has taken. */
  #busyTicks = 0;
  #wroteLast = false;

  constructor(environment: Environment, id: string, store: Store, events: StoreEvents) {
    this.#environment = environment;
    this.id = id;
    this.#store = store;
    this.#events = events;
    this.#runSoon = new Timer(environment.clock, () => this.#run());
  }

  /** Why writes fail, or do not end. */
  get error(): string | undefined {
    return this.#busyTicks >= STORE_OVERDUE_TICKS ? OVERDUE : this.#writeError;
  }

  get isIdle(): boolean {
    return !this.#isBusy && this.#queue.isEmpty && this.#calls.length === 0;
  }

  append(record: StoredAppend, bytes: number): void {
    this.#queue.add(record, bytes);
    if (!this.#isBusy) this.#runSoon.within(0);
  }

  call(call: StoreCall): void {
    this.#calls.push(call);
    if (!this.#isBusy) this.#runSoon.within(0);
  }

  /** A call to a disk that hangs cannot be given up, but it must not go unnoticed. */
  tick(): void {
    if (this.#isBusy && ++this.#busyTicks === STORE_OVERDUE_TICKS)
      this.#environment.log.warn(`cannot write to the store: ${OVERDUE}; still waiting`);
  }

  close(): void {
    this.#runSoon.cancel();
    this.#store.close();
  }

  /** Writes and other calls take turns, so that neither a takeover nor running segments have to wait for long. */
  #run(): void {
    this.#wroteLast = !this.#queue.isEmpty && !(this.#wroteLast && this.#calls.length > 0);
    this.#isBusy = this.#wroteLast || this.#calls.length > 0;
    if (this.#wroteLast) this.#write();
    else this.#calls.shift()?.(this.#store, () => this.#resumeIn(0));
  }

  #resumeIn(delayMs: number): void {
    this.#isBusy = delayMs > 0;
    this.#busyTicks = 0;
    this.#runSoon.within(delayMs);
  }

  #write(): void {
    const taken = this.#queue.take(MAX_STORE_WRITE_BYTES);
    const records = taken.map(({ record }) => record);
    this.#store.append(records, (fenced) => {
      if (fenced instanceof Error) return this.#retry(taken, messageOf(fenced));
      if (this.#writeError !== undefined) this.#environment.log.info('the store accepts writes again');
      this.#writeError = undefined;
      this.#backoff.reset();
      this.#resumeIn(0);
      const appends = records.map(({ append }) => append);
      for (const append of appends) if (fenced.includes(append.segment)) this.#events.fenced(append);
      this.#events.stored(appends.filter(({ segment }) => !fenced.includes(segment)));
    });
  }

  #retry(taken: readonly QueuedRecord[], cause: string): void {
    if (cause !== this.#writeError) this.#environment.log.warn(`cannot write to the store: ${cause}; trying again`);
    this.#writeError = cause;
    this.#queue.putBack(taken);
    this.#resumeIn(this.#backoff.nextMs());
  }
}
