/**
 * The cluster logic's only access to time and the network. Production supplies timers and gRPC, and the simulation
 * supplies fakes.
 */
import type { Log } from '../base/log.ts';
import type { ControlUpdate, DesiredState, Heartbeat, StatusUpdate } from './control-messages.ts';
import type { Appends, BlockAcks, Blocks, ChunkAcks, ChunkBatch, Confirmations, Header } from './data-messages.ts';
import type { StoreReply, StoreRequest } from './store.generated.ts';

export interface Environment {
  readonly clock: Clock;
  readonly network: Network;
  readonly log: Log;
}

export interface Clock {
  /** A monotonic time, for measuring durations. */
  elapsedMs(): number;
  /** The time of day, in whole milliseconds since the epoch. */
  wallMs(): number;
  /** With no delay, it runs once pending input has been read. */
  after(delayMs: number, action: () => void): Cancel;
}

export type Cancel = () => void;

export function every(clock: Clock, periodMs: number, action: () => void): Cancel {
  const run = (): void => {
    cancel = clock.after(periodMs, run);
    action();
  };
  let cancel = clock.after(periodMs, run);
  return () => cancel();
}

/** Runs an action once, at the earliest time asked for since it last ran. */
export class Timer {
  readonly #clock: Clock;
  readonly #action: () => void;
  #dueMs = Number.POSITIVE_INFINITY;
  #cancel: Cancel | undefined;

  constructor(clock: Clock, action: () => void) {
    this.#clock = clock;
    this.#action = action;
  }

  within(delayMs: number): void {
    const dueMs = this.#clock.elapsedMs() + delayMs;
    if (dueMs >= this.#dueMs) return;
    this.cancel();
    this.#dueMs = dueMs;
    this.#cancel = this.#clock.after(delayMs, () => {
      this.cancel();
      this.#action();
    });
  }

  cancel(): void {
    this.#cancel?.();
    this.#cancel = undefined;
    this.#dueMs = Number.POSITIVE_INFINITY;
  }
}

export interface DataCalls {
  Ingest: { request: ChunkBatch; reply: ChunkAcks };
  Replicate: { request: Appends; reply: Confirmations };
  Forward: { request: Blocks; reply: BlockAcks };
}

export type Headed<Body> = Body & { readonly header: Header };

export type Calls = {
  Join: { request: Heartbeat; reply: ControlUpdate };
  Operate: { request: DesiredState; reply: StatusUpdate };
  UseStore: { request: StoreRequest; reply: StoreReply };
} & {
  [Name in keyof DataCalls]: { request: Headed<DataCalls[Name]['request']>; reply: Headed<DataCalls[Name]['reply']> };
};

export type Call = keyof Calls;

/** One end of a two-way stream. Messages arrive in order until it closes. */
export interface Link<Message> {
  /**
   * Keeps no reference to the message's buffers. `onSent` is called once the network has taken the message, so that a
   * sender with much more need not queue it all. It is not called after the stream has closed.
   */
  send(message: Message, onSent?: () => void): void;
  /** Closes the stream. This end's receiver is not called again, not even with `closed`. */
  close(): void;
}

export interface Receiver<Message> {
  message(message: Message): void;
  closed(reason: string): void;
}

export interface DialOptions {
  /** The rule set of the node that is dialled, which decides the credentials. It is absent for the coordinator. */
  readonly ruleSet?: string;
  /** Give up if the other process has not accepted the connection within this time. */
  readonly connectMs?: number;
}

export interface Network {
  /** The receiver is never called before this returns. */
  dial<Name extends Call>(
    call: Name,
    address: string,
    receiver: Receiver<Calls[Name]['reply']>,
    options?: DialOptions,
  ): Link<Calls[Name]['request']>;
}

/** `onlyRuleSet` is set if the caller's token is good for one rule set only. */
export type Acceptor<Name extends Call> = (
  link: Link<Calls[Name]['reply']>,
  onlyRuleSet?: string,
) => Receiver<Calls[Name]['request']>;

export type Acceptors = { readonly [Name in Call]?: Acceptor<Name> };
