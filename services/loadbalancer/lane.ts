import type { Chunk, Origin, Span } from '../lib/cluster/data-messages.ts';
import { viewOf } from '../lib/formats/ascii.ts';
import { KIB } from '../lib/limits.ts';
import type { Ticket } from './ticket.ts';

const MIN_CAPACITY = 4 * KIB;
/** Below this, a loop beats a call into the runtime. */
const NATIVE_COPY_BYTES = 256;

const WORD_BYTES = 8;

/** Copies eight bytes at a time, as floats. False if some were a NaN, whose bits need not survive that. */
function copyWords(source: DataView, start: number, end: number, target: DataView, at: number): boolean {
  const last = end - WORD_BYTES;
  const shift = at - start;
  for (let from = start; ; from += WORD_BYTES) {
    if (from > last) from = last;
    const word = source.getFloat64(from, true);
    if (Number.isNaN(word)) return false;
    target.setFloat64(from + shift, word, true);
    if (from === last) return true;
  }
}

/** What the records of a span have in common. */
export interface Label {
  readonly dataset: string;
  readonly context: string;
  readonly arrivalMs: number;
  readonly origin: Origin | undefined;
  readonly ticket: Ticket | undefined;
}

/** A chunk that is not yet acknowledged. */
export interface Parcel {
  readonly sequence: number;
  /** Of the program that routed it. */
  readonly generation: number;
  readonly sealedAtMs: number;
  readonly spans: readonly Span[];
  /** One for each span. */
  readonly tickets: readonly (Ticket | undefined)[];
  /** Counted from the first byte that the lane ever held. */
  readonly start: number;
  readonly bytes: number;
  readonly records: number;
}

/**
 * One segment's records in a loadbalancer: sealed chunks that wait for their acknowledgement, then those still being
 * gathered. They share one buffer that is used over and over, so a steady flow allocates no bytes.
 */
export class Lane {
  readonly segment: number;
  readonly parcels: Parcel[] = [];
  /** How many of the parcels the present owner has. */
  sent = 0;
  owner = '';
  since = 0;
  #buffer: Buffer = Buffer.alloc(0);
  #view: DataView = viewOf(this.#buffer);
  /** How many bytes came before the buffer's first. */
  #base = 0;
  #chunkStart = 0;
  #spanStart = 0;
  #end = 0;
  #records = 0;
  #label: Label | undefined;
  #spans: Span[] = [];
  #tickets: (Ticket | undefined)[] = [];

  constructor(segment: number) {
    this.segment = segment;
  }

  get stagedBytes(): number {
    return this.#end - this.#chunkStart;
  }

  add(label: Label, source: Buffer, view: DataView, start: number, end: number, records: number): void {
    if (label !== this.#label) this.#beginSpan(label);
    const length = end - start;
    if (this.#end + length > this.#buffer.length) this.#makeRoom(length);
    const at = this.#end;
    this.#end += length;
    this.#records += records;
    if (length >= NATIVE_COPY_BYTES || length < WORD_BYTES || !copyWords(view, start, end, this.#view, at)) {
      source.copy(this.#buffer, at, start, end);
    }
  }

  seal(sequence: number, generation: number, sealedAtMs: number): void {
    this.#endSpan();
    const start = this.#base + this.#chunkStart;
    const bytes = this.stagedBytes;
    const spans = this.#spans;
    const tickets = this.#tickets;
    const records = this.#records;
    this.parcels.push({ sequence, generation, sealedAtMs, spans, tickets, start, bytes, records });
    this.#chunkStart = this.#end;
    this.#records = 0;
    this.#spans = [];
    this.#tickets = [];
  }

  /** Its data is valid until the next `add`. */
  chunkOf({ sequence, spans, start, bytes }: Parcel, sender: string): Chunk {
    return { sender, sequence, spans, data: this.#buffer.subarray(start - this.#base, start - this.#base + bytes) };
  }

  shift(): void {
    this.parcels.shift();
    this.sent = Math.max(0, this.sent - 1);
  }

  /** Gives back the memory of a burst. */
  shrinkIfEmpty(keepBytes: number): void {
    if (this.parcels.length === 0 && this.stagedBytes === 0 && this.#buffer.length > keepBytes)
      this.#move(Buffer.alloc(0));
  }

  #beginSpan(label: Label): void {
    this.#endSpan();
    this.#label = label;
    label.ticket?.hold();
  }

  #endSpan(): void {
    if (this.#label === undefined) return;
    const { dataset, context, arrivalMs, origin, ticket } = this.#label;
    this.#spans.push({ length: this.#end - this.#spanStart, dataset, context, arrivalMs, origin });
    this.#tickets.push(ticket);
    this.#spanStart = this.#end;
    this.#label = undefined;
  }

  #makeRoom(length: number): void {
    const needed = this.#end - this.#firstNeeded() + length;
    // With a third to spare, each byte is moved a bounded number of times.
    const fits = 3 * needed <= 2 * this.#buffer.length;
    this.#move(fits ? this.#buffer : Buffer.allocUnsafeSlow(Math.max(MIN_CAPACITY, 2 * needed)));
  }

  #firstNeeded(): number {
    return this.parcels.length === 0 ? this.#chunkStart : this.parcels[0].start - this.#base;
  }

  #move(to: Buffer): void {
    const dropped = this.#firstNeeded();
    this.#buffer.copy(to, 0, dropped, this.#end);
    this.#buffer = to;
    this.#view = viewOf(to);
    this.#base += dropped;
    this.#chunkStart -= dropped;
    this.#spanStart -= dropped;
    this.#end -= dropped;
  }
}
