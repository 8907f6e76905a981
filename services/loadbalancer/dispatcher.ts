import { Batches } from '../lib/cluster/batches.ts';
import type { Chunk, ChunkAck, Delivery } from '../lib/cluster/data-messages.ts';
import type { LinkContext } from '../lib/cluster/gossip.ts';
import type { Plan } from '../lib/cluster/plan.ts';
import { Rate } from '../lib/cluster/rate.ts';
import { Uplinks } from '../lib/cluster/uplinks.ts';
import { Alarm } from '../lib/cluster/world.ts';
import { viewOf } from '../lib/formats/ascii.ts';
import type { Run, SplitRun } from '../lib/formats/run.ts';
import { CHUNK_BYTES, WINDOW_BYTES } from '../lib/limits.ts';
import { type Label, Lane, type Parcel } from './lane.ts';

/** A chunk costs as much as many records, so they gather: until this many bytes wait, or one of the delays ends. */
const BATCH_BYTES = WINDOW_BYTES / 2;
const AWAITED_DELAY_MS = 10;
const UNAWAITED_DELAY_MS = 200;
/** What a span costs beside its records. It counts towards the window, so that tiny messages fill it too. */
const SPAN_BYTES = 200;

export interface DispatcherEvents {
  /** Whether senders can reach us and are not held back. */
  listening(): boolean;
  /** An owner did not apply this, because the rules route records differently now. */
  misrouted(parcel: Parcel, chunk: Chunk, segment: number): void;
  acknowledged(): void;
}

/** Gathers records by segment, sends them to the owners, and keeps them until they are acknowledged. */
export class Dispatcher {
  readonly rate: Rate = new Rate();
  /** Records ever added, and those of them that are not yet acknowledged. */
  records = 0;
  inFlight = 0;
  readonly #context: LinkContext;
  readonly #sender: string;
  readonly #events: DispatcherEvents;
  readonly #owners: Uplinks<'Ingest'>;
  readonly #deliveries: Batches<string, Delivery>;
  readonly #flushSoon: Alarm;
  #lanes: Lane[] = [];
  #generation = 0;
  #sequence = 0;
  #stagedBytes = 0;
  #sealedBytes = 0;
  #sentBytes = 0;
  #isAwaited = false;

