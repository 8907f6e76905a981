import { BoundedCache } from '../../lib/base/bounded-cache.ts';
import type { Chunk, DedupPosition } from '../../lib/cluster/data-messages.ts';
import { MAX_REMEMBERED_LOGS, MAX_REMEMBERED_SENDERS } from '../../lib/cluster/limits.ts';
import type { Snapshot } from '../../lib/cluster/snapshot.generated.ts';
import { RequestMarks } from './request-marks.ts';

type DedupSnapshot = Pick<Snapshot, 'senders' | 'requests' | 'logs' | 'partials'>;

type LogMark = Pick<DedupPosition, 'epoch' | 'offset' | 'part'>;

/**
 * Remembers what a segment has applied, so that input which arrives twice is applied once.
 *
 * Each source numbers its input in rising order, so one high-water mark for each source is enough: anything at or below
 * the mark is a repeat. There are three kinds of source:
 *
 * - A loadbalancer sends unacknowledged chunks again after a hand-over or a broken stream.
 * - A client repeats a request under the same Idempotency-Key, possibly to another loadbalancer.
 * - A broker delivers part of a log again from an earlier offset. After a truncation it uses offsets again, but under
 *   a later epoch, so epochs are compared first where both are known.
 *
 * A slow chunk is applied in slices. Until its last slice, no mark covers it or the span that was cut. Their applied
 * bytes are counted instead, so that whichever copy comes next is continued from there.
 *
 * Invariant: the marks change only when a log entry is applied, and depend only on the entries. Even expiry uses the
 * elapsed time in the log, so no wall clock can erase a mark, and a replica that replays the log skips exactly the spans
 * that the owner skipped. Each table is bounded, and a source that was evicted from it is treated as new.
 */
export class DedupState {
  readonly #senders = new BoundedCache<string, number>(MAX_REMEMBERED_SENDERS);
  readonly #requests: RequestMarks;
  readonly #logs = new BoundedCache<number, LogMark>(MAX_REMEMBERED_LOGS);
  readonly #partials = new BoundedCache<string, number>(MAX_REMEMBERED_SENDERS);

  constructor(saved?: DedupSnapshot) {
    this.#requests = new RequestMarks(saved?.requests);
    if (saved === undefined) return;
    const { senders, logs, partials } = saved;
    for (const { sender, sequence } of senders) this.#senders.set(sender, sequence);
    for (const [i, id] of logs.ids.entries()) {
      this.#logs.set(id, { epoch: logs.epochs[i] ?? 0, offset: logs.offsets[i], part: logs.parts[i] });
    }
    for (const { name, bytes } of partials) this.#partials.set(name, bytes);
  }

  get requestsAdded(): number {
    return this.#requests.added;
  }

  hasChunk({ sender, sequence }: Chunk): boolean {
    return sequence <= (this.#senders.get(sender) ?? 0);
  }

  addChunk(chunk: Chunk): void {
    this.#senders.set(chunk.sender, chunk.sequence);
    if (this.#partials.size === 0) return;
    for (const name of [...this.#partials.keys()]) if (name.endsWith(nameOf(chunk))) this.#partials.delete(name);
  }

  hasSpan(position: DedupPosition): boolean {
    if (!position.log) return this.#requests.has(position);
    const last = this.#logs.get(position.id);
    const epochsAhead = position.epoch && last?.epoch ? position.epoch - last.epoch : 0;
    return last !== undefined && (epochsAhead || position.offset - last.offset || position.part - last.part) <= 0;
  }

  addSpan(position: DedupPosition, arrivalMs: number): void {
    const { id, log, epoch, offset, part } = position;
    if (log) this.#logs.set(id, { epoch, offset, part });
    else this.#requests.add(position, arrivalMs);
    if (this.#partials.size > 0) this.#partials.delete(nameOf(position));
  }

  /** How much of a chunk or span that no mark covers has been applied. */
  partialBytes(input: Chunk | DedupPosition): number {
    return this.#partials.size === 0 ? 0 : (this.#partials.get(nameOf(input)) ?? 0);
  }

  addPartial(input: Chunk | DedupPosition, bytes: number): void {
    this.#partials.set(nameOf(input), bytes);
  }

  /** Attempts are counted in the table of partial input, until their chunk is applied. */
  attempts(name: string): number {
    return this.#partials.get(name) ?? 0;
  }

  addAttempt(name: string): void {
    this.#partials.set(name, this.attempts(name) + 1);
  }

  elapse(ms: number): void {
    this.#requests.elapse(ms);
  }

  marks(isForOlderRelease = false): DedupSnapshot {
    const logs = [...this.#logs.values()];
    return {
      senders: [...this.#senders].map(([sender, sequence]) => ({ sender, sequence })),
      requests: this.#requests.save(isForOlderRelease),
      logs: {
        ids: [...this.#logs.keys()],
        epochs: logs.map(({ epoch }) => epoch),
        offsets: logs.map(({ offset }) => offset),
        parts: logs.map(({ part }) => part),
        arrivalsMs: logs.map(() => 0),
        agesMs: [],
        digests: [],
      },
      partials: [...this.#partials].map(([name, bytes]) => ({ name, bytes })),
    };
  }
}

/** Snapshots hold these names, so they may never change. */
function nameOf(input: Chunk | DedupPosition): string {
  return 'sender' in input
    ? `chunk ${input.sender} ${input.sequence}`
    : `span ${input.id} ${input.digest ?? 0} ${input.epoch} ${input.offset} ${input.part}`;
}

/** Names the attempts to apply all of a chunk, or the span at an offset of it. */
export function attemptName(chunk: Chunk, place: number | 'all'): string {
  return `attempts at ${place} of ${nameOf(chunk)}`;
}
