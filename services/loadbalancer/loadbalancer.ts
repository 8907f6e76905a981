import type { Member, Orders, Report, Roster } from '../lib/cluster/control-messages.ts';
import { Membership } from '../lib/cluster/membership.ts';
import type { Plan } from '../lib/cluster/plan.ts';
import type { LoadbalancerStatus } from '../lib/cluster/status.ts';
import { sum } from '../lib/cluster/totals.ts';
import { type Cancel, every, type World } from '../lib/cluster/world.ts';
import { candidates } from '../lib/formats/recognition.ts';
import type { Source } from '../lib/formats/run.ts';
import { SECOND_MS, TICK_MS } from '../lib/limits.ts';
import { messageOf } from '../lib/user-error.ts';
import type { Demand, Door, Gateway, Inputs } from './gateway.ts';
import { RuleSetEntrance } from './rule-set-entrance.ts';
import { SharedDoor, shareOut } from './shared-door.ts';

const MAX_SHARED_DOORS = 256;
const SUMMARY_EVERY_MS = 10 * SECOND_MS;

interface Served {
  readonly entrance: RuleSetEntrance;
  orders: Orders;
}

/** A loadbalancer: one entrance for each rule set, steered by the coordinator. It holds only what is in flight. */
export class Loadbalancer implements Gateway {
  readonly #world: World;
  readonly #member: Member;
  readonly #membership: Membership;
  readonly #served = new Map<string, Served>();
  readonly #sharedDoors = new Map<string, SharedDoor>();
  readonly #stopTimers: Cancel[];
  #inputs: Inputs | undefined;
  #demands: readonly Demand[] = [];
  #entrancesOpened = 0;
  /** Records passed on for rule sets that are gone. */
  #pastRecords = 0;
  #summarised = { messages: 0, records: 0 };
  #lastTickMs: number;
  #isClusterReady = false;
  #wasReady = false;
  #isLeaving = false;

  constructor(world: World, member: Member, coordinator: string) {
    this.#world = world;
    this.#member = member;
    this.#membership = new Membership(world, member, coordinator, {
      report: () => this.#report(),
      held: () => [...this.#served.values()].map(({ orders, entrance }) => ({ ...orders, plan: planOf(entrance) })),
      orders: (orders) => this.#obey(orders),
      roster: (roster) => this.#checkRoster(roster),
    });
    this.#lastTickMs = world.clock.elapsedMs();
    this.#stopTimers = [
      every(world.clock, TICK_MS, () => this.#tick()),
      every(world.clock, SUMMARY_EVERY_MS, () => this.#summarise()),
    ];
  }

  /** It stays ready through failures elsewhere, which another loadbalancer would meet too. */
  get ready(): boolean {
    this.#wasReady ||= this.#isClusterReady && !this.#inputs?.isStarting;
    return this.#wasReady && !this.#isLeaving;
  }

  get isEmpty(): boolean {
    return this.#entrances().every((entrance) => entrance.isEmpty);
  }

