import { sum } from '../../lib/base/collections.ts';
import { SECOND_MS } from '../../lib/base/units.ts';
import { messageOf } from '../../lib/base/user-error.ts';
import type { Blocks } from '../../lib/cluster/data-messages.ts';
import type { Environment } from '../../lib/cluster/environment.ts';
import { BlockPacker, BlockUnpacker, bytesOf } from '../../lib/cluster/packed-blocks.ts';
import type { Spill } from '../../lib/cluster/store.ts';
import type { Block } from '../../lib/formats/block.ts';
import { codecOf } from '../../lib/platform/protocol.ts';
import type { BufferUsage } from './output-buffer.ts';
import type { OwnedSegment } from './owned-segment.ts';
import type { StoreClient } from './store-client.ts';

const codec = codecOf<Blocks>('Blocks');

/** The pause between two removals, each of which looks at all spills in the store, and before a failed call's repeat. */
const PAUSE_MS = SECOND_MS;

interface SpillProgress {
  /** A spill is being written or read. */
  isBusy: boolean;
  /** This owner spills only blocks after this position, so it never gives two spills the same name. */
  spilledUpTo: number;
  /** The last positions of the spills that are in the store but no longer in the state. */
  unused: number[];
  /** Until the first removal: the position of the takeover, up to which a former owner may have left unused spills. */
  inheritedUpTo: number | undefined;
  /** The entry at `position` tells every copy that output is written up to `written`. */
  announced?: { readonly position: number; readonly written: number };
  error?: string;
}

/**
 * Moves the output that waits under `--buffer` from memory to the store, and back as the destination takes it. Whichever
 * copy of a segment is promoted must find the spills that it lists, so there are two invariants:
 *
 * 1. A spill replaces blocks in a segment's state only once it is durable.
 * 2. A spill is removed only once the store and every replica have confirmed an entry that was appended after the
 *    spill's blocks were written. A copy that has this entry knows that they are written, and does not look for them.
 */
export class Spiller<Sender> {
  readonly #environment: Environment;
  readonly #buffer: BufferUsage;
  readonly #changed: (segment: OwnedSegment<Sender>) => void;
  readonly #progress = new WeakMap<OwnedSegment<Sender>, SpillProgress>();
  #removeAtMs = 0;

  /** `changed` is called when a segment may have something new to send, or room for more work. */
  constructor(environment: Environment, buffer: BufferUsage, changed: (segment: OwnedSegment<Sender>) => void) {
    this.#environment = environment;
    this.#buffer = buffer;
    this.#changed = changed;
  }

  /** Whether some copy of the segment may list a spill, and so could not do without the store. */
  hasSpills(segment: OwnedSegment<Sender>): boolean {
    const progress = this.#progress.get(segment);
    return segment.state.spills.length > 0 || !!progress?.isBusy || !!progress?.unused.length;
  }

