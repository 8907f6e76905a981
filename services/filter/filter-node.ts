import { sum } from '../../lib/base/collections.ts';
import type {
  ClusterInfo,
  ForwardingStats,
  Heartbeat,
  Member,
  NodeStats,
  RuleSetConfig,
  SegmentReport,
} from '../../lib/cluster/control-messages.ts';
import { type Acceptor, type Acceptors, type Cancel, type Environment, every } from '../../lib/cluster/environment.ts';
import type { LinkContext } from '../../lib/cluster/gossip.ts';
import { HEARTBEAT_TICKS, TICK_MS } from '../../lib/cluster/limits.ts';
import { Membership } from '../../lib/cluster/membership.ts';
import { CurrentPlan, isNewer, type Plan } from '../../lib/cluster/plan.ts';
import { RemoteStore } from '../../lib/cluster/remote-store.ts';
import type { Connections } from '../../lib/cluster/rule-set.ts';
import { Departure } from './departure.ts';
import { compileEngine, Engines } from './engines.ts';
import { LoadMeter } from './load-meter.ts';
import type { NodeMetrics } from './metrics.ts';
import { ProgramLoader } from './program-loader.ts';
import { SegmentLifecycle } from './segment-lifecycle.ts';
import { SegmentRegistry } from './segment-registry.ts';
import type { EngineSource } from './segment-state.ts';
import { type IngestStream, SegmentTransport, type TransportSegment } from './segment-transport.ts';
import { StoreAccess, type StoreOpener } from './store-access.ts';
import { StoreTakeovers } from './store-takeovers.ts';
import { Taps } from './taps.ts';
import { Turns } from './turns.ts';

/** The forwarder's role, which any node may be given. */
export interface Forwarding {
  readonly accept: Acceptor<'Forward'>;
  readonly stats: ForwardingStats;
  readonly heldStreams: readonly string[];
  /** Every block that it received has been written. */
  readonly isIdle: boolean;
  configure(connections: Connections, ruleSetId: string): void;
  tick(): void;
  close(): Promise<void>;
}

export interface FilterNodeOptions {
  readonly member: Member;
  readonly coordinator: string;
  readonly ruleSet: string;
  /** The address at which other members reach this node. */
  readonly address: string;
  readonly openStore: StoreOpener;
  readonly compile?: EngineSource;
  createForwarding(context: LinkContext): Forwarding;
  /** The total time that the process has spent working, as opposed to waiting. */
  busyMs(): number;
}

/** A filter node: it follows the plan, and tells the coordinator what it holds. */
export class FilterNode {
  readonly acceptors: Acceptors;
  readonly #environment: Environment;
  readonly #options: FilterNodeOptions;
  readonly #current: CurrentPlan;
  readonly #engines: Engines;
  readonly #registry: SegmentRegistry<IngestStream>;
  readonly #transport: SegmentTransport;
  readonly #forwarding: Forwarding;
  readonly #membership: Membership;
  readonly #taps: Taps;
  readonly #turns: Turns;
  readonly #meter = new LoadMeter();
  readonly #stopTicking: Cancel;
  readonly #loader: ProgramLoader;
  readonly #lifecycle: SegmentLifecycle;
  readonly #departure: Departure<IngestStream>;
  readonly #stores: StoreAccess;
  readonly #takeovers: StoreTakeovers<IngestStream>;
  #config: RuleSetConfig | undefined;
  #hasWarnedOfNoRules = false;
  #lastTickMs: number;
  #ticks = 0;

