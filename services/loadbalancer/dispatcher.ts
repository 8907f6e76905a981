import { Batches } from '../../lib/cluster/batches.ts';
import type { Chunk, ChunkAck, Delivery } from '../../lib/cluster/data-messages.ts';
import { Timer } from '../../lib/cluster/environment.ts';
import type { LinkContext } from '../../lib/cluster/gossip.ts';
import { CHUNK_BYTES, WINDOW_BYTES } from '../../lib/cluster/limits.ts';
import { OutboundStreams } from '../../lib/cluster/outbound-streams.ts';
import type { Plan } from '../../lib/cluster/plan.ts';
import { Rate } from '../../lib/cluster/rate.ts';
import type { RecordBatch, SplitBatch } from '../../lib/formats/record-batch.ts';
import { forEachGroup } from '../../lib/formats/simd/group.ts';
import { type PendingChunk, SegmentBuffer, type SpanHeader } from './segment-buffer.ts';

/** A chunk costs as much as many records, so they gather: until this many bytes wait, or one of the delays ends. */
const BATCH_BYTES = WINDOW_BYTES / 2;
const UNAWAITED_DELAY_MS = 200;
/**
 * While a sender waits, the delay is a share of the time that acknowledgements take. A fixed one would keep a busy
 * cluster busy with small chunks, which is what makes it slow. This way its batches grow until it keeps up.
 */
const AWAITED_DELAY_SHARE = 1 / 2;
const MIN_AWAITED_DELAY_MS = 5;
const MAX_AWAITED_DELAY_MS = 40;
/** The weight of each acknowledgement in the moving average of their times. */
const ACK_TIME_WEIGHT = 1 / 16;
/** What a span costs beside its records. It counts towards the window, so that tiny messages fill it too. */
const SPAN_BYTES = 200;

export interface DispatcherEvents {
  /** Whether senders can reach us and are not held back. */
  listening(): boolean;
  /** An owner did not apply this, because the rules route records differently now. */
  misrouted(pendingChunk: PendingChunk, chunk: Chunk, ack: ChunkAck): void;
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
  readonly #owners: OutboundStreams<'Ingest'>;
  readonly #deliveries: Batches<string, Delivery>;
  readonly #flushTimer: Timer;
  #buffers: SegmentBuffer[] = [];
  #generation = 0;
  #sequence = 0;
  #stagedBytes = 0;
  #sealedBytes = 0;
  #sentBytes = 0;
  #isAwaited = false;
  #ackMs = 0;

