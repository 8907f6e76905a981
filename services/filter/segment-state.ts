import { sum } from '../../lib/base/collections.ts';
import { UserError } from '../../lib/base/user-error.ts';
import type { Chunk, DedupPosition, Entry, Slice, Span, UnreadableSpan } from '../../lib/cluster/data-messages.ts';
import { BlockPacker, BlockUnpacker, bytesOf } from '../../lib/cluster/packed-blocks.ts';
import type { Program } from '../../lib/cluster/plan.ts';
import type { Snapshot } from '../../lib/cluster/snapshot.generated.ts';
import type { Spill } from '../../lib/cluster/store.ts';
import { Pause } from '../../lib/engine/pause.ts';
import type { Engine, Partition } from '../../lib/engine/types.ts';
import type { Block, BlockPart } from '../../lib/formats/block.ts';
import { codecOf } from '../../lib/platform/protocol.ts';
import { attemptName, DedupState } from './dedup-state.ts';
import { failedBatchOutput } from './failed-batch.ts';
import { WHOLE } from './slices.ts';

export const SNAPSHOT_FORMAT = 1;

const snapshots = codecOf<Snapshot>('Snapshot');
/** The encoder joins the partition's parts, so that the state is copied only once. */
const snapshotBodies = codecOf<Omit<Snapshot, 'program' | 'partition'> & { partition: readonly Buffer[] }>('Snapshot');

const programFields = new WeakMap<Program, Buffer>();

/** A snapshot ends with these bytes, so a store can be given the snapshot without them. */
export function programField(program: Program): Buffer {
  if (!programFields.has(program)) programFields.set(program, snapshots.encode({ program } as Snapshot));
  return programFields.get(program) as Buffer;
}

export type EngineSource = (program: Program) => Engine;

export interface SegmentId {
  readonly segment: number;
  readonly incarnation: number;
}

export interface EntryOutcome {
  /** The spans of its chunk that had unreadable records. */
  readonly unreadable: readonly UnreadableSpan[];
  /** If the pause was taken in a chunk, the offset in its data of the first record that was not applied. */
  readonly pausedAt?: number;
}

const NO_OUTCOME: EntryOutcome = { unreadable: [] };

/** The state machine behind a segment's log. The same entries give the same state and blocks on any node. */
export class SegmentState {
  #name: SegmentId;
  readonly #engineFor: EngineSource;
  readonly #applied: DedupState;
  #engine: Engine;
  program: Program;
  partition: Partition;
  position: number;
  /** The last entry stopped before it had fired every timer that was due. The next one fires them first. */
  hasTimersLeft: boolean;
  /** Output that is not known to be in the destination, in order, except for what is in `spills`. */
  readonly unwritten: Block[];
  unwrittenBytes: number;
  /** The rest of that output, which is only in the store. Each spill stands for all the blocks within its positions. */
  readonly spills: Spill[];
  spilledBytes: number;

  private constructor(name: SegmentId, engineFor: EngineSource, program: Program, saved?: Snapshot) {
    this.#name = name;
    this.#engineFor = engineFor;
    this.#applied = new DedupState(saved);
    this.#engine = engineFor(program);
    this.program = program;
    this.partition = saved ? this.#engine.restore(saved.partition) : this.#engine.createPartition();
    this.position = saved?.position ?? 0;
    this.hasTimersLeft = saved?.hasTimersLeft ?? false;
    this.unwritten = saved ? new BlockUnpacker().unpack({ layouts: saved.layouts, blocks: saved.unwritten }) : [];
    this.unwrittenBytes = sum(this.unwritten, bytesOf);
    this.spills = [...(saved?.spills ?? [])];
    this.spilledBytes = sum(this.spills, ({ bytes }) => bytes);
  }

  static empty(name: SegmentId, engineFor: EngineSource, program: Program): SegmentState {
    return new SegmentState(name, engineFor, program);
  }

  /** A snapshot from a store comes without its program, which is then `stored`. */
  static restore(name: SegmentId, engineFor: EngineSource, snapshot: Buffer, stored?: Program): SegmentState {
    const saved = snapshots.decode(snapshot);
    if (saved.format > SNAPSHOT_FORMAT) {
      throw new UserError(`the snapshot has format ${saved.format}, which needs a later release of STDF`);
    }
    const program = stored ?? saved.program;
    // A copy, since a slice would keep the whole snapshot alive.
    return new SegmentState(name, engineFor, { ...program, source: Buffer.from(program.source) }, saved);
  }

