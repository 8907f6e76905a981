import { Batches } from '../../lib/cluster/batches.ts';
import type { Append } from '../../lib/cluster/data-messages.ts';
import { SNAPSHOT_PIECE_BYTES } from '../../lib/cluster/limits.ts';
import { isTooLarge, splitSnapshot } from '../../lib/cluster/snapshot-pieces.ts';

interface QueuedAppend {
  readonly append: Append;
  readonly bytes: number;
}

/** What one replica has yet to be sent, from a large snapshot on. */
interface Transfer {
  /** The rest of the snapshot that is on its way. */
  pieces: Append[];
  waiting: QueuedAppend[];
  /** The segments whose appends must queue, so that they stay in order. Those of other segments pass them. */
  readonly segments: Set<number>;
}

/** `onSent` is called once the network has taken the message, or never if the stream is lost. */
type Send = (replica: string, appends: Append[], onSent?: () => void) => void;

/** Sends each segment's appends in order. A large snapshot goes in pieces, each when the network has taken the last. */
export class AppendSender {
  /** Whether the replicas can join pieces, which a node of release 0.1 cannot. */
  maySplit = false;
  readonly #send: Send;
  readonly #batches: Batches<string, Append>;
  readonly #transfers = new Map<string, Transfer>();

  constructor(send: Send) {
    this.#send = send;
    this.#batches = new Batches(send);
  }

  add(replica: string, append: Append, bytes: number): void {
    const { segment, snapshot } = append;
    const running = this.#transfers.get(replica);
    if (!this.#mustSplit(append) && !running?.segments.has(segment)) {
      this.#batches.add(replica, append, bytes);
      return;
    }
    const transfer = running ?? { pieces: [], waiting: [], segments: new Set() };
    // A snapshot replaces all before it. One that has begun is completed, or a slow replica might never get any.
    if (snapshot) transfer.waiting = transfer.waiting.filter((queued) => queued.append.segment !== segment);
    transfer.waiting.push({ append, bytes });
    transfer.segments.add(segment);
    this.#transfers.set(replica, transfer);
    if (!running) this.#continue(replica, transfer);
  }

  /** For a stream that has been replaced. */
  drop(replica: string): void {
    this.#batches.drop(replica);
    this.#transfers.delete(replica);
  }

  /** Frees the snapshots that were on their way over streams that have been lost. */
  dropUnreached(reaches: (replica: string) => boolean): void {
    for (const replica of this.#transfers.keys()) if (!reaches(replica)) this.drop(replica);
  }

  flush(): void {
    this.#batches.flush();
  }

  #mustSplit(append: Append): boolean {
    return this.maySplit && isTooLarge(append);
  }

  #continue(replica: string, transfer: Transfer): void {
    if (this.#transfers.get(replica) !== transfer) return;
    // Earlier appends of the transfer's segments may still be in a batch.
    this.flush();
    const appends = this.#takeMessage(transfer);
    if (transfer.pieces.length === 0 && transfer.waiting.length === 0) this.#transfers.delete(replica);
    this.#send(replica, appends, () => this.#continue(replica, transfer));
  }

  #takeMessage(transfer: Transfer): Append[] {
    const appends: Append[] = [];
    for (let bytes = 0; transfer.pieces.length === 0; ) {
      const next = bytes < SNAPSHOT_PIECE_BYTES ? transfer.waiting.shift() : undefined;
      if (next === undefined) return appends;
      if (this.#mustSplit(next.append)) transfer.pieces = splitSnapshot(next.append);
      else appends.push(next.append);
      bytes += next.bytes;
    }
    return [...appends, transfer.pieces.shift() as Append];
  }
}
