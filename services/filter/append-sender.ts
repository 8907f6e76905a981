import { Batches } from '../../lib/cluster/batches.ts';
import type { Append } from '../../lib/cluster/data-messages.ts';
import { SNAPSHOT_PIECE_BYTES } from '../../lib/cluster/limits.ts';
import { hasLargeSnapshot, splitSnapshot } from '../../lib/cluster/snapshot-pieces.ts';

interface QueuedAppend {
  readonly append: Append;
  readonly bytes: number;
}

/** What one replica has yet to be sent, from a large snapshot on. */
interface Transfer {
  /** By segment, in turn. The appends of other segments pass them. */
  readonly waiting: Map<number, QueuedAppend[]>;
  /** The rest of the snapshot that is on its way, which is of the first of those segments. */
  pieces: Append[];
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
    if (!this.#mustSplit(append) && !running?.waiting.has(segment)) {
      this.#batches.add(replica, append, bytes);
      return;
    }
    const transfer: Transfer = running ?? { waiting: new Map(), pieces: [] };
    // A snapshot replaces all before it. One that has begun is completed, or a slow replica might never get any.
    const queue = snapshot ? [] : (transfer.waiting.get(segment) as QueuedAppend[]);
    queue.push({ append, bytes });
    transfer.waiting.set(segment, queue);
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
    return this.maySplit && hasLargeSnapshot(append);
  }

  #continue(replica: string, transfer: Transfer): void {
    if (this.#transfers.get(replica) !== transfer) return;
    // Earlier appends of the transfer's segments may still be in a batch.
    this.flush();
    const appends = this.#takeMessage(transfer);
    if (transfer.waiting.size === 0) this.#transfers.delete(replica);
    this.#send(replica, appends, () => this.#continue(replica, transfer));
  }

  #takeMessage(transfer: Transfer): Append[] {
    const [[segment, queue]] = transfer.waiting;
    const isSmallNext = (): boolean => queue.length > 0 && !this.#mustSplit(queue[0].append);
    const shift = (): Append => (queue.shift() as QueuedAppend).append;
    if (transfer.pieces.length === 0 && !isSmallNext()) transfer.pieces = splitSnapshot(shift());
    const appends = transfer.pieces.splice(0, 1);
    if (transfer.pieces.length > 0) return appends;
    for (let bytes = 0; isSmallNext() && bytes < SNAPSHOT_PIECE_BYTES; appends.push(shift())) bytes += queue[0].bytes;
    // The segment's turn ends when it has caught up, or has another large snapshot.
    if (!isSmallNext()) transfer.waiting.delete(segment);
    if (queue.length > 0) transfer.waiting.set(segment, queue);
    return appends;
  }
}