  /** A snapshot that release 0.1 can read is larger. */
  snapshot(isForOlderRelease = false): Buffer {
    const { layouts, blocks: unwritten } = new BlockPacker().pack(this.unwritten);
    const { position, program, hasTimersLeft, spills } = this;
    const partition = this.partition.snapshot();
    const fields = {
      format: SNAPSHOT_FORMAT,
      position,
      partition,
      layouts,
      unwritten,
      hasTimersLeft,
      spills,
      ...this.#applied.marks(isForOlderRelease),
    };
    const ending = programField(program);
    let snapshot: Buffer = ending;
    snapshotBodies.encode(fields, (size) => {
      snapshot = Buffer.allocUnsafe(size + ending.length);
      ending.copy(snapshot, size);
      return snapshot.subarray(0, size);
    });
    return snapshot;
  }

  /** Continues under another incarnation. The destination has refused the unwritten blocks, so they get it too. */
  renumber(incarnation: number): void {
    if (incarnation === this.#name.incarnation) return;
    this.#name = { ...this.#name, incarnation };
    for (const [i, block] of this.unwritten.entries()) this.unwritten[i] = { ...block, incarnation };
  }

  /** The size of the output of the entry that is being applied. */
  get outputBytes(): number {
    return this.#engine.outputBytes;
  }

  /** How many requests with an Idempotency-Key it has remembered since it was created or restored. */
  get requestsAdded(): number {
    return this.#applied.requestsAdded;
  }

  hasApplied(chunk: Chunk): boolean {
    return this.#applied.hasChunk(chunk);
  }

  /** How much of an unfinished chunk its earlier slices have applied. */
  appliedBytesOf(chunk: Chunk): number {
    return this.#applied.partialBytes(chunk);
  }

  attemptsAt(chunk: Chunk, place: number | 'all'): number {
    return this.#applied.attempts(attemptName(chunk, place));
  }

  /**
   * Applies the next log entry. An owner gives a pause, and if that is taken, it logs an entry that ends at the same
   * place. A replay therefore needs no clock, and gives the same blocks.
   */
  apply(entry: Entry, pause = Pause.after(entry.steps)): EntryOutcome {
    const { epoch, elapsedMs, chunk, slice = WHOLE, program, finish, attempt, isRejected = false } = entry;
    // Windows that a change of rules closes are output by the old engine, so it is captured before the switch.
    const engine = this.#engine;
    if (elapsedMs > 0 || this.hasTimersLeft) {
      this.partition.elapse(elapsedMs, chunk || program || finish ? undefined : pause);
      this.hasTimersLeft = pause.isTaken;
      this.#applied.elapse(elapsedMs);
    }
    const parts: BlockPart[] = [];
    const outcome = chunk ? this.#push(chunk, slice, pause, parts, isRejected) : NO_OUTCOME;
    if (attempt) this.#applied.addAttempt(attempt);
    if (program) this.#switchTo(program);
    if (finish) this.partition.finish(pause);

    const position = ++this.position;
    parts.push(...engine.takeOutput());
    if (parts.length > 0) {
      const { segment, incarnation } = this.#name;
      this.unwritten.push({ segment, incarnation, epoch, position, layout: engine.layout, parts });
      this.unwrittenBytes += sum(parts, ({ data }) => data.length);
    }
    return outcome;
  }

  /** Forgets the output up to this position. */
  markWritten(position: number): void {
    const { unwritten, spills } = this;
    this.unwrittenBytes -= sum(unwritten.splice(0, this.#indexAfter(position)), bytesOf);
    while (spills.length > 0 && spills[0].lastPosition <= position) this.dropFirstSpill();
    if (spills.length > 0 && spills[0].firstPosition <= position)
      spills[0] = { ...spills[0], firstPosition: position + 1 };
  }

  /** Drops the blocks that a spill holds. It must be later than all other spills. */
  spill(spill: Spill): void {
    const start = this.#indexAfter(spill.firstPosition - 1);
    this.unwrittenBytes -= sum(this.unwritten.splice(start, this.#indexAfter(spill.lastPosition) - start), bytesOf);
    this.spills.push(spill);
    this.spilledBytes += spill.bytes;
  }

  dropFirstSpill(): Spill {
    this.spilledBytes -= this.spills[0].bytes;
    return this.spills.shift() as Spill;
  }

  /** Replaces the first spill with its blocks, as they were read from the store. */
  unspill(stored: readonly Block[]): void {
    const { firstPosition } = this.dropFirstSpill();
    const { incarnation } = this.#name;
    const blocks = stored
      .filter(({ position }) => position >= firstPosition)
      .map((block) => ({ ...block, incarnation }));
    const later = this.unwritten.splice(this.#indexAfter(firstPosition));
    for (const block of [...blocks, ...later]) this.unwritten.push(block);
    this.unwrittenBytes += sum(blocks, bytesOf);
  }

  /** Blocks after this position may not be sent yet, because a spill comes before them. */
  get firstSpilled(): number {
    return this.spills.at(0)?.firstPosition ?? Number.POSITIVE_INFINITY;
  }

  /**
   * Forgets all parts of the unwritten blocks from `start` to `end` except those of the held streams. Returns how many
   * of these blocks are left.
   */
  keepHeldParts(start: number, end: number, heldStreams: readonly string[]): number {
    let kept = start;
    for (const block of this.unwritten.slice(start, end)) {
      const rest = { ...block, parts: block.parts.filter(({ stream }) => heldStreams.includes(stream)) };
      this.unwrittenBytes -= bytesOf(block) - bytesOf(rest);
      if (rest.parts.length > 0) this.unwritten[kept++] = rest;
    }
    this.unwritten.splice(kept, end - kept);
    return kept - start;
  }

  /** All output up to this position is in the destination. */
  get written(): number {
    return Math.min(this.unwritten.at(0)?.position ?? this.position + 1, this.firstSpilled) - 1;
  }

  #indexAfter(position: number): number {
    const index = this.unwritten.findIndex((block) => block.position > position);
    return index < 0 ? this.unwritten.length : index;
  }

  #push(chunk: Chunk, slice: Slice, pause: Pause, parts: BlockPart[], isRejected: boolean): EntryOutcome {
    const applied = this.#applied;
    const unreadable: UnreadableSpan[] = [];
    const { spans } = chunk;
    let end = 0;
    for (let span = 0; span < spans.length && !pause.isTaken; span++) {
      const { length, dataset, metadata, arrivalMs, dedup } = spans[span];
      // Where the span would start if no earlier slice had taken its first records.
      let origin = span === 0 ? -slice.spanOffset : end;
      let start = end;
      end += length;
      if (dedup && applied.hasSpan(dedup)) continue;
      // A large request comes as a short span for each of its parts. They are much cheaper to apply as one batch.
      let [spanEnd, last] = [end, span];
      while (last + 1 < spans.length && isNextPart(spans[last], spans[last + 1])) end += spans[++last].length;
      // Another loadbalancer's copy of the span may have been applied further than this one.
      if (dedup) start = Math.max(start, origin + applied.partialBytes(dedup));
      // A slice may end with the empty start of the next span.
      if (length === 0) continue;
      const batch = { dataset, metadata, data: chunk.data.subarray(start, end) };
      try {
        if (isRejected) throw new Error('they crashed every node that tried to process them');
        const problem = this.partition.push(batch, arrivalMs, pause);
        if (problem) unreadable.push({ span, ...problem });
      } catch (error) {
        parts.push(...failedBatchOutput(this.#engine, batch, error));
      }
      if (pause.isTaken) end = start + pause.offset;
      if (dedup === undefined) continue;
      for (; span < last && spanEnd <= end; spanEnd += spans[++span].length) {
        applied.addSpan(spans[span].dedup as DedupPosition, arrivalMs);
        origin = spanEnd;
      }
      const reached = spans[span].dedup as DedupPosition;
      if (pause.isTaken || (slice.isCut && span === spans.length - 1)) applied.addPartial(reached, end - origin);
      else applied.addSpan(reached, arrivalMs);
    }
    if (pause.isTaken || slice.isCut) applied.addPartial(chunk, slice.chunkOffset + end);
    else applied.addChunk(chunk);
    return { unreadable, pausedAt: pause.isTaken ? end : undefined };
  }

  #switchTo(program: Program): void {
    if (program.version !== this.program.version) {
      this.#engine = this.#engineFor(program);
      this.partition = this.#engine.adopt(this.partition);
    }
    this.program = program;
  }
}

/** Whether the second span has a later part of the same request as the first, and is decoded in the same way. */
function isNextPart(first: Span, second: Span): boolean {
  const [a, b] = [first.dedup, second.dedup];
  if (a === undefined || b === undefined || a.log || b.log) return false;
  const isSameRequest = a.id === b.id && a.digest === b.digest && first.arrivalMs === second.arrivalMs;
  return isSameRequest && a.part < b.part && first.dataset === second.dataset && first.metadata === second.metadata;
}
