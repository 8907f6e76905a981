import type { Log } from '../../lib/base/log.ts';
import { SECOND_MS } from '../../lib/base/units.ts';
import { messageOf } from '../../lib/base/user-error.ts';
import { pause } from '../../lib/platform/pause.ts';
import { type Api, hasStatus } from './api.ts';
import type { LeaseSpec, Metadata, Objects } from './kinds.ts';

const CONFLICT = 409;

export interface LeaseTiming {
  /** A standby takes over a Lease that has not changed for this long. */
  readonly durationMs: number;
  /** The leader steps down when it has not renewed for this long, which must be shorter, so that two never lead. */
  readonly renewDeadlineMs: number;
  readonly retryMs: number;
}

/** One candidate for a Lease. It times the holder by its own clock, so the hosts' clocks need not agree. */
export class Election {
  readonly #api: Api;
  readonly #metadata: Metadata;
  readonly #identity: string;
  readonly #timing: LeaseTiming;
  readonly #log: Log;
  #seen = { version: '', atMs: 0 };

  constructor(api: Api, lease: Metadata, identity: string, timing: LeaseTiming, log: Log) {
    this.#timing = timing;
    this.#api = api;
    this.#metadata = lease;
    this.#identity = identity;
    this.#log = log;
  }

  /** Calls `lead` each time that it wins, with a signal for the end of that term. It stands again until `stop`. */
  async run(lead: (deposed: AbortSignal) => void, stop: AbortSignal): Promise<void> {
    let term: AbortController | undefined;
    let deadline: NodeJS.Timeout | undefined;
    const stepDown = (): void => {
      if (term && !stop.aborted) this.#log.warn('could not renew the Lease: standing by, while data flows on');
      clearTimeout(deadline);
      term?.abort();
      term = undefined;
    };
    while (!stop.aborted) {
      const askedAtMs = performance.now();
      const outcome = await this.#claim().catch((error) => this.#complain(error));
      if (outcome === 'taken') stepDown();
      if (outcome === 'held') {
        clearTimeout(deadline);
        deadline = setTimeout(stepDown, askedAtMs + this.#timing.renewDeadlineMs - performance.now());
        if (term === undefined) {
          this.#log.info('holds the Lease, and leads');
          term = new AbortController();
          lead(term.signal);
        }
      }
      await pause(this.#timing.retryMs, stop);
    }
    stepDown();
    await this.#release().catch((error) => this.#complain(error));
  }

  async #claim(): Promise<'held' | 'taken'> {
    const lease = await this.#api.get('Lease', this.#metadata.name);
    if (lease && !this.#isFree(lease)) return 'taken';
    const spec = this.#renewed(lease?.spec ?? {});
    if (lease) await this.#api.replace('Lease', { metadata: { ...lease.metadata, ...this.#metadata }, spec });
    else await this.#api.create('Lease', { metadata: this.#metadata, spec });
    return 'held';
  }

  #isFree({ metadata: { resourceVersion = '' }, spec }: Objects['Lease']): boolean {
    if (resourceVersion !== this.#seen.version) this.#seen = { version: resourceVersion, atMs: performance.now() };
    const hasLapsed = performance.now() - this.#seen.atMs > this.#timing.durationMs;
    return !spec.holderIdentity || spec.holderIdentity === this.#identity || hasLapsed;
  }

  #renewed(spec: LeaseSpec): LeaseSpec {
    // A Lease's times must have six digits of fraction.
    const now = new Date().toISOString().replace('Z', '000Z');
    if (spec.holderIdentity === this.#identity) return { ...spec, renewTime: now };
    return {
      holderIdentity: this.#identity,
      leaseDurationSeconds: this.#timing.durationMs / SECOND_MS,
      acquireTime: now,
      renewTime: now,
      leaseTransitions: (spec.leaseTransitions ?? -1) + 1,
    };
  }

  /** Spares the successor the wait. */
  async #release(): Promise<void> {
    const lease = await this.#api.get('Lease', this.#metadata.name);
    if (lease?.spec.holderIdentity !== this.#identity) return;
    await this.#api.replace('Lease', { ...lease, spec: { ...lease.spec, holderIdentity: '' } });
  }

  #complain(error: unknown): undefined {
    if (!hasStatus(error, CONFLICT)) this.#log.warn(`cannot use the Lease: ${messageOf(error)}`);
  }
}
