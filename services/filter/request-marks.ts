import type { DedupPosition } from '../../lib/cluster/data-messages.ts';
import { IDEMPOTENCY_KEY_MS, MAX_IDEMPOTENCY_KEYS } from '../../lib/cluster/limits.ts';
import type { DedupMarks } from '../../lib/cluster/snapshot.generated.ts';

const NONE = -1;
/** The digest of a request that came through a loadbalancer of release 0.1. It matches any body. */
const UNKNOWN_BODY = 0;
const MIN_CAPACITY = 64;
/** The columns have this much space to spare after each compaction, so each mark is copied a few times at most. */
const GROWTH = 1.25;
const NO_MARKS: DedupMarks = { ids: [], digests: [], parts: [], agesMs: [], epochs: [], offsets: [], arrivalsMs: [] };

/**
 * The last part that a segment has applied of each request with an Idempotency-Key.
 *
 * A request is its key together with its body. No segment sees a whole request, so none could refuse all of one that
 * reuses a key. It counts as a new request instead, which every segment can decide alone.
 *
 * A busy segment has many marks, so they are kept in typed columns, oldest first, with a chained hash index. Marks are
 * forgotten only from the front, where a chain then simply ends.
 */
export class RequestMarks {
  /** How many marks were ever added. */
  added = 0;
  #ids = new Float64Array(0);
  #digests = new Uint32Array(0);
  #parts = new Uint32Array(0);
  /** By the log's own clock. */
  #addedAtMs = new Float64Array(0);
  /** For each bucket its newest mark, and for each mark the one before it in its bucket. */
  #newest = new Int32Array(1).fill(NONE);
  #earlier = new Int32Array(0);
  #start = 0;
  #end = 0;
  #nowMs = 0;
  #lastArrivalMs = 0;

  constructor(saved?: DedupMarks) {
    if (saved === undefined) return;
    const { ids, digests, parts, agesMs, arrivalsMs } = saved;
    this.#compact(ids.length);
    for (const [i, id] of ids.entries()) this.#append(id, digests[i] ?? UNKNOWN_BODY, parts[i], -(agesMs[i] ?? 0));
    this.#lastArrivalMs = arrivalsMs.at(-1) ?? 0;
  }

  has(position: DedupPosition): boolean {
    const index = this.#indexOf(this.#idOf(position));
    return index !== NONE && position.part <= this.#parts[index];
  }

  add(position: DedupPosition, arrivalMs: number): void {
    const id = this.#idOf(position);
    const index = this.#indexOf(id);
    this.#lastArrivalMs = arrivalMs;
    if (index !== NONE) {
      this.#parts[index] = position.part;
      return;
    }
    if (this.#end - this.#start === MAX_IDEMPOTENCY_KEYS) this.#start++;
    if (this.#end === this.#ids.length) this.#compact(this.#end - this.#start);
    this.#append(id, position.digest ?? UNKNOWN_BODY, position.part, this.#nowMs);
    this.added++;
  }

  elapse(ms: number): void {
    this.#nowMs += ms;
    while (this.#start < this.#end && this.#nowMs - this.#addedAtMs[this.#start] > IDEMPOTENCY_KEY_MS) this.#start++;
    const size = this.#end - this.#start;
    if (this.#ids.length > 4 * (size + MIN_CAPACITY)) this.#compact(size);
  }

  /** Release 0.1 needs two more columns, which are nearly half of the size. */
  save(isForOlderRelease = false): DedupMarks {
    if (this.#start === this.#end) return NO_MARKS;
    const [start, size] = [this.#start, this.#end - this.#start];
    const [agesMs, digests, parts] = [new Float64Array(size), new Array(size), new Array(size)];
    for (let i = 0; i < size; i++) {
      agesMs[i] = this.#nowMs - this.#addedAtMs[start + i];
      digests[i] = this.#digests[start + i];
      parts[i] = this.#parts[start + i];
    }
    return {
      ids: this.#ids.slice(start, this.#end),
      digests,
      parts,
      agesMs,
      epochs: [],
      offsets: isForOlderRelease ? new Float64Array(size) : [],
      arrivalsMs: new Float64Array(isForOlderRelease ? size : 1).fill(this.#lastArrivalMs),
    };
  }

  /**
   * The first body of a key is filed under the key's own id, where a repeat that has no digest finds it too. Any other
   * body is filed under an id that is made from both.
   */
  #idOf({ id, digest = UNKNOWN_BODY }: DedupPosition): number {
    if (digest === UNKNOWN_BODY) return id;
    const combined = Math.abs(id - digest);
    if (this.#indexOf(combined) !== NONE) return combined;
    const first = this.#indexOf(id);
    return first === NONE || this.#digests[first] === digest || this.#digests[first] === UNKNOWN_BODY ? id : combined;
  }

  #indexOf(id: number): number {
    for (let index = this.#newest[this.#bucketOf(id)]; index >= this.#start; index = this.#earlier[index]) {
      if (this.#ids[index] === id) return index;
    }
    return NONE;
  }

  /** Ids are hashes already. */
  #bucketOf(id: number): number {
    return (id >>> 0) % this.#newest.length;
  }

  #append(id: number, digest: number, part: number, addedAtMs: number): void {
    const index = this.#end++;
    const bucket = this.#bucketOf(id);
    this.#ids[index] = id;
    this.#digests[index] = digest;
    this.#parts[index] = part;
    this.#addedAtMs[index] = addedAtMs;
    this.#earlier[index] = this.#newest[bucket];
    this.#newest[bucket] = index;
  }

  /** Moves the marks to the front of new columns, which have space for more than `size`. */
  #compact(size: number): void {
    const [ids, digests, parts, addedAtMs] = [this.#ids, this.#digests, this.#parts, this.#addedAtMs];
    const [start, end] = [this.#start, this.#end];
    const capacity = Math.ceil(GROWTH * size) + MIN_CAPACITY;
    this.#ids = new Float64Array(capacity);
    this.#digests = new Uint32Array(capacity);
    this.#parts = new Uint32Array(capacity);
    this.#addedAtMs = new Float64Array(capacity);
    this.#earlier = new Int32Array(capacity);
    this.#newest = new Int32Array(capacity >> 1).fill(NONE);
    this.#start = this.#end = 0;
    for (let i = start; i < end; i++) this.#append(ids[i], digests[i], parts[i], addedAtMs[i]);
  }
}
