import { isDeepStrictEqual } from 'node:util';
import { SECOND_MS } from '../../lib/base/units.ts';
import type { RuleSetConfig } from '../../lib/cluster/control-messages.ts';
import type { Environment } from '../../lib/cluster/environment.ts';
import { COPIED_BYTES_PER_SECOND, LOST_AFTER_MS, TICK_MS } from '../../lib/cluster/limits.ts';
import { type Assignment, isNewer, type Plan, type PlanVersion } from '../../lib/cluster/plan.ts';
import { Durability } from './durability.ts';
import type { Epochs } from './epochs.ts';
import { recordHandovers } from './handovers.ts';
import { StatusHistory } from './history.ts';
import { MovePacer } from './move-pacer.ts';
import { type Nodes, nodeViews } from './node-view.ts';
import { Offload } from './offload.ts';
import { type Ending, PhaseTracker } from './phase.ts';
import { place, UNASSIGNED } from './placement.ts';
import { PlanningGate } from './planning-gate.ts';
import { Quarantine } from './quarantine.ts';
import { appointSubscriber, ForwarderRoles, subscribedIncarnation } from './roles.ts';
import type { RuleSetStore } from './rule-set-store.ts';
import type { NodeSession, Session } from './session.ts';
import { Throttle } from './throttle.ts';

export interface PlannerOptions {
  readonly segments: number;
  /** In a cluster that is known to be new, the first plan is made as soon as this many nodes are there. */
  readonly expectedNodes?: number;
  /** The time by which every member that follows an earlier coordinator's plan should have connected. */
  readonly rebuiltAtMs: number;
}

/** Turns the heartbeats of one rule set's members into its next plan. */
export class Planner {
  readonly name: string;
  readonly ruleSetStore: RuleSetStore;
  readonly history = new StatusHistory();
  readonly offload = new Offload();
  readonly quarantine = new Quarantine();
  readonly durability = new Durability();
  readonly pacer = new MovePacer();
  plan: Plan | undefined;
  /** How the rule set ends when the whole cluster stops. */
  ending: Ending | undefined;
  readonly #environment: Environment;
  readonly #epochs: Epochs;
  readonly #options: PlannerOptions;
  readonly #gate: PlanningGate;
  readonly #phases = new PhaseTracker();
  readonly #forwarders = new ForwarderRoles();
  readonly #throttle = new Throttle();
  /** For each segment that no live node can serve, the time since which that has been so. */
  #orphanedAtMs = new Map<number, number>();
  /** This coordinator made `plan`, as opposed to inheriting it from a member. */
  #isOwnPlan = false;
  /** A member follows a higher version than ours, so our plan needs a new version even if it is unchanged. */
  #mustRepublish = false;
  /** A member has routed chunks under a generation above ours, which no owner would accept until ours is higher. */
  #mustRaiseGeneration = false;

  constructor(
    environment: Environment,
    name: string,
    ruleSetStore: RuleSetStore,
    epochs: Epochs,
    options: PlannerOptions,
  ) {
    this.#environment = environment;
    this.name = name;
    this.ruleSetStore = ruleSetStore;
    this.#epochs = epochs;
    this.#options = options;
    this.#gate = new PlanningGate(options.rebuiltAtMs, options.expectedNodes);
  }

