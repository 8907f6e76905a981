import { SECOND_MS } from '../../lib/base/units.ts';
import type { ClusterInfo, Heartbeat, Tap } from '../../lib/cluster/control-messages.ts';
import { type Acceptor, type Cancel, type Environment, every, Timer } from '../../lib/cluster/environment.ts';
import { FORGET_SILENT_TICKS, LOST_AFTER_MS, MAX_HOLDER_SILENCE_MS, TICK_MS } from '../../lib/cluster/limits.ts';
import type { RuleSetSpec } from '../../lib/cluster/rule-set.ts';
import type { ClusterStatus, ClusterView, TapFilter } from '../../lib/cluster/status.ts';
import type { Decision } from '../../lib/engine/types.ts';
import { Epochs } from './epochs.ts';
import { MemberUpdates } from './member-updates.ts';
import type { Ending } from './phase.ts';
import { Planner } from './planner.ts';
import { conditionOf, type RuleSetCondition, statusOf } from './rule-set-status.ts';
import { RuleSetStore, type Validator } from './rule-set-store.ts';
import { isNode, type NodeSession, Session } from './session.ts';
import { type StoreOptions, StoreSetup } from './store-setup.ts';

/** Heartbeats that arrive within this time of each other are answered by one plan. */
const PLAN_DELAY_MS = 5;

/**
 * Every member receives each plan in full and answers it, so plans must be rarer in a large cluster. The next plan
 * waits this long for each assignment sent: under a millisecond in all for a small cluster, and half a second for 500
 * nodes with 1,024 segments.
 */
const COOLDOWN_MS_PER_ASSIGNMENT_SENT = 0.001;
const MAX_COOLDOWN_MS = SECOND_MS;
/** Time for the operator to compile the rule sets, and for a new coordinator to check their destinations. */
const FIRST_PLANS_MS = 15 * SECOND_MS;

export interface CoordinatorOptions {
  readonly cluster: string;
  readonly segments: number;
  /** Rule sets come from the operator, so a loadbalancer is ready even with none. */
  readonly operated: boolean;
  /** Says that the cluster is new, and how many nodes it starts with. */
  readonly expectedNodes?: number;
  readonly validate: Validator;
  readonly store?: StoreOptions;
}

/** Tracks the members and sends each one the plans that concern it. It rebuilds its state from their heartbeats. */
export class Coordinator implements ClusterView {
  readonly #environment: Environment;
  readonly #options: CoordinatorOptions;
  readonly #epochs: Epochs;
  readonly #sessions = new Map<string, Session>();
  readonly #planners = new Map<string, Planner>();
  readonly #taps = new Map<number, { readonly tap: Tap; onSample(decision: Decision): void }>();
  readonly #updates: MemberUpdates;
  readonly #planTimer: Timer;
  readonly #stopTicking: Cancel;
  readonly #startedMs: number;
  readonly #rebuiltAtMs: number;
  /** The rule sets that there should be, once that is known. */
  #names: readonly string[] | undefined;
  #namedSinceMs: number | undefined;
  #cooldownUntilMs = 0;
  #tapsOpened = 0;
  #wasReady = false;
  #isClosed = false;

  constructor(environment: Environment, options: CoordinatorOptions) {
    this.#environment = environment;
    this.#options = options;
    this.#epochs = new Epochs(environment.clock);
    this.#updates = new MemberUpdates(options.cluster, this.#planners);
    this.#startedMs = environment.clock.wallMs();
    this.#rebuiltAtMs = environment.clock.elapsedMs() + LOST_AFTER_MS;
    this.#planTimer = new Timer(environment.clock, () => this.#plan());
    this.#stopTicking = every(environment.clock, TICK_MS, () => this.#tick());
  }

  readonly join: Acceptor<'Join'> = (link, onlyRuleSet) => {
    let session: Session | undefined;
    return {
      message: (heartbeat) => {
        if (onlyRuleSet !== undefined && !this.#isNodeOf(onlyRuleSet, heartbeat)) {
          this.#environment.log.warn({ ruleSet: onlyRuleSet }, 'refused a member whose token is for another purpose');
          link.close();
          if (session) this.#remove(session, 'it was refused');
          return;
        }
        session ??= this.#register(new Session(link, heartbeat, onlyRuleSet));
        if (this.#sessions.get(heartbeat.member.id) === session) this.#onHeartbeat(session, heartbeat);
      },
      closed: (reason) => session && this.#remove(session, reason),
    };
  };

  /** Whether a heartbeat speaks only for a node of this rule set, and displaces no other kind of member. */
  #isNodeOf(ruleSet: string, { member, node, loadbalancer, configs }: Heartbeat): boolean {
    const displaced = this.#sessions.get(member.id)?.heartbeat;
    return (
      node?.ruleSet === ruleSet &&
      loadbalancer === undefined &&
      configs.every(({ plan }) => plan.ruleSet === ruleSet) &&
      (displaced === undefined || displaced.node?.ruleSet === ruleSet)
    );
  }

