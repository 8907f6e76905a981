import { backoffMs } from '../../lib/base/backoff.ts';
import { messageOf } from '../../lib/base/user-error.ts';
import type { Environment } from '../../lib/cluster/environment.ts';
import { MAX_WRITE_RETRY_MS, MIN_WRITE_RETRY_MS } from '../../lib/cluster/limits.ts';
import { type Assignment, continuesIncarnation, startsEmpty } from '../../lib/cluster/plan.ts';
import { type Claim, type ClaimResult, compareLogs, type Store } from '../../lib/cluster/store.ts';
import { type SegmentLog, storedLog } from './replica.ts';
import type { SegmentRegistry } from './segment-registry.ts';
import type { StoreAccess } from './store-access.ts';
import type { StoreClient } from './store-client.ts';

/**
 * Completes the takeovers that wait for the store: it claims each segment, and continues from the later of the stored
 * log and the node's own replica. A takeover that fails is tried again, and never falls back on an empty start.
 */
export class StoreTakeovers<Sender> {
  /** Why takeovers fail now. */
  error: string | undefined;
  readonly #environment: Environment;
  readonly #registry: SegmentRegistry<Sender>;
  readonly #stores: StoreAccess;
  readonly #onChange: () => void;
  readonly #started = new WeakSet<Claim>();
  #retryAtMs = 0;
  #failures = 0;

  /** `onChange` is called when a takeover has been completed or declined. */
  constructor(environment: Environment, registry: SegmentRegistry<Sender>, stores: StoreAccess, onChange: () => void) {
    this.#environment = environment;
    this.#registry = registry;
    this.#stores = stores;
    this.#onChange = onChange;
  }

  /** Called for every new plan and on every tick. */
  advance(): void {
    const client = this.#stores.planned;
    if (this.#registry.claims.size === 0) [this.error, this.#failures] = [undefined, 0];
    if (client === undefined || this.#environment.clock.elapsedMs() < this.#retryAtMs) return;
    const wanted = [...this.#registry.claims.values()].filter((claim) => !this.#started.has(claim));
    if (wanted.length === 0) return;
    for (const claim of wanted) this.#started.add(claim);
    client.call((store, finished) =>
      store.claim(wanted, (results) => {
        finished();
        if (results instanceof Error) return this.#fail(wanted, results);
        for (const [i, claim] of wanted.entries()) this.#decide(client, claim, results[i]);
        this.#onChange();
      }),
    );
  }

  #decide(client: StoreClient, claim: Claim, { fencedBy, head }: ClaimResult): void {
    const assignment = this.#assignmentOf(client, claim);
    if (assignment === undefined) return;
    // Blocks are ordered by epoch, so the new owner's epochs must be above all those in the log.
    const highest = Math.max(fencedBy, head?.epoch ?? 0);
    const replica = this.#registry.replicas.get(claim.segment);
    if (highest >= claim.ownerEpoch) this.#registry.decline({ ...claim, claimedBy: highest });
    else if (replica && (!head || compareLogs(replica, head) >= 0)) this.#complete(client, claim, replica);
    else if (!head || head.isCleared) {
      this.#registry.replicas.delete(claim.segment);
      if (startsEmpty(assignment)) this.#complete(client, claim, undefined);
      else this.#registry.decline({ ...claim, storedIncarnation: 0 });
    } else if (head.incarnation === 0 || continuesIncarnation(assignment, head.incarnation)) {
      client.call((store, finished) => this.#load(client, store, claim, finished));
    } else this.#registry.decline({ ...claim, storedIncarnation: head.incarnation });
  }

  #load(client: StoreClient, store: Store, claim: Claim, finished: () => void): void {
    store.load(claim.segment, (log) => {
      finished();
      if (this.#assignmentOf(client, claim) === undefined) return;
      if (log instanceof Error) return this.#fail([claim], log);
      if (!log[0]?.append.snapshot?.length) return this.#fail([claim], new Error('its log has changed'));
      this.#complete(client, claim, storedLog(log));
      this.#onChange();
    });
  }

  #complete(client: StoreClient, claim: Claim, log: SegmentLog | undefined): void {
    const failed = (error: unknown): void =>
      this.#fail([claim], new Error(`segment ${claim.segment} cannot be restored: ${messageOf(error)}`));
    this.#registry.own(claim.segment, log, failed, client);
  }

  /** Gives undefined if a later plan has withdrawn the claim. */
  #assignmentOf(client: StoreClient, claim: Claim): Assignment | undefined {
    if (client !== this.#stores.planned) this.#started.delete(claim);
    const isCurrent = client === this.#stores.planned && this.#registry.claims.get(claim.segment) === claim;
    return isCurrent ? this.#registry.plan?.segments[claim.segment] : undefined;
  }

  #fail(claims: readonly Claim[], error: Error): void {
    const { clock, log } = this.#environment;
    const nowMs = clock.elapsedMs();
    if (nowMs >= this.#retryAtMs)
      this.#retryAtMs = nowMs + backoffMs(++this.#failures, MIN_WRITE_RETRY_MS, MAX_WRITE_RETRY_MS);
    // One failure is no news: the former owner may just have moved the records that were about to be read.
    if (this.#failures > 1) {
      if (this.error === undefined) log.error(`cannot read the store: ${messageOf(error)}; trying again`);
      this.error = messageOf(error);
    }
    for (const claim of claims) this.#started.delete(claim);
  }
}
