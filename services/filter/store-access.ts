import type { StoreConfig, StoreReport } from '../../lib/cluster/control-messages.ts';
import type { Environment } from '../../lib/cluster/environment.ts';
import type { Plan } from '../../lib/cluster/plan.ts';
import type { Store } from '../../lib/cluster/store.ts';
import { StoreClient, type StoreEvents } from './store-client.ts';

/**
 * Gives undefined if this node cannot use the store at all, as with a folder on another machine. A store that is only
 * down can be opened. `latest` gives its present settings, since a password may change.
 */
export type StoreOpener = (config: StoreConfig, latest: () => StoreConfig) => Store | undefined;

/** Which store a node uses. The coordinator offers one, and the plan says whether owners are to use it. */
export class StoreAccess {
  config: StoreConfig | undefined;
  readonly #environment: Environment;
  readonly #open: StoreOpener;
  readonly #events: StoreEvents;
  /** By id. A former store stays open while segments still write to it. */
  readonly #clients = new Map<string, StoreClient>();
  #plannedId = '';

  constructor(environment: Environment, open: StoreOpener, events: StoreEvents) {
    this.#environment = environment;
    this.#open = open;
    this.#events = events;
  }

  /** The id of the store that the plan asks for, or the empty string. */
  get plannedId(): string {
    return this.#plannedId;
  }

  /** The store that the plan asks for, once it is open. */
  get planned(): StoreClient | undefined {
    return this.#clients.get(this.#plannedId);
  }

  get report(): StoreReport {
    const id = this.config?.id ?? '';
    return { id, usable: this.#clients.has(id), maySpill: this.bufferBytes > 0 };
  }

  /** The whole rule set's `--buffer`. It is zero unless the plan uses the store that the coordinator offers. */
  get bufferBytes(): number {
    return this.config?.id === this.#plannedId ? this.config.bufferBytes : 0;
  }

  configure(config: StoreConfig): void {
    this.config = config;
    this.#openOffered();
  }

  /**
   * A member of release 0.1 passes plans on without their store, so a plan that says nothing changes nothing. If it comes
   * straight from the coordinator, the coordinator is of that release and knows no store.
   */
  follow(plan: Plan, isFromCoordinator: boolean): void {
    this.#plannedId = plan.store ?? (isFromCoordinator ? '' : this.#plannedId);
  }

  tick(isInUse: (client: StoreClient) => boolean): void {
    this.#openOffered();
    for (const [id, client] of this.#clients) {
      client.tick();
      if (id === this.config?.id || id === this.#plannedId || isInUse(client)) continue;
      if (!client.isIdle && client.error === undefined) continue;
      client.close();
      this.#clients.delete(id);
    }
  }

  close(): void {
    for (const client of this.#clients.values()) client.close();
  }

  #openOffered(): void {
    const { config } = this;
    if (!config?.id || this.#clients.has(config.id)) return;
    const store = this.#open(config, () => (this.config?.id === config.id ? this.config : config));
    if (store) this.#clients.set(config.id, new StoreClient(this.#environment, config.id, store, this.#events));
  }
}
