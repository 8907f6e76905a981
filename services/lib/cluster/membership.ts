import { REPORT_DELAY_MS } from '../limits.ts';
import type { Directive, Member, Orders, Report, Roster } from './control-messages.ts';
import { Dialler } from './dialler.ts';
import { isNewer, type Stamp } from './plan.ts';
import { Alarm, type World } from './world.ts';

export interface MembershipEvents {
  report(): Omit<Report, 'member' | 'orders'>;
  /** The orders that the member follows, with the newest plans that it knows. */
  held(): Orders[];
  orders(orders: Orders): void;
  roster(roster: Roster): void;
}

/** A member's link to the coordinator. The member works on without it. */
export class Membership {
  readonly #world: World;
  readonly #member: Member;
  readonly #coordinator: string;
  readonly #events: MembershipEvents;
  readonly #dialler: Dialler<'Join'>;
  readonly #reportSoon: Alarm;
  /** By rule set, the newest plan that the present coordinator is known to have. */
  readonly #shared = new Map<string, Stamp>();
  #complaint = '';
  isConnected = false;

  constructor(world: World, member: Member, coordinator: string, events: MembershipEvents) {
    this.#world = world;
    this.#member = member;
    this.#coordinator = coordinator;
    this.#events = events;
    this.#reportSoon = new Alarm(world.clock, () => this.#report());
    this.#dialler = new Dialler(world, 'Join', coordinator, {
      dialled: () => {
        this.#shared.clear();
        this.#report();
      },
      message: (directive) => this.#obey(directive),
      lost: (reason) => this.#complain(reason),
    });
  }

  tick(): void {
    this.#dialler.tick();
    if (this.isConnected) this.#report();
  }

  /** For news that the coordinator waits for. */
  reportSoon(): void {
    if (this.isConnected) this.#reportSoon.within(REPORT_DELAY_MS);
  }

  close(): void {
    this.isConnected = false;
    this.#reportSoon.cancel();
    this.#dialler.close();
  }

  #report(): void {
    this.#reportSoon.cancel();
    const orders = this.#events.held().filter(({ plan }) => isNewer(plan, this.#shared.get(plan.ruleSet)));
    for (const { plan } of orders) this.#shared.set(plan.ruleSet, plan);
    this.#dialler.send({ ...this.#events.report(), member: this.#member, orders });
  }

  #obey({ orders, roster }: Directive): void {
    if (!this.isConnected) this.#world.log.info({ coordinator: this.#coordinator }, 'registered with the coordinator');
    this.isConnected = true;
    this.#complaint = '';
    for (const each of orders) {
      // A coordinator has every plan of its own term, even one that reaches us through another member first.
      this.#shared.set(each.plan.ruleSet, { term: each.plan.term, revision: Number.POSITIVE_INFINITY });
      this.#events.orders(each);
    }
    if (roster) this.#events.roster(roster);
  }

  #complain(reason: string): void {
    this.isConnected = false;
    if (reason === this.#complaint) return;
    this.#complaint = reason;
    this.#world.log.warn(
      `cannot reach the coordinator at ${this.#coordinator} (${reason}): ` +
        'check that it runs, and the address, port and token given here; still trying',
    );
  }
}