  /** Takes note of a configuration that a member got from an earlier coordinator. */
  inherit(config: RuleSetConfig, isFromNode: boolean): void {
    const { plan } = config;
    this.#epochs.advancePast(plan);
    const isLatest = isNewer(plan, this.plan);
    if (this.#isOwnPlan && plan.program.generation > (this.plan as Plan).program.generation)
      this.#mustRaiseGeneration = true;
    if (isLatest && this.#isOwnPlan) this.#mustRepublish = true;
    else if (isLatest) this.plan = plan;
    if (!this.#isOwnPlan && config.store) this.ruleSetStore.store.continueRun(config.store);
    if (!this.#isOwnPlan) this.ruleSetStore.inherit({ ...config, plan: this.plan as Plan }, isFromNode);
  }

  step(sessions: readonly NodeSession[], loadbalancers: readonly Session[]): void {
    const { settings, source } = this.ruleSetStore;
    const nowMs = this.#environment.clock.elapsedMs();
    if (settings === undefined || source === undefined || !this.#gate.mayPlan(this.plan, sessions, nowMs)) return;
    const { maxLoad } = settings;
    const { store } = this.ruleSetStore;
    const choice = this.durability.choose(store, this.plan, this.#alive(sessions, loadbalancers, nowMs));
    if (choice === undefined) return;
    const { storeId, nodes: alive } = choice;
    const nodes = nodeViews(alive, maxLoad);
    const inflows = loadbalancers.flatMap((session) => session.progressOf(this.name) ?? []);
    this.#throttle.observe(inflows, nowMs);
    const isFlowing = inflows.some(({ recordsPerSecond }) => recordsPerSecond >= 1);
    this.pacer.observe(this.plan, nodes, isFlowing, nowMs);

    const ending = this.ending ?? (settings.suspended ? 'closing' : undefined);
    const lastNodesEnding = storeId !== '' && store.config?.chosen ? 'saving' : 'closing';
    const phase = this.#phases.next(this.plan, { ending, lastNodesEnding, nodes: alive, inflows, nowMs });
    const segments =
      this.plan && phase === 'closed' ? this.plan.segments : this.#place(nodes, alive, sessions, storeId !== '', nowMs);
    if (segments.some(({ owner }) => owner === '')) return;
    const throttling = { maxLoad, nodes, inflows, isStuck: this.offload.stuck !== undefined, nowMs };
    const subscriber = appointSubscriber(this.plan?.subscriber, loadbalancers);
    const next = {
      ruleSet: this.name,
      program: this.ruleSetStore.programAfter(this.#mustRaiseGeneration ? undefined : this.plan?.program, this.#epochs),
      phase,
      segments,
      nodes: alive.map(({ member, heartbeat }) => ({
        id: member.id,
        name: member.name,
        address: heartbeat.node.address,
      })),
      ...this.#forwarders.next(this.plan, nodes, settings.forwarders, nowMs),
      subscriber,
      subscribedIncarnation: subscribedIncarnation(this.plan, subscriber, segments),
      admitPerSecond: this.#throttle.admitPerSecond(this.plan?.admitPerSecond ?? 0, throttling),
      store: storeId,
      graceTicks: graceTicksOf(sessions),
      heldStreams: [...new Set(alive.flatMap(({ heartbeat }) => heartbeat.node.heldStreams))].sort(),
      protocol: Math.min(...[...sessions, ...loadbalancers].map(({ heartbeat }) => heartbeat.protocol ?? 1)),
    };
    this.#publish(next, nowMs);
  }

  /** Whether the plan gives this node a copy of a segment that no other node can serve. */
  awaits(nodeId: string): boolean {
    return [...this.#orphanedAtMs.keys()].some((segment) => this.#isHolder(nodeId, segment));
  }

  #isHolder(nodeId: string, segment: number): boolean {
    const assignment = this.plan?.segments[segment];
    return assignment !== undefined && (assignment.owner === nodeId || assignment.replicas.includes(nodeId));
  }

  /** The nodes that placement may use, in a stable order: those that send heartbeats and are not in quarantine. */
  #alive(sessions: readonly NodeSession[], loadbalancers: readonly Session[], nowMs: number): NodeSession[] {
    const responsive = sessions.filter((session) => !session.isSilent);
    const quarantined = this.quarantine.evaluate(responsive, loadbalancers, nowMs);
    if (quarantined)
      this.#environment.log.warn(
        { node: quarantined.member.name },
        'other members cannot reach a node, so it gets no segments for now',
      );
    const isFree = ({ member }: Session): boolean => !this.quarantine.holds(member.id, nowMs);
    // Release the quarantined nodes if there are no others, or if a segment would soon be lost without them.
    if (!responsive.some(isFree) || [...this.#orphanedAtMs.values()].some((atMs) => nowMs - atMs > LOST_AFTER_MS / 2)) {
      this.quarantine.releaseAll();
    }
    return responsive.filter(isFree).sort((a, b) => (a.member.id < b.member.id ? -1 : 1));
  }

  #place(
    nodes: Nodes,
    sessions: readonly NodeSession[],
    connected: readonly NodeSession[],
    isDurable: boolean,
    nowMs: number,
  ): readonly Assignment[] {
    for (const { heartbeat } of sessions) this.#epochs.raiseAbove(heartbeat.node.fencedBy + 1);
    const { store } = this.ruleSetStore;
    const before =
      this.plan?.segments ?? new Array<Assignment>(store.info?.segments ?? this.#options.segments).fill(UNASSIGNED);
    const isThrottled = this.#throttle.isActive(nowMs);
    // After the rule set has closed, its state is gone on purpose. Do not wait for it or report it as lost.
    const wasClosed = this.plan?.phase === 'closed';
    // A node that is silent but still connected may only be busy, and then it comes back with the state.
    const isAwaited = (segment: number): boolean =>
      nowMs - (this.#orphanedAtMs.get(segment) ?? nowMs) < LOST_AFTER_MS ||
      connected.some(({ isSilent, member }) => isSilent && this.#isHolder(member.id, segment));
    const relieved = this.pacer.isWaitingForJoiner ? before : this.offload.step(before, nodes, isThrottled, nowMs);
    const { segments, orphans, moves } = place(relieved, {
      nodes,
      epoch: this.#epochs.next(),
      isGivenUp: (segment) => wasClosed || (!store.isUnknown && !isAwaited(segment)),
      isDurable,
      mayLoad: isDurable && !wasClosed,
      maxStarts: this.pacer.maxStarts(before.length),
    });
    this.#orphanedAtMs = new Map(orphans.map((segment) => [segment, this.#orphanedAtMs.get(segment) ?? nowMs]));
    if (!wasClosed) recordHandovers(this.#environment, this.history, moves, (id) => this.#nameOf(id, sessions));
    return segments;
  }

  #nameOf(id: string, sessions: readonly Session[]): string {
    return (
      sessions.find(({ member }) => member.id === id)?.member.name ??
      this.plan?.nodes.find((node) => node.id === id)?.name ??
      this.history.nameOf(id) ??
      id
    );
  }

  #publish(next: Omit<Plan, keyof PlanVersion>, nowMs: number): void {
    const last = this.plan;
    const isSame = last && isDeepStrictEqual({ ...next, term: last.term, revision: last.revision }, last);
    if (isSame && this.#isOwnPlan && !this.#mustRepublish) return;
    if (next.program.version !== last?.program.version) this.history.noteRuleChange();
    if (last?.store && last.store !== next.store) this.ruleSetStore.store.noteLeft(last.store);
    this.plan = { ...next, ...this.#epochs.nextVersion() };
    this.#isOwnPlan = true;
    this.pacer.notePublished(this.plan, nowMs);
    this.#mustRepublish = this.#mustRaiseGeneration = false;
    this.#phases.notePublished(this.plan, nowMs);
  }
}

/** It is rounded up to a power of two, so that a growing segment seldom changes the plan. */
function graceTicksOf(nodes: readonly NodeSession[]): number {
  const bytes = Math.max(0, ...nodes.map(({ heartbeat }) => heartbeat.node.largestSegmentBytes ?? 0));
  const seconds = bytes / COPIED_BYTES_PER_SECOND;
  return seconds > 1 ? (2 ** Math.ceil(Math.log2(seconds)) * SECOND_MS) / TICK_MS : 0;
}
