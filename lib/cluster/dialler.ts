import { Backoff } from '../base/backoff.ts';
import { type Call, type Calls, type Environment, type Link, type Receiver, Timer } from './environment.ts';
import {
  FAILOVER_CONNECT_MS,
  FAILOVER_SILENT_TICKS,
  MAX_REDIAL_MS,
  MIN_REDIAL_MS,
  REDIAL_SILENT_TICKS,
} from './limits.ts';

export interface DiallerEvents<Name extends Call> {
  /** A new stream has begun, and needs its first message. */
  dialled(): void;
  message(reply: Calls[Name]['reply']): void;
  lost(reason: string): void;
}

/**
 * Keeps a stream open to one address. Silence is counted in ticks and not in time, so a process that was itself
 * paused does not blame others for it.
 */
export class Dialler<Name extends Call> {
  readonly #environment: Environment;
  readonly #call: Name;
  readonly #address: string;
  readonly #events: DiallerEvents<Name>;
  readonly #ruleSet: string | undefined;
  readonly #redial: Timer;
  readonly #backoff = new Backoff(MIN_REDIAL_MS, MAX_REDIAL_MS);
  #link: Link<Calls[Name]['request']> | undefined;
  #ticksOnLink = 0;
  /** Ticks since the last reply, on this stream or an earlier one. */
  silentTicks = 0;

  /** `ruleSet` is that of the node at the address, and is left out for the coordinator. */
  constructor(environment: Environment, call: Name, address: string, events: DiallerEvents<Name>, ruleSet?: string) {
    this.#ruleSet = ruleSet;
    this.#environment = environment;
    this.#call = call;
    this.#address = address;
    this.#events = events;
    this.#redial = new Timer(environment.clock, () => this.#dial());
    this.#redial.within(0);
  }

  /** The request is dropped if there is no stream at the moment. */
  send(request: Calls[Name]['request'], onSent?: () => void): void {
    this.#link?.send(request, onSent);
  }

  tick(graceTicks = 0): void {
    this.silentTicks++;
    if (this.#link && Math.min(++this.#ticksOnLink, this.silentTicks) > REDIAL_SILENT_TICKS + graceTicks)
      this.#lose('no answer');
  }

  close(): void {
    this.#redial.cancel();
    this.#link?.close();
    this.#link = undefined;
  }

  #dial(): void {
    this.#ticksOnLink = 0;
    const receiver: Receiver<Calls[Name]['reply']> = {
      message: (reply) => {
        this.silentTicks = 0;
        this.#backoff.reset();
        this.#events.message(reply);
      },
      closed: (reason) => this.#lose(reason),
    };
    const isFailingOver = this.silentTicks > REDIAL_SILENT_TICKS && this.silentTicks <= FAILOVER_SILENT_TICKS;
    const options = { ruleSet: this.#ruleSet, connectMs: isFailingOver ? FAILOVER_CONNECT_MS : undefined };
    this.#link = this.#environment.network.dial(this.#call, this.#address, receiver, options);
    this.#events.dialled();
  }

  #lose(reason: string): void {
    this.close();
    this.#redial.within(this.#backoff.nextMs());
    this.#events.lost(reason);
  }
}