  constructor(context: LinkContext, sender: string, events: DispatcherEvents) {
    this.#context = context;
    this.#sender = sender;
    this.#events = events;
    this.#flushSoon = new Alarm(context.clock, () => this.#flush());
    this.#owners = new Uplinks(context, 'Ingest', {
      heartbeat: () => ({ deliveries: [], listening: events.listening() }),
      opened: (owner) => {
        for (const lane of this.#lanes) if (lane.owner === owner) this.#recall(lane);
        this.#send();
      },
      message: (_, { acks }) => this.#settle(acks),
    });
    this.#deliveries = new Batches((owner, deliveries) => {
      this.#owners.send(owner, { deliveries, listening: events.listening() });
    });
  }

  get segments(): number {
    return this.#lanes.length;
  }

  get heldBytes(): number {
    return this.#stagedBytes + this.#sealedBytes;
  }

  /** How long the oldest chunk has waited for its acknowledgement. */
  stalledMs(): number {
    const nowMs = this.#context.clock.elapsedMs();
    return nowMs - this.#lanes.reduce((oldest, lane) => Math.min(oldest, lane.parcels[0]?.sealedAtMs ?? oldest), nowMs);
  }

  unreachable(): string[] {
    return this.#owners.unreachable();
  }

  /** Records added from now on are of `generation`. */
  follow(plan: Plan, generation: number): void {
    if (generation !== this.#generation) this.#sealAll();
    this.#generation = generation;
    if (this.#lanes.length === 0) this.#lanes = plan.segments.map((_, segment) => new Lane(segment));
    plan.segments.forEach(({ owner, since }, segment) => {
      const lane = this.#lanes[segment];
      if (lane.since === since) return;
      lane.owner = owner;
      lane.since = since;
      this.#recall(lane);
    });
    this.#owners.keepOnly(plan.nodes);
    this.#send();
  }

  /** Adds the records `from` to `to` of a run. Those without a key go to the segment that `spread` picks. */
  add(label: Label, { data }: Run, { ends, hashes }: SplitRun, from: number, to: number, spread: number): void {
    const lanes = this.#lanes;
    const view = viewOf(data);
    const first = from === 0 ? 0 : ends[from - 1];
    if (hashes === undefined) {
      lanes[spread % lanes.length].add(label, data, view, first, ends[to - 1], to - from);
    } else {
      for (let i = from, start = first; i < to; start = ends[i++]) {
        lanes[hashes[i] % lanes.length].add(label, data, view, start, ends[i], 1);
      }
    }
    this.records += to - from;
    this.inFlight += to - from;
    this.rate.add(to - from);
    this.#stagedBytes += ends[to - 1] - first + SPAN_BYTES;
    if (this.#stagedBytes >= BATCH_BYTES) this.#flush();
    else if (!this.#isAwaited) this.#flushSoon.within(UNAWAITED_DELAY_MS);
  }

  /** A sender waits for what has been added. It goes at once if nothing is in flight, and else with the next batch. */
  hurry(): void {
    if (this.#stagedBytes === 0 || this.#isAwaited) return;
    this.#isAwaited = true;
    this.#flushSoon.within(this.#sealedBytes === 0 ? 0 : AWAITED_DELAY_MS);
  }

  tick(intervalMs: number): void {
    this.rate.advance(intervalMs);
    this.#owners.tick();
    for (const lane of this.#lanes) lane.shrinkIfEmpty(CHUNK_BYTES);
  }

  close(): void {
    this.#flushSoon.cancel();
    this.#owners.keepOnly([]);
  }

  #flush(): void {
    this.#sealAll();
    this.#send();
  }

  #sealAll(): void {
    const nowMs = this.#context.clock.elapsedMs();
    for (const lane of this.#lanes) {
      if (lane.stagedBytes === 0) continue;
      lane.seal(++this.#sequence, this.#generation, nowMs);
      this.#sealedBytes += weightOf(lane.parcels[lane.parcels.length - 1]);
    }
    this.#stagedBytes = 0;
    this.#isAwaited = false;
    this.#flushSoon.cancel();
  }

  /** Oldest first across the lanes, and never more than the window, so that a huge request cannot flood a node. */
  #send(): void {
    for (let more = this.#sentBytes < this.#sealedBytes; more; ) {
      more = false;
      for (const lane of this.#lanes) {
        if (lane.sent === lane.parcels.length || !this.#owners.isOpen(lane.owner)) continue;
        if (this.#sentBytes >= WINDOW_BYTES && lane.sent > 0) continue;
        const parcel = lane.parcels[lane.sent++];
        const chunk = lane.chunkOf(parcel, this.#sender);
        const { segment, since } = lane;
        this.#deliveries.add(lane.owner, { segment, since, generation: parcel.generation, chunk }, parcel.bytes);
        this.#sentBytes += weightOf(parcel);
        more = true;
      }
    }
    this.#deliveries.flush();
  }

  /** The lane's chunks must all be sent again. */
  #recall(lane: Lane): void {
    for (; lane.sent > 0; lane.sent--) this.#sentBytes -= weightOf(lane.parcels[lane.sent - 1]);
  }

  #settle(acks: readonly ChunkAck[]): void {
    if (acks.length === 0) return;
    for (const { segment, since, sequence, misrouted, unreadable } of acks) {
      const lane = this.#lanes[segment];
      const parcel = lane.parcels[0];
      if (since !== lane.since || sequence !== parcel?.sequence) continue;
      if (misrouted) this.#events.misrouted(parcel, lane.chunkOf(parcel, this.#sender), segment);
      if (misrouted) this.records -= parcel.records;
      this.inFlight -= parcel.records;
      this.#sealedBytes -= weightOf(parcel);
      if (lane.sent > 0) this.#sentBytes -= weightOf(parcel);
      lane.shift();
      for (const { span, count, firstMessage } of unreadable) parcel.tickets[span]?.noteUnreadable(count, firstMessage);
      for (const ticket of parcel.tickets) ticket?.release();
    }
    if (this.#isAwaited && this.#sealedBytes === 0) this.#flushSoon.within(0);
    this.#send();
    this.#events.acknowledged();
  }
}

function weightOf({ bytes, spans }: Parcel): number {
  return bytes + SPAN_BYTES * spans.length;
}
