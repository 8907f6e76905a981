import type {
  Copy,
  ForwardingFigures,
  Member,
  Orders,
  Report,
  ReportedFigures,
  Roster,
} from '../lib/cluster/control-messages.ts';
import type { LinkContext } from '../lib/cluster/gossip.ts';
import { Membership } from '../lib/cluster/membership.ts';
import { CurrentPlan, type Plan, type Program } from '../lib/cluster/plan.ts';
import type { Connections } from '../lib/cluster/rule-set.ts';
import { sum } from '../lib/cluster/totals.ts';
import { type Acceptor, type Acceptors, type Cancel, every, type World } from '../lib/cluster/world.ts';
import { HEARTBEAT_TICKS, SECOND_MS, TICK_MS } from '../lib/limits.ts';
import { messageOf } from '../lib/user-error.ts';
import { compileEngine, Engines } from './engines.ts';
import { Holdings, type SegmentStore } from './holdings.ts';
import { LoadMeter } from './load-meter.ts';
import type { NodeMetrics } from './metrics.ts';
import { type Loadbalancer, Pipeline, type Segment } from './pipeline.ts';
import type { EngineSource } from './segment-state.ts';
import { Taps } from './taps.ts';

/** A segment changes rules with the first chunk that needs them, or after this, when older chunks have arrived. */
const RULE_CHANGE_DELAY_MS = SECOND_MS;

/** The forwarder's role, which any node may be given. */
export interface Forwarding {
  readonly accept: Acceptor<'Forward'>;
  readonly figures: ForwardingFigures;
  /** It holds no block that is not yet written. */
  readonly isIdle: boolean;
  configure(connections: Connections, identity: string): void;
  tick(): void;
  close(): Promise<void>;
}

export interface FilterNodeOptions {
  readonly member: Member;
  readonly coordinator: string;
  readonly ruleSet: string;
  /** Where others reach it. */
  readonly address: string;
  readonly store?: SegmentStore;
  readonly compile?: EngineSource;
  createForwarding(context: LinkContext): Forwarding;
  /** How long the process has worked, and not waited, so far. */
  busyMs(): number;
}

/** A filter node: it follows the plan, and tells the coordinator what it holds. */
export class FilterNode {
  readonly acceptors: Acceptors;
  readonly #world: World;
  readonly #options: FilterNodeOptions;
  readonly #current: CurrentPlan;
  readonly #engines: Engines;
  readonly #holdings: Holdings<Loadbalancer>;
  readonly #pipeline: Pipeline;
  readonly #forwarding: Forwarding;
  readonly #membership: Membership;
  readonly #taps: Taps;
  readonly #meter = new LoadMeter();
  readonly #stopTicking: Cancel;
  /** By segment, the position at which its state was saved. */
  readonly #saved = new WeakMap<Segment, number>();
  #orders: Orders | undefined;
  #program: { readonly program: Program; readonly sinceMs: number } | undefined;
  #refusedGeneration = 0;
  #hasComplained = false;
  #lastTickMs: number;
  #ticks = 0;
  #leaving: { readonly lastCallMs: number; readonly done: () => void } | undefined;