  errorOf(segments: readonly OwnedSegment<Sender>[]): string | undefined {
    return segments.map((segment) => this.#progress.get(segment)?.error).find(Boolean);
  }

  tick(segments: readonly OwnedSegment<Sender>[]): void {
    const concerned = segments.filter((each) => each.store && (this.#buffer.limitBytes > 0 || this.hasSpills(each)));
    for (const segment of concerned) this.#spill(segment);
    if (this.#environment.clock.elapsedMs() >= this.#removeAtMs) this.#removeUnused(concerned);
  }

  /** Reads a segment's first spill back, if all the blocks before it have gone to the forwarder. */
  readAhead(segment: OwnedSegment<Sender>): void {
    const { state } = segment;
    const [spill] = state.spills;
    const nextUnsent = state.unwritten.at(segment.sentBlocks)?.position ?? Number.POSITIVE_INFINITY;
    if (spill === undefined || nextUnsent < spill.firstPosition) return;
    const progress = this.#progressOf(segment);
    if (progress.isBusy) return;
    progress.isBusy = true;
    (segment.store as StoreClient).call((store, finished) =>
      store.readSpill(spill, (data) => {
        finished();
        if (data instanceof Error) return this.#fail(segment, data);
        state.unspill(new BlockUnpacker().unpack(codec.decode(data)));
        progress.unused.push(spill.lastPosition);
        this.#succeed(segment);
      }),
    );
  }

  #spill(segment: OwnedSegment<Sender>): void {
    const progress = this.#progressOf(segment);
    const blocks = progress.isBusy || !this.#buffer.maySpill ? [] : this.#blocksToSpill(segment, progress);
    if (blocks.length === 0) return;
    const { state, name, ownerEpoch } = segment;
    const [firstPosition, lastPosition] = [blocks[0].position, blocks[blocks.length - 1].position];
    const spill = { segment: name.segment, ownerEpoch, firstPosition, lastPosition, bytes: sum(blocks, bytesOf) };
    progress.isBusy = true;
    (segment.store as StoreClient).call((store, finished) =>
      store.writeSpill(spill, codec.encode(new BlockPacker().pack(blocks)), (error) => {
        finished();
        if (error instanceof Error) return this.#fail(segment, error);
        progress.spilledUpTo = lastPosition;
        // The destination may have come back meanwhile, and have been sent the first of these blocks.
        if (state.unwritten.indexOf(blocks[0]) >= segment.sentBlocks) state.spill(spill);
        else progress.unused.push(lastPosition);
        this.#succeed(segment);
        this.#spill(segment);
      }),
    );
  }

  /** Gives none until there are enough. Only confirmed blocks count, since a successor may not have the others. */
  #blocksToSpill(segment: OwnedSegment<Sender>, { spilledUpTo }: SpillProgress): Block[] {
    const { sentBlocks, state } = segment;
    const { confirmedPosition } = segment.replicator;
    const after = Math.max(spilledUpTo, state.spills.at(-1)?.lastPosition ?? 0);
    const blocks: Block[] = [];
    let bytes = 0;
    for (const block of state.unwritten.slice(sentBlocks)) {
      if (block.position <= after || block.position > confirmedPosition) continue;
      blocks.push(block);
      bytes += bytesOf(block);
      if (bytes >= this.#buffer.spillBytes) return blocks;
    }
    return [];
  }

  #removeUnused(segments: readonly OwnedSegment<Sender>[]): void {
    const due = segments.flatMap((segment) => {
      const progress = this.#progressOf(segment);
      const { announced, unused, inheritedUpTo = Number.POSITIVE_INFINITY } = progress;
      if (announced)
        return segment.replicator.confirmedPosition >= announced.position ? { segment, progress, ...announced } : [];
      const { written } = segment.state;
      if ([inheritedUpTo, ...unused].some((position) => position <= written)) {
        progress.announced = { position: segment.appendEmpty(), written };
        this.#changed(segment);
      }
      return [];
    });
    if (due.length === 0) return;
    const limits = due.map(({ segment: { name, ownerEpoch }, written }): Spill => {
      return { segment: name.segment, ownerEpoch, firstPosition: 0, lastPosition: written, bytes: 0 };
    });
    this.#removeAtMs = Number.POSITIVE_INFINITY;
    (due[0].segment.store as StoreClient).call((store, finished) =>
      store.removeSpills(limits, (error) => {
        finished();
        this.#removeAtMs = this.#environment.clock.elapsedMs() + PAUSE_MS;
        if (error instanceof Error) return;
        for (const { progress, written } of due) {
          progress.unused = progress.unused.filter((position) => position > written);
          if (written >= (progress.inheritedUpTo ?? 0)) progress.inheritedUpTo = undefined;
          progress.announced = undefined;
        }
      }),
    );
  }

  #succeed(segment: OwnedSegment<Sender>): void {
    Object.assign(this.#progressOf(segment), { isBusy: false, error: undefined });
    this.#changed(segment);
  }

  #fail(segment: OwnedSegment<Sender>, error: Error): void {
    const progress = this.#progressOf(segment);
    progress.error = messageOf(error);
    this.#environment.clock.after(PAUSE_MS, () => {
      progress.isBusy = false;
      if (segment.state.spills.length === 0) progress.error = undefined;
    });
  }

  #progressOf(segment: OwnedSegment<Sender>): SpillProgress {
    let progress = this.#progress.get(segment);
    if (progress === undefined) {
      progress = { isBusy: false, spilledUpTo: 0, unused: [], inheritedUpTo: segment.state.position };
      this.#progress.set(segment, progress);
    }
    return progress;
  }
}
