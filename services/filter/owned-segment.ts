import type {
  BlockAck,
  ChunkAck,
  Delivery,
  Entry,
  EntryStep,
  UnreadableSpan,
} from '../../lib/cluster/data-messages.ts';
import { bytesOf } from '../../lib/cluster/packed-blocks.ts';
import type { Assignment } from '../../lib/cluster/plan.ts';
import { Rate } from '../../lib/cluster/rate.ts';
import { Pause } from '../../lib/engine/pause.ts';
import { type Block, compareBlockId } from '../../lib/formats/block.ts';
import { Backlog } from './backlog.ts';
import { Replica } from './replica.ts';
import { Replicator, STORE } from './replicator.ts';
import type { EntryOutcome, SegmentId, SegmentState } from './segment-state.ts';
import { sliceFrom, sliceTo } from './slices.ts';
import type { StoreClient } from './store-client.ts';

/** What to do with the rest of a chunk: apply it, or only its first span, or make a dead letter of that span. */
export type ChunkWork = 'apply' | 'applySpan' | 'rejectSpan';

interface PendingAck<Sender> {
  readonly sender: Sender;
  readonly ack: ChunkAck;
  /** The ack may be sent once the log is replicated and written up to this position. */
  readonly position: number;
}

/** Where a segment's blocks and acks go. The segment decides what may be sent, and the outbox decides how. */
export interface Outbox<Sender> {
  block(forwarder: string, block: Block): void;
  ack(sender: Sender, ack: ChunkAck): void;
}

/**
 * A segment on its owner, for the length of one owner epoch. It keeps two invariants:
 *
 * 1. The output of the entry at position P is released to the forwarder only after every replica in the owner's plan
 *    that is not a learner has confirmed P. Any of those replicas can therefore reproduce all output that may be in the destination.
 * 2. A chunk is acknowledged only after (1) holds for its entry and all output up to that entry has been written.
 *
 * A store counts as one more replica. With `--buffer`, a chunk may be acknowledged before its output is written. So it
 * may if only the output of held streams is left, which stays in the segment's state until it can be written.
 *
 * The first invariant also fences an owner that has been replaced without knowing it. Its successor was one of its
 * replicas, and confirms nothing more once it has taken over. The old owner may go on applying chunks, but it can
 * neither release their output nor acknowledge them. No timeout or clock is involved.
 */
export class OwnedSegment<Sender> {
  readonly name: SegmentId;
  readonly ownerEpoch: number;
  readonly state: SegmentState;
  readonly store: StoreClient | undefined;
  readonly backlog: Backlog<Sender>;
  readonly replicator: Replicator;
  readonly bytesIn: Rate = new Rate();
  /** No chunk has come since the last `finish`. */
  isFinished = false;
  /** The node that has the blocks in flight. */
  forwarder = '';
  #blocksInFlight = 0;
  /** How many of the unwritten blocks, from the first on, have only the parts of held streams left. */
  #heldBlocks = 0;
  readonly #pendingAcks: PendingAck<Sender>[] = [];

  constructor(name: SegmentId, assignment: Assignment, state: SegmentState, store?: StoreClient) {
    this.name = name;
    this.ownerEpoch = assignment.ownerEpoch;
    this.state = state;
    this.store = store;
    this.backlog = new Backlog(this);
    this.replicator = new Replicator(name, assignment, state, store);
  }

  /** Whether everything is applied and held by the replicas, and its output is written. */
  get isQuiet(): boolean {
    const { position, written } = this.state;
    return this.backlog.isEmpty && written === position && this.replicator.confirmedPosition === position;
  }

  get heldBlocks(): number {
    return this.#heldBlocks;
  }