  constructor(context: LinkContext, sender: string, events: DispatcherEvents) {
    this.#context = context;
    this.#sender = sender;
    this.#events = events;
    this.#flushTimer = new Timer(context.clock, () => this.#flush());
    this.#owners = new OutboundStreams(context, 'Ingest', {
      heartbeat: () => ({ deliveries: [], listening: events.listening() }),
      opened: (owner) => {
        for (const buffer of this.#buffers) if (buffer.owner === owner) this.#requeue(buffer);
        this.#send();
      },
      message: (_, { acks }) => this.#handleAcks(acks),
    });
    this.#deliveries = new Batches((owner, deliveries) => {
      this.#owners.send(owner, { deliveries, listening: events.listening() });
    });
  }

  get segments(): number {
    return this.#buffers.length;
  }

  get heldBytes(): number {
    return this.#stagedBytes + this.#sealedBytes;
  }

  /** How long the oldest chunk has waited for its acknowledgement. */
  stalledMs(): number {
    const nowMs = this.#context.clock.elapsedMs();
    return (
      nowMs - this.#buffers.reduce((oldest, buffer) => Math.min(oldest, buffer.pending[0]?.sealedAtMs ?? oldest), nowMs)
    );
  }

  unreachable(): string[] {
    return this.#owners.unreachable();
  }

  /** Records added from now on are of `generation`. */
  follow(plan: Plan, generation: number): void {
    if (generation !== this.#generation) this.#sealAll();
    this.#generation = generation;
    if (this.#buffers.length === 0) this.#buffers = plan.segments.map((_, segment) => new SegmentBuffer(segment));
    plan.segments.forEach(({ owner, ownerEpoch }, segment) => {
      const buffer = this.#buffers[segment];
      if (buffer.ownerEpoch === ownerEpoch) return;
      if (!plan.nodes.some(({ id }) => id === buffer.owner)) {
        for (const chunk of buffer.pending.slice(0, buffer.sent)) chunk.deaths = (chunk.deaths ?? 0) + 1;
      }
      buffer.owner = owner;
      buffer.ownerEpoch = ownerEpoch;
      this.#requeue(buffer);
    });
    this.#owners.keepOnly(plan.nodes);
    this.#send();
  }

  /** Adds the records `from` to `to` of a batch. Those without a key go to the segment that `unkeyedPartition` picks. */
  add(
    header: SpanHeader,
    { data }: RecordBatch,
    { ends, hashes }: SplitBatch,
    from: number,
    to: number,
    unkeyedPartition: number,
  ): void {
    const buffers = this.#buffers;
    const first = from === 0 ? 0 : ends[from - 1];
    if (hashes === undefined) {
      buffers[unkeyedPartition % buffers.length].add(header, data, first, ends[to - 1], to - from);
    } else {
      forEachGroup(data, { ends, hashes }, from, to, buffers.length, (segment, bytes, start, end, count) =>
        buffers[segment].add(header, bytes, start, end, count),
      );
    }
    this.records += to - from;
    this.inFlight += to - from;
    this.rate.add(to - from);
    this.#stagedBytes += ends[to - 1] - first + SPAN_BYTES;
    if (this.#stagedBytes >= BATCH_BYTES) this.#flush();
    else if (!this.#isAwaited) this.#flushTimer.within(UNAWAITED_DELAY_MS);
  }

  /** A sender waits for what has been added. It goes at once if nothing is in flight, and else with the next batch. */
  flushSoon(): void {
    if (this.#stagedBytes === 0 || this.#isAwaited) return;
    this.#isAwaited = true;
    const delayMs = Math.max(MIN_AWAITED_DELAY_MS, AWAITED_DELAY_SHARE * this.#ackMs);
    this.#flushTimer.within(this.#sealedBytes === 0 ? 0 : delayMs);
  }

  tick(intervalMs: number): void {
    this.rate.advance(intervalMs);
    this.#owners.tick();
    for (const buffer of this.#buffers) buffer.shrinkIfEmpty(CHUNK_BYTES);
  }

  close(): void {
    this.#flushTimer.cancel();
    this.#owners.keepOnly([]);
  }

  #flush(): void {
    this.#sealAll();
    this.#send();
  }

  #sealAll(): void {
    const nowMs = this.#context.clock.elapsedMs();
    for (const buffer of this.#buffers) {
      if (buffer.stagedBytes === 0) continue;
      buffer.seal(++this.#sequence, this.#generation, nowMs);
      this.#sealedBytes += weightOf(buffer.pending[buffer.pending.length - 1]);
    }
    this.#stagedBytes = 0;
    this.#isAwaited = false;
    this.#flushTimer.cancel();
  }

  /** Oldest first across the segments, and never more than the window, so that a huge request cannot flood a node. */
  #send(): void {
    for (let more = this.#sentBytes < this.#sealedBytes; more; ) {
      more = false;
      for (const buffer of this.#buffers) {
        if (buffer.sent === buffer.pending.length || !this.#owners.isOpen(buffer.owner)) continue;
        if (this.#sentBytes >= WINDOW_BYTES && buffer.sent > 0) continue;
        const pendingChunk = buffer.pending[buffer.sent++];
        const chunk = buffer.chunkOf(pendingChunk, this.#sender);
        const { segment, ownerEpoch } = buffer;
        this.#deliveries.add(
          buffer.owner,
          { segment, ownerEpoch, generation: pendingChunk.generation, chunk, deaths: pendingChunk.deaths },
          pendingChunk.bytes,
        );
        this.#sentBytes += weightOf(pendingChunk);
        more = true;
      }
    }
    this.#deliveries.flush();
  }

  /** The segment's chunks must all be sent again. */
  #requeue(buffer: SegmentBuffer): void {
    for (; buffer.sent > 0; buffer.sent--) this.#sentBytes -= weightOf(buffer.pending[buffer.sent - 1]);
  }

  #handleAcks(acks: readonly ChunkAck[]): void {
    if (acks.length === 0) return;
    let sealedAtMs = Number.POSITIVE_INFINITY;
    for (const ack of acks) {
      const { segment, ownerEpoch, sequence, misrouted, unreadable } = ack;
      const buffer = this.#buffers[segment];
      const pendingChunk = buffer.pending[0];
      if (ownerEpoch !== buffer.ownerEpoch || sequence !== pendingChunk?.sequence) continue;
      if (misrouted) this.#events.misrouted(pendingChunk, buffer.chunkOf(pendingChunk, this.#sender), ack);
      if (misrouted) this.records -= pendingChunk.records;
      sealedAtMs = Math.min(sealedAtMs, pendingChunk.sealedAtMs);
      this.inFlight -= pendingChunk.records;
      this.#sealedBytes -= weightOf(pendingChunk);
      if (buffer.sent > 0) this.#sentBytes -= weightOf(pendingChunk);
      buffer.shift();
      for (const { span, count, firstMessage } of unreadable)
        pendingChunk.trackers[span]?.noteUnreadable(count, firstMessage);
      for (const tracker of pendingChunk.trackers) tracker?.release();
    }
    if (Number.isFinite(sealedAtMs)) this.#noteAckTime(this.#context.clock.elapsedMs() - sealedAtMs);
    if (this.#isAwaited && this.#sealedBytes === 0) this.#flushTimer.within(0);
    this.#send();
    this.#events.acknowledged();
  }

  /** Each time is capped, so that an outage is soon forgotten. */
  #noteAckTime(ms: number): void {
    this.#ackMs += ACK_TIME_WEIGHT * (Math.min(ms, MAX_AWAITED_DELAY_MS / AWAITED_DELAY_SHARE) - this.#ackMs);
  }
}

function weightOf({ bytes, spans }: PendingChunk): number {
  return bytes + SPAN_BYTES * spans.length;
}