  /** Drops every other rule set, with its state. */
  keepOnly(names: readonly string[]): void {
    this.#names = names;
    this.#namedSinceMs ??= this.#environment.clock.elapsedMs();
    for (const name of this.#planners.keys()) if (!names.includes(name)) this.#planners.delete(name);
    this.#planSoon();
  }

  /** Resolves to the reason if the spec is refused. The last good one then stays in force. */
  async propose(spec: RuleSetSpec, again = false): Promise<string | undefined> {
    const refusal = await this.#planner(spec.name).ruleSetStore.propose(spec, again);
    this.#planSoon();
    return refusal;
  }

  /** Shows in status why a rule set's files could not even be read. */
  refuse(ruleSet: string, message: string): void {
    this.#planner(ruleSet).ruleSetStore.refuse('', message);
  }

  /** Drains every rule set, for the end of the whole cluster. */
  end(ending: Ending): void {
    for (const planner of this.#planners.values()) planner.ending = ending;
    this.#planSoon();
  }

  get isEnded(): boolean {
    return this.#conditions().every(({ state }) => state === 'drained');
  }

  #conditions(): RuleSetCondition[] {
    const loadbalancers = this.#loadbalancers();
    return [...this.#planners.values()].map((planner) =>
      conditionOf(planner, this.#nodesOf(planner.name), loadbalancers),
    );
  }

  status(): ClusterStatus {
    const loadbalancers = this.#loadbalancers();
    const nodes = [...this.#sessions.values()].filter(isNode);
    return {
      cluster: this.#options.cluster,
      operated: this.#options.operated,
      nowMs: this.#environment.clock.wallMs(),
      startedMs: this.#startedMs,
      loadbalancers: loadbalancers
        .filter(({ isSilent }) => !isSilent)
        .map(({ heartbeat }) => JSON.parse(heartbeat.loadbalancer as string)),
      ruleSets: [...this.#planners.values()].map((planner) =>
        statusOf(planner, this.#nodesOf(planner.name), loadbalancers),
      ),
      nodesWithoutRules: nodes
        .filter(({ heartbeat }) => !this.#planners.get(heartbeat.node.ruleSet)?.ruleSetStore.source)
        .map(({ member, heartbeat }) => ({ name: member.name, ruleSet: heartbeat.node.ruleSet })),
    };
  }

  tap(filter: TapFilter, onSample: (decision: Decision) => void): () => void {
    const id = ++this.#tapsOpened;
    this.#taps.set(id, { tap: { ...filter, id }, onSample });
    this.#planSoon();
    return () => {
      this.#taps.delete(id);
      this.#planSoon();
    };
  }

  close(): void {
    this.#isClosed = true;
    this.#stopTicking();
    this.#planTimer.cancel();
    for (const { link } of this.#sessions.values()) link.close();
  }

  #planner(name: string): Planner {
    let planner = this.#planners.get(name);
    if (planner === undefined) {
      const log = this.#options.operated ? this.#environment.log.child({ ruleSet: name }) : this.#environment.log;
      const { segments, expectedNodes, validate, store, cluster } = this.#options;
      const options = { segments, expectedNodes, rebuiltAtMs: this.#rebuiltAtMs };
      planner = new Planner(
        { ...this.#environment, log },
        name,
        new RuleSetStore(log, validate, new StoreSetup(log, store, `${cluster}/${name}`)),
        this.#epochs,
        options,
      );
      this.#planners.set(name, planner);
    }
    return planner;
  }

  #loadbalancers(): Session[] {
    return [...this.#sessions.values()].filter(({ heartbeat }) => heartbeat.loadbalancer !== undefined);
  }

  #nodesOf(ruleSet: string): NodeSession[] {
    return [...this.#sessions.values()].filter(isNode).filter(({ heartbeat }) => heartbeat.node.ruleSet === ruleSet);
  }

  #register(session: Session): Session {
    const { id, name, host, pid } = session.member;
    this.#sessions.get(id)?.link.close();
    this.#sessions.set(id, session);
    this.#environment.log.info(
      { member: name, host, memberPid: pid },
      `a ${isNode(session) ? 'node' : 'loadbalancer'} joined`,
    );
    this.#planSoon();
    return session;
  }

  #remove(session: Session, reason: string): void {
    const { id, name } = session.member;
    if (this.#sessions.get(id) !== session) return;
    this.#sessions.delete(id);
    if (isNode(session)) {
      const planner = this.#planners.get(session.heartbeat.node.ruleSet);
      planner?.history.noteDeparture(session, this.#environment.clock.elapsedMs());
      planner?.quarantine.forget(id);
    }
    if (session.heartbeat.leaving) this.#environment.log.info({ member: name }, 'a member left');
    else this.#environment.log.warn({ member: name, reason }, 'lost a member');
    this.#planSoon();
  }

  #onHeartbeat(session: Session, heartbeat: Heartbeat): void {
    const before = session.heartbeat;
    session.update(heartbeat);
    if (heartbeat.leaving && !before.leaving) session.link.send({ configs: [], expectsExit: true });
    for (const config of heartbeat.configs) {
      const { ruleSet } = config.plan;
      if (this.#names?.includes(ruleSet) ?? true) this.#planner(ruleSet).inherit(config, isNode(session));
    }
    for (const { tap, decision } of heartbeat.node?.samples ?? []) this.#taps.get(tap)?.onSample(JSON.parse(decision));
    if (changeFingerprint(heartbeat) !== changeFingerprint(before)) this.#planSoon(this.#pauseLeftMs());
  }

  #planSoon(delayMs = 0): void {
    if (!this.#isClosed) this.#planTimer.within(Math.max(PLAN_DELAY_MS, delayMs, this.#cooldownLeftMs()));
  }

  #pauseLeftMs(): number {
    const untilMs = Math.max(0, ...[...this.#planners.values()].map(({ pacer }) => pacer.pausedUntilMs));
    return untilMs - this.#environment.clock.elapsedMs();
  }

  #cooldownLeftMs(): number {
    return this.#cooldownUntilMs - this.#environment.clock.elapsedMs();
  }

  #tick(): void {
    for (const session of this.#sessions.values()) {
      session.quietTicks++;
      const planner = isNode(session) ? this.#planners.get(session.heartbeat.node.ruleSet) : undefined;
      session.countSilence(planner?.plan?.graceTicks ?? 0);
      if (session.silentTicks <= FORGET_SILENT_TICKS) continue;
      const isAwaited = planner?.awaits(session.member.id);
      if (isAwaited && session.silentTicks * TICK_MS <= MAX_HOLDER_SILENCE_MS) continue;
      session.link.close();
      this.#remove(session, 'it stopped reporting');
    }
    const nowMs = this.#environment.clock.elapsedMs();
    for (const { name, ruleSetStore } of this.#planners.values()) {
      void ruleSetStore.recheck(nowMs);
      void ruleSetStore.store.recheck(nowMs, () => this.#nodesOf(name).some(({ stats }) => stats?.store?.error));
    }
    this.#plan();
  }

  #plan(): void {
    if (this.#cooldownLeftMs() > PLAN_DELAY_MS) this.#planSoon();
    else {
      const loadbalancers = this.#loadbalancers();
      for (const planner of this.#planners.values()) planner.step(this.#nodesOf(planner.name), loadbalancers);
    }
    const sent = this.#updates.send(this.#sessions.values(), this.#clusterInfo());
    const cooldownMs = Math.min(sent * COOLDOWN_MS_PER_ASSIGNMENT_SENT, MAX_COOLDOWN_MS);
    this.#cooldownUntilMs = Math.max(this.#cooldownUntilMs, this.#environment.clock.elapsedMs() + cooldownMs);
  }

  #clusterInfo(): ClusterInfo | undefined {
    if (this.#names === undefined) return undefined;
    const isServing = ({ segments, settled }: RuleSetCondition): boolean =>
      segments.total > 0 && segments.unavailable === 0 && settled;
    const { operated } = this.#options;
    this.#wasReady ||= operated ? this.#hasAwaitedPlans(this.#names) : this.#conditions().some(isServing);
    const isStarting = [...this.#planners.values()].some(
      ({ plan, ruleSetStore: { settings } }) => plan === undefined && settings?.suspended === false,
    );
    const taps = [...this.#taps.values()].map(({ tap }) => tap);
    return { ruleSets: this.#names, ready: this.#wasReady, taps, isStarting };
  }

  /**
   * A loadbalancer that is ready tells senders that a dataset which it does not know does not exist, and they drop their
   * data. So it must first have every rule set's plan, although one that is broken cannot be waited for for ever.
   */
  #hasAwaitedPlans(names: readonly string[]): boolean {
    const waitedMs = this.#environment.clock.elapsedMs() - (this.#namedSinceMs ?? 0);
    return waitedMs > FIRST_PLANS_MS || names.every((name) => this.#planners.get(name)?.plan !== undefined);
  }
}

/** A number that changes when a heartbeat contains something that should be planned for before the next tick. */
function changeFingerprint({ leaving, progress, node }: Heartbeat): number {
  let changeFingerprint = Number(leaving) + (node?.declined.length ?? 0) + (node?.store?.id.length ?? 0);
  for (const { revision, drained } of progress) changeFingerprint += revision + Number(drained);
  for (const { epoch, confirmed, finished } of node?.segmentReports ?? [])
    changeFingerprint += (epoch % 1e9) + Number(confirmed) + Number(finished);
  return changeFingerprint;
}