  /** How many of the unwritten blocks, from the first on, the forwarder has or has answered. */
  get sentBlocks(): number {
    return Math.max(this.#blocksInFlight, this.#heldBlocks);
  }

  get hasBlocksInFlight(): boolean {
    return this.#blocksInFlight > 0;
  }

  /**
   * Applies what is left of a chunk, unless it is a repeat or was routed by outdated rules. Returns false if the pause
   * left some of it for another call. Otherwise its ack is queued behind the current position in every case, because the
   * first copy of a repeated chunk may not be replicated and written yet.
   */
  take(
    sender: Sender,
    { generation, chunk }: Delivery,
    pause?: Pause,
    unreadable: UnreadableSpan[] = [],
    work: ChunkWork = 'apply',
  ): boolean {
    const isRepeat = this.state.hasApplied(chunk);
    const misrouted = !isRepeat && generation < this.state.program.routingSince;
    const appliedBytes = this.state.appliedBytesOf(chunk);
    if (!isRepeat && !misrouted) {
      const rest = sliceFrom(chunk, appliedBytes);
      const { spans } = rest.chunk;
      const step = work === 'apply' || spans.length === 1 ? rest : sliceTo(rest, spans[0].length);
      const outcome = this.append(work === 'rejectSpan' ? { ...step, isRejected: true } : step, pause);
      for (const each of outcome.unreadable) unreadable.push({ ...each, span: rest.skippedSpans + each.span });
      if (outcome.pausedAt !== undefined || step !== rest) return false;
    }
    const ack = {
      segment: this.name.segment,
      ownerEpoch: this.ownerEpoch,
      sequence: chunk.sequence,
      misrouted,
      unreadable,
      appliedBytes: misrouted ? appliedBytes : undefined,
    };
    this.#pendingAcks.push({ sender, ack, position: this.state.position });
    return true;
  }

  /** Applies a step until the pause is taken, and logs as much of it as was applied. */
  append({ chunk, slice, program, finish, attempt, isRejected }: EntryStep, pause = Pause.after()): EntryOutcome {
    const { epoch } = this.replicator;
    const elapsedMs = this.backlog.takeSilenceMs();
    let entry: Entry = { epoch, elapsedMs, chunk, slice, program, finish, attempt, isRejected };
    const outcome = this.state.apply(entry, pause);
    if (chunk && outcome.pausedAt !== undefined) entry = { ...entry, ...sliceTo({ chunk, slice }, outcome.pausedAt) };
    else if (pause.isTaken) entry = { ...entry, steps: pause.steps };
    this.replicator.add(entry);
    this.bytesIn.add(entry.chunk?.data.length ?? 0);
    if (chunk || finish) this.isFinished = finish === true && !pause.isTaken;
    return outcome;
  }

  /** Appends an entry that only takes a position, and gives that position. */
  appendEmpty(): number {
    this.append({}, Pause.after(0));
    return this.state.position;
  }

  /** Replaces the stored log. It takes a position of its own, so that it is ordered after all that the store has. */
  takeCheckpoint(kind: 'saved' | 'cleared'): void {
    this.appendEmpty();
    this.replicator.checkpoint = kind;
    this.replicator.restart(STORE);
  }

  /** Sends the blocks that are not yet written again, to this node. */
  forwardTo(forwarder: string): void {
    this.forwarder = forwarder;
    this.#blocksInFlight = 0;
  }

  blocksWritten(ack: BlockAck): void {
    const { unwritten, firstSpilled } = this.state;
    const { heldStreams = [] } = ack;
    // The blocks that are already held get answers of their own, so an answer for a later block need not visit them.
    const start = compareBlockId(ack, unwritten[this.#heldBlocks - 1]) === 'new' ? this.#heldBlocks : 0;
    let end = start;
    const isAnswered = (block: Block): boolean =>
      block.position < firstSpilled && compareBlockId(block, ack) === 'repeat';
    while (end < unwritten.length && isAnswered(unwritten[end])) end++;
    const left = this.state.keepHeldParts(start, end, heldStreams);
    const removed = end - start - left;
    this.#heldBlocks = Math.max(this.#heldBlocks, end) - removed;
    // Blocks may have been removed that a new forwarder was not sent yet, so in doubt some are sent twice.
    this.#blocksInFlight = Math.max(0, this.#blocksInFlight - removed);
  }

  /** With `portionBytes`, it sends about that much, and no more until the forwarder has answered. */
  releaseBlocks(outbox: Outbox<Sender>, portionBytes?: number): void {
    if (portionBytes !== undefined && this.#blocksInFlight > this.#heldBlocks) return;
    const { unwritten, firstSpilled } = this.state;
    if (this.#blocksInFlight === unwritten.length) return;
    const last = Math.min(this.replicator.confirmedPosition, firstSpilled);
    let roomBytes = portionBytes ?? Number.POSITIVE_INFINITY;
    while (
      roomBytes > 0 &&
      this.#blocksInFlight < unwritten.length &&
      unwritten[this.#blocksInFlight].position <= last
    ) {
      const block = unwritten[this.#blocksInFlight++];
      outbox.block(this.forwarder, block);
      if (this.#blocksInFlight > this.#heldBlocks) roomBytes -= bytesOf(block);
    }
  }

  acknowledge(outbox: Outbox<Sender>, mayBuffer = false): void {
    const safe = mayBuffer ? this.replicator.confirmedPosition : this.#safePosition();
    let acknowledged = 0;
    for (const { sender, ack, position } of this.#pendingAcks) {
      if (position > safe) break;
      outbox.ack(sender, ack);
      acknowledged++;
    }
    if (acknowledged > 0) this.#pendingAcks.splice(0, acknowledged);
  }

  /** Turns the segment into a replica, which is kept in case the next owner dies before it has a replica of its own. */
  retire(): Replica {
    const { name, ownerEpoch } = this;
    const { epoch } = this.replicator;
    const { position, written } = this.state;
    return new Replica(name, { ownerEpoch, epoch, position, written }, this.state.snapshot());
  }

  #safePosition(): number {
    const firstPending = this.state.unwritten.at(this.#heldBlocks)?.position ?? Number.POSITIVE_INFINITY;
    return Math.min(this.replicator.confirmedPosition, firstPending - 1, this.state.firstSpilled - 1);
  }
}
