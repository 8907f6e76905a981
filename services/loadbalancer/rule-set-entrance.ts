import type { Progress } from '../lib/cluster/control-messages.ts';
import type { LinkContext } from '../lib/cluster/gossip.ts';
import { CurrentPlan, type Plan } from '../lib/cluster/plan.ts';
import type { World } from '../lib/cluster/world.ts';
import { createIntake } from '../lib/formats/intake.ts';
import type { Run, Source } from '../lib/formats/run.ts';
import { SECOND_MS, WINDOW_BYTES } from '../lib/limits.ts';
import type { Rules } from '../lib/rules/model.ts';
import { messageOf } from '../lib/user-error.ts';
import { Dispatcher } from './dispatcher.ts';
import type { Batch, Entrance, Feed, Identity, Receipt } from './gateway.ts';
import { logId, originId } from './origins.ts';
import { Router } from './router.ts';
import { Ticket } from './ticket.ts';

/** A sender that has waited this long for its answer is silent because of us. */
const STALL_MS = SECOND_MS;

export interface EntranceEvents {
  /** Whether all the rule set's ports and brokers are up. */
  inputsAreUp(): boolean;
  planChanged(): void;
}

/** One rule set in a loadbalancer: it admits data while there is room, and cuts it into runs. */
export class RuleSetEntrance implements Entrance {
  readonly current: CurrentPlan;
  readonly dispatcher: Dispatcher;
  readonly #world: World;
  readonly #events: EntranceEvents;
  readonly #router: Router;
  #waiting: (() => void)[] = [];
  #refusedGeneration = 0;
  #spread = 0;
  /** Records may be taken until this many ever were, while the plan limits the rate. */
  #allowance = Number.POSITIVE_INFINITY;
  #isOpen = false;
  #isListening = false;
  /** Since the last tick. */
  #wasFull = false;
  #wasThrottled = false;
  isPushingBack = false;

  /** Throws if the plan's program does not compile. `sender` must be new to every segment. */
  constructor(world: World, id: string, sender: string, plan: Plan, events: EntranceEvents) {
    this.#world = world;
    this.#events = events;
    this.current = new CurrentPlan(plan.ruleSet, (next) => this.#follow(next));
    const context: LinkContext = { ...world, id, current: this.current };
    this.dispatcher = new Dispatcher(context, sender, {
      listening: () => this.#isListening,
      misrouted: (parcel, chunk, segment) => this.#router.takeBack(parcel, chunk, segment),
      acknowledged: () => this.#makeRoom(),
    });
    this.#router = new Router(world, this.dispatcher, plan.program);
  }

  get rules(): Rules {
    return this.#router.rules;
  }

  get hasRoom(): boolean {
    const { heldBytes, records } = this.dispatcher;
    const hasRoom = this.#isOpen && heldBytes < WINDOW_BYTES && records < this.#allowance && !this.#router.isChanging;
    if (!hasRoom) this.#wasFull = true;
    return hasRoom;
  }

  get isEmpty(): boolean {
    return this.dispatcher.heldBytes === 0 && !this.#router.isChanging;
  }

  room(): Promise<void> {
    return this.hasRoom ? Promise.resolve() : new Promise((resolve) => this.#waiting.push(resolve));
  }

  submit(source: Source, body: Buffer, onSafe?: (receipt: Receipt) => void, identity?: Identity): void {
    this.submitRuns(source, createIntake(this.rules, source).end(body), onSafe, identity);
  }

  submitRuns(source: Source, runs: readonly Run[], onSafe?: (receipt: Receipt) => void, identity?: Identity): void {
    const ticket = onSafe && new Ticket();
    this.#take(source, runs, ticket, identity);
    if (ticket) this.#await(ticket, onSafe);
  }

  batch(): Batch {
    const ticket = new Ticket();
    return {
      add: (source, body, identity) => this.#take(source, createIntake(this.rules, source).end(body), ticket, identity),
      end: (onSafe) => this.#await(ticket, onSafe),
    };
  }

  #take(source: Source, runs: readonly Run[], ticket: Ticket | undefined, identity: Identity | undefined): void {
    const origin = identity && {
      id: originId(identity, source),
      log: identity.kind === 'log',
      offset: identity.kind === 'log' ? identity.offset : 0,
      part: 0,
    };
    const spread = origin?.id ?? this.#spreadOf(source);
    this.#router.route(runs, { arrivalMs: this.#world.clock.wallMs(), ticket, spread, origin });
  }

  open(source: Source): Feed {
    const ticket = new Ticket();
    const spread = this.#spreadOf(source);
    let rules = this.rules;
    const intake = createIntake(rules, source);
    const pass = (read: () => Run[]): void => {
      if (rules !== this.rules) {
        rules = this.rules;
        intake.switchTo(rules);
      }
      this.#router.route(read(), { arrivalMs: this.#world.clock.wallMs(), ticket, spread });
    };
    return {
      write: (bytes) => pass(() => intake.write(bytes)),
      end: (onSafe) => {
        pass(() => intake.end());
        this.#await(ticket, onSafe);
      },
    };
  }

  progress(): Progress {
    const { ruleSet, term, revision, phase } = this.current.plan as Plan;
    return {
      ruleSet,
      term,
      revision,
      generation: this.#router.generation,
      drained: phase !== 'running' && this.isEmpty,
      throttled: this.#wasThrottled,
      recordsPerSecond: this.dispatcher.rate.perSecond,
    };
  }

  tick(intervalMs: number): void {
    this.dispatcher.tick(intervalMs);
    const isStalled = this.dispatcher.stalledMs() > STALL_MS;
    this.isPushingBack = this.#wasFull || isStalled;
    this.#isListening = this.#isOpen && !this.isPushingBack && this.#events.inputsAreUp();
    this.#wasFull = false;
    this.#renewAllowance(intervalMs);
    this.#makeRoom();
  }

  #renewAllowance(intervalMs: number): void {
    const { records } = this.dispatcher;
    const perSecond = this.current.plan?.admitPerSecond || Number.POSITIVE_INFINITY;
    this.#wasThrottled = records >= this.#allowance;
    this.#allowance = Math.min(this.#allowance, records) + (perSecond * intervalMs) / SECOND_MS;
  }

  #await(ticket: Ticket, onSafe: ((receipt: Receipt) => void) | undefined): void {
    this.dispatcher.hurry();
    ticket.close(onSafe);
  }

  /** Records without a key stay in order within a topic or a UDP port. Requests and connections take turns. */
  #spreadOf({ kind, topic, port }: Source): number {
    if (topic !== undefined) return logId(topic);
    return kind === 'udp' ? (port ?? 0) : this.#spread++;
  }

  #follow(plan: Plan): void {
    const { generation, version } = plan.program;
    if (generation !== this.#router.generation && generation !== this.#refusedGeneration) {
      try {
        this.#router.switchTo(plan);
        this.#world.log.info({ ruleSet: plan.ruleSet, version }, 'got rules');
      } catch (error) {
        this.#refusedGeneration = generation;
        this.#world.log.error(`cannot use the new rules, which may need a later release: ${messageOf(error)}`);
      }
    }
    const canRoute = this.#router.generation >= plan.program.routingSince;
    this.#isOpen = plan.phase === 'running' && plan.nodes.length > 0 && canRoute;
    this.dispatcher.follow(plan, this.#router.generation);
    if (!this.hasRoom) this.dispatcher.hurry();
    this.#makeRoom();
    this.#events.planChanged();
  }

  #makeRoom(): void {
    this.#router.resume();
    if (this.#waiting.length > 0 && this.hasRoom) for (const wake of this.#waiting.splice(0)) wake();
  }
}