  constructor(environment: Environment, options: FilterNodeOptions) {
    const { member, coordinator, ruleSet, openStore } = options;
    this.#environment = environment;
    this.#options = options;
    this.#current = new CurrentPlan(ruleSet, (plan) => this.#follow(plan));
    const context: LinkContext = { ...environment, id: member.id, current: this.#current };
    this.#engines = new Engines(options.compile ?? compileEngine);
    this.#taps = new Taps(environment.log);
    this.#turns = new Turns(environment.clock);
    this.#registry = new SegmentRegistry(member.id, this.#engines, environment.log, this.#turns);
    this.#registry.onReplayed = () => this.#serveOwned();
    const open: StoreOpener = (config, latest) =>
      openStore(config, latest) ?? (config.served ? new RemoteStore(environment, coordinator, config.id) : undefined);
    this.#stores = new StoreAccess(environment, open, {
      stored: (appends) => this.#transport.confirmStored(appends),
      fenced: ({ segment, ownerEpoch }) => {
        if (this.#registry.owned.get(segment)?.ownerEpoch !== ownerEpoch) return;
        this.#registry.decline({ segment, ownerEpoch, claimedBy: ownerEpoch });
        this.#membership.requestHeartbeat();
      },
    });
    this.#takeovers = new StoreTakeovers(environment, this.#registry, this.#stores, () => this.#serveOwned());
    this.#loader = new ProgramLoader(environment, this.#engines);
    this.#lifecycle = new SegmentLifecycle(this.#loader, environment.clock);
    this.#departure = new Departure(member.id, this.#registry, environment.clock);
    this.#transport = new SegmentTransport(context, this.#registry, this.#turns, {
      program: () => this.#loader.program,
      requestHeartbeat: () => this.#membership.requestHeartbeat(),
    });
    this.#forwarding = options.createForwarding(context);
    this.#membership = new Membership(environment, member, coordinator, {
      heartbeat: () => this.#heartbeat(),
      currentConfigs: () =>
        this.#config && this.#current.plan
          ? [{ ...this.#config, plan: this.#current.plan, store: this.#stores.config }]
          : [],
      config: (config) => this.#applyConfig(config),
      clusterInfo: (clusterInfo) => this.#applyClusterInfo(clusterInfo),
      store: (store) => {
        this.#stores.configure(store);
        this.#tickBuffer();
        this.#membership.requestHeartbeat();
      },
    });
    const { ingest, replicate } = this.#transport;
    this.acceptors = { Ingest: ingest.accept, Replicate: replicate.accept, Forward: this.#forwarding.accept };
    this.#lastTickMs = environment.clock.elapsedMs();
    this.#stopTicking = every(environment.clock, TICK_MS, () => this.#tick());
  }

  get isReady(): boolean {
    return this.#loader.program !== undefined && !this.#departure.hasBegun;
  }

  get isConnected(): boolean {
    return this.#membership.isConnected;
  }

  get mayExit(): boolean {
    return this.#membership.mayExit;
  }

  get isForwarder(): boolean {
    return this.#current.plan?.forwarders.includes(this.#options.member.id) ?? false;
  }

  get load(): { readonly busy: number; readonly segments: number; readonly peerSegments: number } {
    return { busy: this.#meter.busy, segments: this.#registry.owned.size, peerSegments: this.#registry.replicas.size };
  }

  stats(): NodeStats {
    const partitions = this.#segments().map((segment) => segment.state.partition);
    return {
      counts: this.#engines.totals(),
      keys: sum(partitions, (partition) => partition.keys),
      stateBytes: sum(partitions, (partition) => partition.stateBytes),
      waiting: sum(partitions, (partition) => partition.waiting),
      rowsPerSecond: this.#meter.rowsPerSecond,
      hotKey: this.#meter.hotKey,
      forwarding: this.#forwarding.stats,
      store: {
        error:
          this.#stores.planned?.error ?? this.#takeovers.error ?? this.#transport.spiller.errorOf(this.#segments()),
        bufferBytes: this.#transport.buffer.bytes,
        bufferAgeMs: this.#transport.buffer.ageMs,
      },
    };
  }

  metrics(): NodeMetrics {
    const { isConnected, isForwarder } = this;
    const hasRules = this.#loader.program !== undefined;
    return { ...this.stats(), ...this.load, ruleSet: this.#options.ruleSet, isConnected, isForwarder, hasRules };
  }

  /**
   * Calls `done` once other nodes hold everything that this node held. If no node can take over within `timeoutMs`, the
   * open windows are closed and written instead, or saved in the store.
   */
  leave(timeoutMs: number, done: () => void): void {
    this.#departure.begin(timeoutMs, done);
    this.#membership.requestHeartbeat();
    this.#leaveIfDone();
  }

  close(): Promise<void> {
    this.#stopTicking();
    this.#turns.close();
    this.#membership.close();
    this.#transport.close();
    this.#stores.close();
    return this.#forwarding.close();
  }

  #segments(): TransportSegment[] {
    return [...this.#registry.owned.values()];
  }

  #applyConfig(config: RuleSetConfig): void {
    this.#config = config;
    this.#hasWarnedOfNoRules = false;
    this.#forwarding.configure(config.settings.connections, config.ruleSetId);
    // The same plan may have come first through a member of release 0.1, which drops the fields that it does not know.
    if (!isNewer(this.#current.plan ?? config.plan, config.plan)) {
      this.#transport.limitToProtocol(config.plan.protocol);
      this.#stores.follow(config.plan, true);
    }
    this.#current.offer(config.plan);
  }

  #applyClusterInfo({ ruleSets, taps }: ClusterInfo): void {
    this.#taps.set(taps);
    this.#engines.observe(this.#taps.isInUse ? this.#taps : undefined);
    const { ruleSet } = this.#options;
    if (ruleSets.includes(ruleSet) || this.#hasWarnedOfNoRules) return;
    this.#hasWarnedOfNoRules = true;
    this.#environment.log.warn(
      `got no rules: the coordinator has no rule set "${ruleSet}"; check --rule-set, and its log for errors in the rules`,
    );
    this.#config = this.#current.plan = undefined;
    this.#loader.unload();
    this.#registry.clear();
    this.#transport.close();
  }

  #follow(plan: Plan): void {
    const before = this.#registry.owned.size;
    this.#transport.limitToProtocol(plan.protocol);
    this.#loader.load(plan.program);
    this.#stores.follow(plan, false);
    this.#registry.follow(plan, this.#stores.plannedId);
    this.#takeovers.advance();
    this.#serveOwned();
    const segments = this.#registry.owned.size;
    if (segments !== before) this.#environment.log.verbose({ segments }, 'the segments assigned to this node changed');
    this.#leaveIfDone();
  }

  /** Called when the plan or the set of owned segments has changed. */
  #serveOwned(): void {
    const { plan } = this.#current;
    this.#transport.connect(plan);
    this.#transport.takeHeldChunks();
    this.#transport.advanceAll((segment) => plan && this.#lifecycle.applyPlan(segment, plan));
    this.#membership.requestHeartbeat();
  }

  #tick(): void {
    const nowMs = this.#environment.clock.elapsedMs();
    const intervalMs = nowMs - this.#lastTickMs;
    this.#lastTickMs = nowMs;
    this.#ticks++;
    const { plan } = this.#current;
    // Records could not arrive while this process was paused, so a long interval counts as two ticks at most.
    const silenceMs = plan?.phase === 'running' && this.#transport.isListening ? Math.min(intervalMs, 2 * TICK_MS) : 0;
    this.#transport.connect(plan);
    const links = new Set(this.#transport.ingest.all);
    this.#transport.advanceAll((segment) => {
      if (plan) this.#lifecycle.applyPlan(segment, plan);
      segment.backlog.tick(intervalMs, Math.round(silenceMs), (link) => links.has(link));
    });
    const segments = this.#segments();
    this.#stores.tick((client) => segments.some(({ store }) => store === client));
    this.#takeovers.advance();
    this.#tickBuffer();
    this.#meter.advance(intervalMs, this.#engines.totals(), this.#options.busyMs(), segments);
    this.#engines.prune((version) => segments.some((segment) => segment.state.program.version === version));
    for (const part of [this.#taps, this.#transport, this.#forwarding, this.#membership]) part.tick();
    this.#leaveIfDone();
  }

  #tickBuffer(): void {
    const segments = this.#segments();
    const bytesPerSegment = this.#stores.bufferBytes / (this.#current.plan?.segments.length ?? 1);
    this.#transport.buffer.tick(segments, bytesPerSegment, this.#environment.clock.elapsedMs());
    this.#transport.spiller.tick(segments);
  }

  #leaveIfDone(): void {
    const { plan } = this.#current;
    if (!this.#departure.hasBegun) return;
    const segments = this.#segments();
    const isDurable = this.#stores.plannedId !== '' && segments.every(({ store }) => store !== undefined);
    if (this.#forwarding.isIdle || (isDurable && plan?.phase === 'closed')) this.#departure.finishIfRelieved(plan);
    if (this.isConnected || !isDurable) return;
    // No coordinator can move the work, but the store has all that was acknowledged. The node serves its loadbalancers
    // for as long as it may. If they are gone too, as when a machine shuts down, it saves its state and exits.
    if (this.#departure.isOverdue) this.#departure.finish();
    if (this.#transport.ingest.all.length > 0) return;
    for (const segment of segments) this.#lifecycle.save(segment);
    if (segments.every((segment) => this.#lifecycle.hasFinished(segment, 'saving'))) this.#departure.finish();
  }

  #heartbeat(): Omit<Heartbeat, 'member' | 'configs'> {
    const { ruleSet, address } = this.#options;
    const { term, revision } = this.#current.plan ?? { term: 0, revision: 0 };
    const generation = this.#loader.program?.generation ?? 0;
    const { recordsPerSecond, busy } = this.#meter;
    return {
      progress: [{ ruleSet, term, revision, generation, recordsPerSecond, drained: false, throttled: false }],
      unreachable: this.#transport.unreachable(),
      leaving: this.#departure.hasBegun,
      node: {
        ruleSet,
        address,
        busy,
        segmentReports: this.#segmentReports(),
        declined: this.#registry.declined(),
        fencedBy: this.#registry.fencedBy,
        drainDeadlineReached: this.#departure.isDeadlineReached,
        stats: this.#ticks % HEARTBEAT_TICKS === 0 ? JSON.stringify(this.stats()) : undefined,
        samples: this.#taps.take(),
        store: this.#stores.report,
        heldStreams: this.#forwarding.heldStreams,
        largestSegmentBytes: this.#registry.largestSegmentBytes,
      },
    };
  }

  #segmentReports(): SegmentReport[] {
    const { spiller } = this.#transport;
    const phase = this.#current.plan?.phase;
    const owned = this.#segments().map((segment) => ({
      segment: segment.name.segment,
      incarnation: segment.name.incarnation,
      epoch: segment.replicator.epoch,
      owned: true,
      confirmed: segment.replicator.isConfirmed,
      durable: segment.store !== undefined,
      hasSpills: spiller.hasSpills(segment),
      finished: this.#lifecycle.hasFinished(segment, phase) && !(phase === 'closing' && spiller.hasSpills(segment)),
      recordsPerSecond: this.#meter.recordsPerSecondOf(segment),
    }));
    const kept = [...this.#registry.replicas.values()].map(({ name: { segment, incarnation }, epoch }) => {
      return { segment, incarnation, epoch, owned: false, confirmed: false, finished: false, recordsPerSecond: 0 };
    });
    return [...owned, ...kept];
  }
}