  constructor(world: World, options: FilterNodeOptions) {
    const { member, coordinator, ruleSet, store } = options;
    this.#world = world;
    this.#options = options;
    this.#current = new CurrentPlan(ruleSet, (plan) => this.#follow(plan));
    const context: LinkContext = { ...world, id: member.id, current: this.#current };
    this.#engines = new Engines(options.compile ?? compileEngine);
    this.#taps = new Taps(world.log);
    this.#holdings = new Holdings(member.id, this.#engines, world.log, store);
    this.#pipeline = new Pipeline(context, this.#holdings, {
      program: () => this.#program?.program,
      news: () => this.#membership.reportSoon(),
    });
    this.#forwarding = options.createForwarding(context);
    this.#membership = new Membership(world, member, coordinator, {
      report: () => this.#report(),
      held: () => (this.#orders && this.#current.plan ? [{ ...this.#orders, plan: this.#current.plan }] : []),
      orders: (orders) => this.#obey(orders),
      roster: (roster) => this.#checkRoster(roster),
    });
    const { ingest, replicate } = this.#pipeline;
    this.acceptors = { Ingest: ingest.accept, Replicate: replicate.accept, Forward: this.#forwarding.accept };
    this.#lastTickMs = world.clock.elapsedMs();
    this.#stopTicking = every(world.clock, TICK_MS, () => this.#tick());
  }

  get isReady(): boolean {
    return this.#program !== undefined && this.#leaving === undefined;
  }

  get isConnected(): boolean {
    return this.#membership.isConnected;
  }

  get isForwarder(): boolean {
    return this.#current.plan?.forwarders.includes(this.#options.member.id) ?? false;
  }

  get load(): { readonly busy: number; readonly segments: number; readonly peerSegments: number } {
    return { busy: this.#meter.busy, segments: this.#holdings.owned.size, peerSegments: this.#holdings.replicas.size };
  }

  figures(): ReportedFigures {
    const partitions = this.#segments().map((segment) => segment.state.partition);
    return {
      counts: this.#engines.totals(),
      keys: sum(partitions, (partition) => partition.keys),
      stateBytes: sum(partitions, (partition) => partition.stateBytes),
      waiting: sum(partitions, (partition) => partition.waiting),
      rowsPerSecond: this.#meter.rowsPerSecond,
      hotKey: this.#meter.hotKey,
      forwarding: this.#forwarding.figures,
    };
  }

  metrics(): NodeMetrics {
    const { isConnected, isForwarder } = this;
    const hasRules = this.#program !== undefined;
    return { ...this.figures(), ...this.load, ruleSet: this.#options.ruleSet, isConnected, isForwarder, hasRules };
  }

  /** Calls `done` once others hold all that it had. If no node can by `patienceMs`, it outputs its open windows. */
  leave(patienceMs: number, done: () => void): void {
    this.#leaving = { lastCallMs: this.#world.clock.elapsedMs() + patienceMs, done };
    this.#membership.reportSoon();
    this.#leaveIfDone();
  }

  close(): Promise<void> {
    this.#stopTicking();
    this.#membership.close();
    this.#pipeline.close();
    return this.#forwarding.close();
  }

  #segments(): Segment[] {
    return [...this.#holdings.owned.values()];
  }

  #obey(orders: Orders): void {
    this.#orders = orders;
    this.#hasComplained = false;
    this.#forwarding.configure(orders.settings.connections, orders.identity);
    this.#current.offer(orders.plan);
  }

  #checkRoster({ ruleSets, taps }: Roster): void {
    this.#taps.set(taps);
    this.#engines.observe(this.#taps.isInUse ? this.#taps : undefined);
    const { ruleSet } = this.#options;
    if (ruleSets.includes(ruleSet) || this.#hasComplained) return;
    this.#hasComplained = true;
    this.#world.log.warn(
      `got no rules: the coordinator has no rule set "${ruleSet}"; check --rule-set, and its log for errors in the rules`,
    );
    this.#orders = this.#program = this.#current.plan = undefined;
    this.#holdings.clear();
    this.#pipeline.close();
  }

  #follow(plan: Plan): void {
    const before = this.#holdings.owned.size;
    this.#compile(plan.program);
    this.#holdings.follow(plan);
    this.#pipeline.connect(plan);
    this.#pipeline.advanceAll((segment) => this.#steer(segment, plan));
    const segments = this.#holdings.owned.size;
    if (segments !== before) this.#world.log.verbose({ segments }, 'its share of the segments changed');
    this.#membership.reportSoon();
    this.#leaveIfDone();
  }

  #compile(program: Program): void {
    const { generation, version } = program;
    if (generation === this.#program?.program.generation || generation === this.#refusedGeneration) return;
    try {
      this.#engines.makeCurrent(program);
      if (version !== this.#program?.program.version) this.#world.log.info({ version }, 'got rules');
      this.#program = { program, sinceMs: this.#world.clock.elapsedMs() };
    } catch (error) {
      this.#refusedGeneration = generation;
      this.#world.log.error(`cannot run the new rules, which may need a later release: ${messageOf(error)}`);
    }
  }

  /** Brings a segment in line with the plan's rules and phase. */
  #steer(segment: Segment, { phase }: Plan): void {
    if (this.#program && this.#program.program.generation !== segment.state.program.generation) {
      const { program, sinceMs } = this.#program;
      if (this.#world.clock.elapsedMs() - sinceMs >= RULE_CHANGE_DELAY_MS) segment.append({ program });
    }
    if (phase === 'closing' && !segment.isFinished) segment.append({ finish: true });
    if (phase === 'saving' && segment.isQuiet && !this.#hasFinished(segment)) {
      this.#options.store?.save(segment.name.segment, segment.state.snapshot());
      this.#saved.set(segment, segment.state.position);
    }
  }

  #hasFinished(segment: Segment): boolean {
    const phase = this.#current.plan?.phase;
    if (phase === 'saving') return this.#saved.get(segment) === segment.state.position;
    return phase === 'closing' && segment.isFinished && segment.isQuiet;
  }

  #tick(): void {
    const nowMs = this.#world.clock.elapsedMs();
    const intervalMs = nowMs - this.#lastTickMs;
    this.#lastTickMs = nowMs;
    this.#ticks++;
    const { plan } = this.#current;
    // While this process was held up, records could not arrive.
    const silenceMs = plan?.phase === 'running' && this.#pipeline.isListening ? Math.min(intervalMs, 2 * TICK_MS) : 0;
    this.#pipeline.connect(plan);
    this.#pipeline.advanceAll((segment) => {
      if (plan) this.#steer(segment, plan);
      if (silenceMs > 0) segment.elapse(Math.round(silenceMs));
    });
    const segments = this.#segments();
    this.#meter.advance(intervalMs, this.#engines.totals(), this.#options.busyMs(), segments);
    this.#engines.prune((version) => segments.some((segment) => segment.state.program.version === version));
    for (const part of [this.#taps, this.#pipeline, this.#forwarding, this.#membership]) part.tick();
    this.#leaveIfDone();
  }

  #leaveIfDone(): void {
    if (this.#leaving === undefined || !this.#forwarding.isIdle) return;
    const { plan } = this.#current;
    const { id } = this.#options.member;
    const isRelieved =
      this.#holdings.owned.size + this.#holdings.replicas.size === 0 &&
      !this.isForwarder &&
      !plan?.segments.some(({ owner, peers }) => owner === id || peers.includes(id));
    if (isRelieved || plan?.phase === 'closed') this.#leaving.done();
  }

  #report(): Omit<Report, 'member' | 'orders'> {
    const { ruleSet, address } = this.#options;
    const { term, revision } = this.#current.plan ?? { term: 0, revision: 0 };
    const generation = this.#program?.program.generation ?? 0;
    const { recordsPerSecond, busy } = this.#meter;
    return {
      progress: [{ ruleSet, term, revision, generation, recordsPerSecond, drained: false, throttled: false }],
      unreachable: this.#pipeline.unreachable(),
      leaving: this.#leaving !== undefined,
      node: {
        ruleSet,
        address,
        busy,
        copies: this.#copies(),
        declined: this.#holdings.declined(),
        outrankedBy: this.#pipeline.outrankedBy,
        lastCall: this.#isLastCall(),
        figures: this.#ticks % HEARTBEAT_TICKS === 0 ? JSON.stringify(this.figures()) : undefined,
        samples: this.#taps.take(),
      },
    };
  }

  #isLastCall(): boolean {
    if (this.#leaving === undefined) return false;
    const hasNoState =
      this.#holdings.replicas.size === 0 && this.#segments().every(({ state }) => state.partition.keys === 0);
    return hasNoState || this.#world.clock.elapsedMs() >= this.#leaving.lastCallMs;
  }

  #copies(): Copy[] {
    const owned = this.#segments().map((segment) => ({
      segment: segment.name.segment,
      incarnation: segment.name.incarnation,
      epoch: segment.epoch,
      owned: true,
      confirmed: segment.isConfirmed,
      finished: this.#hasFinished(segment),
      recordsPerSecond: this.#meter.recordsPerSecondOf(segment),
    }));
    const kept = [...this.#holdings.replicas.values()].map(({ name: { segment, incarnation }, epoch }) => {
      return { segment, incarnation, epoch, owned: false, confirmed: false, finished: false, recordsPerSecond: 0 };
    });
    return [...owned, ...kept];
  }
}