  attach(inputs: Inputs): void {
    this.#inputs = inputs;
    inputs.serve(this.#demands);
  }

  find(source: Source, body: Buffer): Door | undefined {
    const rivals = this.#entrances().filter(({ rules }) => candidates(rules, source).length > 0);
    // Only line protocol is shared out. Reading it can fail in no way but with dead letters.
    if (rivals.length <= 1 || source.precision === undefined) return rivals[0];
    // A request waits only for the rule sets that it has records for.
    const shares = shareOut(rivals, source, body);
    const wanted = rivals.filter((entrance) => shares.has(entrance));
    if (wanted.length === 1) return wanted[0];
    const name = wanted.map((entrance) => planOf(entrance).ruleSet).join();
    const known = this.#sharedDoors.get(name);
    if (known?.entrances.every((entrance, i) => entrance === wanted[i])) return known;
    if (this.#sharedDoors.size >= MAX_SHARED_DOORS) this.#sharedDoors.clear();
    return this.#sharedDoors.set(name, new SharedDoor(wanted)).get(name);
  }

  status(): LoadbalancerStatus {
    const entrances = this.#entrances();
    return {
      name: this.#member.name,
      recordsPerSecond: sum(entrances, ({ dispatcher }) => dispatcher.rate.perSecond),
      records: this.#pastRecords + sum(entrances, ({ dispatcher }) => dispatcher.records),
      inFlight: sum(entrances, ({ dispatcher }) => dispatcher.inFlight),
      pushingBack: entrances.filter((entrance) => entrance.isPushingBack).map(({ current }) => current.ruleSet),
      inputs: this.#inputs?.status() ?? [],
    };
  }

  /** Tells senders and the coordinator to turn elsewhere. */
  leave(): void {
    this.#isLeaving = true;
    this.#membership.reportSoon();
  }

  close(): void {
    for (const stop of this.#stopTimers) stop();
    this.#membership.close();
    for (const { dispatcher } of this.#entrances()) dispatcher.close();
  }

  #entrances(): RuleSetEntrance[] {
    return [...this.#served.values()].map(({ entrance }) => entrance);
  }

  #obey(orders: Orders): void {
    const { ruleSet } = orders.plan;
    try {
      const entrance = this.#served.get(ruleSet)?.entrance ?? this.#openEntrance(orders.plan);
      this.#served.set(ruleSet, { entrance, orders });
      entrance.current.offer(orders.plan);
      this.#updateDemands();
    } catch (error) {
      this.#world.log.error({ ruleSet }, `cannot use the rules, which may need a later release: ${messageOf(error)}`);
    }
  }

  #openEntrance(plan: Plan): RuleSetEntrance {
    const { id } = this.#member;
    const entrance = new RuleSetEntrance(this.#world, id, `${id}.${this.#entrancesOpened++}`, plan, {
      inputsAreUp: () => !this.#inputs?.status().some(({ ruleSet, error }) => error && ruleSet === plan.ruleSet),
      planChanged: () => {
        this.#updateDemands();
        this.#membership.reportSoon();
      },
    });
    this.#world.log.info({ ruleSet: plan.ruleSet, version: plan.program.version }, 'got rules');
    return entrance;
  }

  #checkRoster({ ruleSets, ready }: Roster): void {
    this.#isClusterReady ||= ready;
    for (const [name, { entrance }] of this.#served) {
      if (ruleSets.includes(name)) continue;
      this.#served.delete(name);
      this.#pastRecords += entrance.dispatcher.records;
      entrance.dispatcher.close();
    }
    this.#updateDemands();
  }

  #updateDemands(): void {
    const demands = [...this.#served].map(([ruleSet, { entrance, orders }]): Demand => {
      const { mqtt, kafka } = orders.settings.connections;
      const isSubscriber = planOf(entrance).subscriber === this.#member.id;
      return {
        ruleSet,
        identity: orders.identity,
        rules: entrance.rules,
        entrance,
        mqtt: isSubscriber ? mqtt : undefined,
        kafka,
      };
    });
    const isSame = (demand: Demand, i: number): boolean =>
      Object.entries(demand).every(([key, value]) => this.#demands[i][key as keyof Demand] === value);
    if (demands.length === this.#demands.length && demands.every(isSame)) return;
    this.#demands = demands;
    this.#inputs?.serve(demands);
  }

  #tick(): void {
    const nowMs = this.#world.clock.elapsedMs();
    for (const entrance of this.#entrances()) entrance.tick(nowMs - this.#lastTickMs);
    this.#lastTickMs = nowMs;
    this.#membership.tick();
  }

  #summarise(): void {
    const { inputs, records, inFlight } = this.status();
    const messages = sum(inputs, (input) => input.messages);
    const before = this.#summarised;
    this.#summarised = { messages, records };
    const figures = { messages: messages - before.messages, records: records - before.records, inFlight };
    const level = figures.messages > 0 || figures.records > 0 ? 'info' : 'verbose';
    this.#world.log[level](figures, `received and passed on in ${SUMMARY_EVERY_MS / SECOND_MS} s`);
  }

  #report(): Omit<Report, 'member' | 'orders'> {
    const entrances = this.#entrances();
    return {
      progress: entrances.map((entrance) => entrance.progress()),
      unreachable: entrances.flatMap(({ dispatcher }) => dispatcher.unreachable()),
      leaving: this.#isLeaving,
      loadbalancer: JSON.stringify(this.status()),
    };
  }
}

/** An entrance is given its first plan as it is opened. */
function planOf(entrance: RuleSetEntrance): Plan {
  return entrance.current.plan as Plan;
}
