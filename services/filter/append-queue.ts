import type { StoredAppend } from '../../lib/cluster/store.ts';

export interface QueuedRecord {
  readonly record: StoredAppend;
  readonly bytes: number;
}

/**
 * The records that wait for a store. For each segment that is a snapshot, a record of entries, or one of each: later
 * entries join the earlier ones, and a snapshot replaces everything before it.
 *
 * Its lists are emptied and used again. A map whose entries come and go would keep their buffers from the young
 * generation's collections (see gc-tuning.ts), and a busy node would need a full collection every second.
 */
export class AppendQueue {
  readonly #bySegment: QueuedRecord[][] = [];
  /** The segments that have records, in the order in which they got their first. */
  readonly #waiting: number[] = [];

  get isEmpty(): boolean {
    return this.#waiting.length === 0;
  }

  add(record: StoredAppend, bytes: number): void {
    const { append } = record;
    this.#bySegment[append.segment] ??= [];
    const queued = this.#bySegment[append.segment];
    if (queued.length === 0) this.#waiting.push(append.segment);
    if (append.snapshot) queued.length = 0;
    const last = queued.at(-1);
    if (last === undefined || last.record.append.snapshot) queued.push({ record, bytes });
    else {
      const entries = [...last.record.append.entries, ...append.entries];
      queued[queued.length - 1] = { record: { ...record, append: { ...append, entries } }, bytes: last.bytes + bytes };
    }
  }

  /** Removes the records of the segments that have waited longest, until it has `enoughBytes`. */
  take(enoughBytes = Number.POSITIVE_INFINITY): QueuedRecord[] {
    const taken: QueuedRecord[] = [];
    let [segments, bytes] = [0, 0];
    while (segments < this.#waiting.length && bytes < enoughBytes) {
      for (const queued of this.#bySegment[this.#waiting[segments++]].splice(0)) {
        taken.push(queued);
        bytes += queued.bytes;
      }
    }
    this.#waiting.splice(0, segments);
    return taken;
  }

  /** Returns records that could not be written to the front. */
  putBack(taken: readonly QueuedRecord[]): void {
    for (const { record, bytes } of [...taken, ...this.take()]) this.add(record, bytes);
  }
}
