import type { Acceptors, Call, Environment, Link, Receiver } from '../../lib/cluster/environment.ts';
import { silentLog } from '../../lib/platform/log.ts';
import { methodOf } from '../../lib/platform/protocol.ts';
import type { Rng } from '../support/rng.ts';
import { Timeline } from './timeline.ts';

const START_OF_TIME_MS = Date.UTC(2030, 0, 1);

/** A process that can be killed or paused. */
export class FakeProcess {
  /** The process whose code is running. */
  static current: FakeProcess | undefined;
  readonly address: string;
  readonly environment: Environment;
  readonly ends = new Set<End>();
  acceptors: Acceptors = {};
  isAlive = true;
  /** How far its wall clock is ahead. */
  clockErrorMs: number;
  #deferred: (() => void)[] | undefined;
  #pausedUntilMs = 0;
  /** The time that the running code has taken so far. */
  #spentMs = 0;
  readonly #universe: Universe;

  constructor(universe: Universe, address: string, clockErrorMs: number) {
    const { timeline } = universe;
    this.#universe = universe;
    this.address = address;
    this.clockErrorMs = clockErrorMs;
    this.environment = {
      log: universe.logOf(address),
      clock: {
        elapsedMs: () => timeline.nowMs + this.#spentMs,
        wallMs: () => Math.floor(START_OF_TIME_MS + timeline.nowMs + this.clockErrorMs),
        after: (delayMs, action) => {
          let isCancelled = false;
          timeline.after(delayMs, () => this.run(() => isCancelled || action()));
          return () => {
            isCancelled = true;
          };
        },
      },
      network: { dial: (call, to, receiver) => universe.dial(this, call, to, receiver) },
    };
  }

  get isRunning(): boolean {
    return this.isAlive && this.#deferred === undefined;
  }

  run(action: () => void): void {
    if (this.#deferred) this.#deferred.push(action);
    else if (this.isAlive) {
      FakeProcess.current = this;
      action();
      FakeProcess.current = undefined;
      if (this.#spentMs > 0) this.pause(this.#spentMs);
      this.#spentMs = 0;
    }
  }

  /** Makes the running code take time. The process hears nothing and sends no heartbeat until that has passed. */
  spend(durationMs: number): void {
    this.#spentMs += durationMs;
  }

  kill(): void {
    this.isAlive = false;
    this.#deferred = undefined;
    for (const end of this.ends) end.close();
  }

  pause(durationMs: number): void {
    const { timeline } = this.#universe;
    this.#deferred ??= [];
    this.#pausedUntilMs = Math.max(this.#pausedUntilMs, timeline.nowMs + durationMs);
    timeline.after(durationMs, () => {
      if (timeline.nowMs < this.#pausedUntilMs) return;
      const deferred = this.#deferred ?? [];
      this.#deferred = undefined;
      for (const action of deferred) this.run(action);
    });
  }
}

/** One end of a stream. As with TCP, what it sends is late in a partition, but never lost or out of order. */
class End implements Link<unknown> {
  receiver: Receiver<unknown> | undefined;
  other!: End;
  readonly #universe: Universe;
  readonly #process: FakeProcess;
  readonly #copy: (message: unknown) => unknown;
  readonly #inFlight: (() => void)[] = [];
  #lastArrivalMs = 0;
  #isOpen = true;

  constructor(universe: Universe, process: FakeProcess, copy: (message: unknown) => unknown) {
    this.#universe = universe;
    this.#process = process;
    this.#copy = copy;
    process.ends.add(this);
  }

  send(message: unknown, onSent?: () => void): void {
    if (!this.#isOpen) return;
    this.#universe.onMessage(message);
    const copy = this.#copy(message);
    this.transmit(() => {
      this.other.receiver?.message(copy);
      if (onSent) this.#universe.timeline.after(0, () => this.#process.run(() => this.#isOpen && onSent()));
    });
  }

  close(): void {
    if (!this.#isOpen) return;
    this.#isOpen = false;
    this.#process.ends.delete(this);
    this.transmit(() => this.other.hangUp());
  }

  hangUp(): void {
    this.close();
    this.receiver?.closed('the connection was closed');
  }

  /** Has `action` run at the other end, if that is still open by then. */
  transmit(action: () => void): void {
    const { timeline } = this.#universe;
    this.#inFlight.push(action);
    this.#lastArrivalMs = Math.max(this.#lastArrivalMs, timeline.nowMs + this.#universe.delayMs());
    timeline.at(this.#lastArrivalMs, () => this.#arrive());
  }

  #arrive(): void {
    const { other } = this;
    const healedAtMs = this.#universe.healedAtMs(this.#process, other.#process);
    if (healedAtMs > this.#universe.timeline.nowMs) {
      this.#universe.timeline.at(healedAtMs + this.#universe.delayMs(), () => this.#arrive());
      return;
    }
    const action = this.#inFlight.shift() as () => void;
    other.#process.run(() => other.#isOpen && action());
  }
}

export class Universe {
  readonly timeline = new Timeline();
  maxDelayMs = 3;
  onMessage = (_message) => {};
  logOf = (_address: string) => silentLog;
  readonly #rng: Rng;
  readonly #usesWire: boolean;
  readonly #processes = new Map<string, FakeProcess>();
  #partitions: { readonly a: FakeProcess; readonly b?: FakeProcess; readonly untilMs: number }[] = [];

  /** With `usesWire`, every message is really encoded and decoded, which is slower. */
  constructor(rng: Rng, usesWire: boolean) {
    this.#rng = rng;
    this.#usesWire = usesWire;
  }

  spawn(address: string, clockErrorMs = 0): FakeProcess {
    const process = new FakeProcess(this, address, clockErrorMs);
    this.#processes.set(address, process);
    return process;
  }

  /** Cuts `a` off from `b`, or from everything. */
  partition(a: FakeProcess, b: FakeProcess | undefined, durationMs: number): void {
    const { nowMs } = this.timeline;
    this.#partitions = [
      ...this.#partitions.filter(({ untilMs }) => untilMs > nowMs),
      { a, b, untilMs: nowMs + durationMs },
    ];
  }

  healedAtMs(x: FakeProcess, y: FakeProcess): number {
    let atMs = 0;
    for (const { a, b, untilMs } of this.#partitions) {
      if ((a === x && (b ?? y) === y) || (a === y && (b ?? x) === x)) atMs = Math.max(atMs, untilMs);
    }
    return atMs;
  }

  delayMs(): number {
    return 0.1 + this.maxDelayMs * this.#rng.fraction() ** 2;
  }

  dial(from: FakeProcess, call: Call, address: string, receiver: Receiver<never>): Link<unknown> {
    const to = this.#processes.get(address);
    const { request, reply } = methodOf(call);
    const copier = (codec) => (this.#usesWire ? (message) => codec.decode(codec.encode(message)) : copyChunks);
    const near = new End(this, from, copier(request));
    near.receiver = receiver;
    near.other = new End(this, to ?? from, copier(reply));
    near.other.other = near;
    if (!to?.isAlive) near.other.close();
    else {
      near.transmit(() => {
        near.other.receiver = to.acceptors[call]?.(near.other) as Receiver<unknown>;
      });
    }
    return near;
  }
}

/** Chunks are the only buffers that their sender uses again. */
function copyChunks(message) {
  if (!message.deliveries?.length) return message;
  const copy = (delivery) => ({ ...delivery, chunk: { ...delivery.chunk, data: Buffer.from(delivery.chunk.data) } });
  return { ...message, deliveries: message.deliveries.map(copy) };
}
