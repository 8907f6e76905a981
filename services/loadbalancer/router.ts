import type { Chunk, Origin } from '../lib/cluster/data-messages.ts';
import type { Plan, Program } from '../lib/cluster/plan.ts';
import { rulesOf } from '../lib/cluster/program.ts';
import type { World } from '../lib/cluster/world.ts';
import { reroute } from '../lib/formats/reroute.ts';
import type { Run, Splitter } from '../lib/formats/run.ts';
import { createSplitter } from '../lib/formats/splitter.ts';
import { CHUNK_BYTES } from '../lib/limits.ts';
import type { Rules } from '../lib/rules/model.ts';
import type { Dispatcher } from './dispatcher.ts';
import type { Label, Parcel } from './lane.ts';
import type { Ticket } from './ticket.ts';

/** Records with a time of their own need their arrival only to be judged `future`. */
const ARRIVAL_SLACK_MS = 250;

/** Runs that came together, and what is known of their sender. */
export interface Consignment {
  readonly arrivalMs: number;
  readonly ticket: Ticket | undefined;
  /** Picks the segment of records that have no key. */
  readonly spread: number;
  /** Of the first piece. Its `part` is counted up from there. */
  readonly origin?: Origin;
}

interface Deferred {
  readonly runs: readonly Run[];
  /** Those that cut the runs. */
  readonly rules: Rules;
  readonly consignment: Consignment;
}

/**
 * Sends each record to the segment of its key. When the rules change how keys are found, it first lets all chunks
 * of the old rules settle, and routes again those that came too late for them.
 */
export class Router {
  readonly #world: World;
  readonly #dispatcher: Dispatcher;
  #program: Program;
  #split: Splitter;
  #lastLabel: Label | undefined;
  /** The rules of the chunks in flight, while the newest rules route differently. */
  #formerRules: Rules | undefined;
  #misrouted: Deferred[] = [];
  #held: Deferred[] = [];
  rules: Rules;

  constructor(world: World, dispatcher: Dispatcher, program: Program) {
    this.#world = world;
    this.#dispatcher = dispatcher;
    this.#program = program;
    this.rules = rulesOf(program);
    this.#split = createSplitter(this.rules);
  }

  get generation(): number {
    return this.#program.generation;
  }

  get isChanging(): boolean {
    return this.#formerRules !== undefined;
  }

  /** Throws, with nothing changed, if the program does not compile. */
  switchTo({ program }: Plan): void {
    const rules = rulesOf(program);
    if (program.routingSince !== this.#program.routingSince) this.#formerRules ??= this.rules;
    this.#program = program;
    this.rules = rules;
    this.#split = createSplitter(rules);
  }

  route(runs: readonly Run[], consignment: Consignment): void {
    if (this.isChanging) {
      this.#held.push(defer(runs, this.rules, consignment));
      return;
    }
    let part = consignment.origin?.part ?? 0;
    for (const run of runs) {
      const split = this.#split(run);
      if (consignment.ticket) consignment.ticket.records += split.count;
      // The cuts depend on the bytes alone, so a repeated request has the same parts.
      for (let from = 0, to = 0; from < split.count; from = to) {
        to = cut(split.ends, from, split.count);
        this.#dispatcher.add(this.#label(run, consignment, part++), run, split, from, to, consignment.spread);
      }
      this.#world.log.trace({ dataset: run.dataset, records: split.count }, 'passed on');
    }
  }

  takeBack({ spans, tickets }: Parcel, { data }: Chunk, segment: number): void {
    let end = 0;
    spans.forEach(({ length, dataset, context, arrivalMs, origin }, i) => {
      end += length;
      const run = { dataset, context, data: data.subarray(end - length, end) };
      const consignment = { arrivalMs, ticket: tickets[i], spread: segment, origin };
      this.#misrouted.push(defer([run], this.#formerRules ?? this.rules, consignment));
    });
  }

  /** Ends a change of routing, if all older chunks have settled. */
  resume(): void {
    if (this.#dispatcher.heldBytes > 0 || !(this.isChanging || this.#misrouted.length > 0)) return;
    const [misrouted, held] = [this.#misrouted.splice(0), this.#held.splice(0)];
    this.#formerRules = undefined;
    for (const deferred of misrouted) this.#routeAgain(deferred, true);
    for (const deferred of held) this.#routeAgain(deferred, false);
    this.#dispatcher.hurry();
  }

  #routeAgain({ runs, rules, consignment }: Deferred, wasRouted: boolean): void {
    const { ticket, spread } = consignment;
    const counted = ticket?.records ?? 0;
    const current = rules === this.rules ? runs : runs.flatMap((run) => reroute(rules, this.rules, run));
    // Another segment may have seen other records under the same part, and would take these for a repeat.
    const keepsOrigin = !wasRouted || this.#staysIn(spread, current);
    this.route(current, keepsOrigin ? consignment : { ...consignment, origin: undefined });
    if (ticket && wasRouted) ticket.records = counted;
    ticket?.release();
  }

  #staysIn(segment: number, runs: readonly Run[]): boolean {
    if (runs.length !== 1) return false;
    const { count, hashes } = this.#split(runs[0]);
    return hashes?.subarray(0, count).every((hash) => hash % this.#dispatcher.segments === segment) ?? true;
  }

  /** What arrives close together shares a label, and so a span. */
  #label({ dataset, context }: Run, { arrivalMs, ticket, origin }: Consignment, part: number): Label {
    if (origin) {
      return {
        dataset,
        context,
        arrivalMs,
        ticket,
        origin: { id: origin.id, log: origin.log, offset: origin.offset, part },
      };
    }
    const last = this.#lastLabel;
    if (
      last !== undefined &&
      Math.abs(arrivalMs - last.arrivalMs) <= (this.#stampsArrival(dataset, context) ? 0 : ARRIVAL_SLACK_MS) &&
      last.ticket === ticket &&
      last.dataset === dataset &&
      last.context === context
    ) {
      return last;
    }
    this.#lastLabel = { dataset, context, arrivalMs, ticket, origin };
    return this.#lastLabel;
  }

  /** Lines from an Influx client may have no time of their own. */
  #stampsArrival(name: string, context: string): boolean {
    const dataset = this.rules.datasets.find((each) => each.name === name);
    return dataset?.fields[dataset.time].from.kind === 'arrival' || context.includes('"precision"');
  }
}

function defer(runs: readonly Run[], rules: Rules, consignment: Consignment): Deferred {
  consignment.ticket?.hold();
  return { runs: runs.map((run) => ({ ...run, data: Buffer.from(run.data) })), rules, consignment };
}

/** Where the piece that starts at record `from` ends. */
function cut(ends: Uint32Array, from: number, count: number): number {
  const limit = (from === 0 ? 0 : ends[from - 1]) + CHUNK_BYTES;
  if (ends[count - 1] <= limit) return count;
  let to = from + 1;
  while (ends[to] <= limit) to++;
  return to;
}
