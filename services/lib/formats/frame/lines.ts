import { MAX_RECORD_BYTES, OVERSIZE_SAMPLE_BYTES } from '../../limits.ts';
import { CR, LF, QUOTE } from '../ascii.ts';
import { type Framer, MORE, Seeker, TOO_LONG } from './framer.ts';
import type { RecordOutlet } from './record-outlet.ts';

/** The quote is a mistake, so the record is its first line alone. */
export const BROKEN = -2;

/** Where a record that has quotes ends, or `MORE` if that is at `limit` or later, or `BROKEN`. */
export type QuoteRule = (bytes: Buffer, start: number, limit: number) => number;

/** Records that end at LF, CRLF or CR, unless a quote is open. */
export class LineFramer implements Framer {
  isInRecord = false;
  readonly #quoteRule: QuoteRule | undefined;
  readonly #returns = new Seeker(CR);
  readonly #endingReturns = new Seeker(CR);
  readonly #feeds = new Seeker(LF);
  readonly #quotes = new Seeker(QUOTE);
  /** How much of an unfinished line has been searched for its end. */
  #searched = 0;
  #loneReturn = -1;

  constructor(quoteRule?: QuoteRule) {
    this.#quoteRule = quoteRule;
  }

  begin(): void {
    this.#returns.reset();
    this.#endingReturns.reset();
    this.#feeds.reset();
    this.#quotes.reset();
    this.#loneReturn = -1;
  }

  ordinary(bytes: Buffer, start: number, before = bytes.length): number {
    if (this.isInRecord || this.#searched > 0) return start;
    if (this.#loneReturn < start) {
      let at = this.#returns.next(bytes, start);
      while (at + 1 < bytes.length && bytes[at + 1] === LF) at = this.#returns.next(bytes, at + 1);
      this.#loneReturn = at;
    }
    let end = Math.min(before, this.#loneReturn, start + MAX_RECORD_BYTES);
    if (this.#quoteRule) end = Math.min(end, this.#quotes.next(bytes, start));
    while (end > start && bytes[end - 1] !== LF) end--;
    return end;
  }

  /** Where the first line break at or after `start` is, or the length of `bytes`. */
  lineEnd(bytes: Buffer, start: number): number {
    return Math.min(this.#feeds.next(bytes, start), this.#endingReturns.next(bytes, start));
  }

  one(bytes: Buffer, start: number, isLast: boolean, outlet: RecordOutlet): number {
    const end = this.lineEnd(bytes, start + this.#searched);
    const isOpen = end === bytes.length && !isLast;
    this.#searched = 0;
    if (this.isInRecord || end - start > MAX_RECORD_BYTES) {
      if (!this.isInRecord) outlet.dead(TOO_LONG, bytes, start, start + OVERSIZE_SAMPLE_BYTES);
      this.isInRecord = isOpen;
      return afterBreak(bytes, end);
    }
    if (isOpen) {
      this.#searched = end - start;
      return MORE;
    }
    if (this.#quoteRule && this.#quotes.next(bytes, start) < end) {
      const limit = Math.min(bytes.length, start + MAX_RECORD_BYTES + 1);
      const found = this.#quoteRule(bytes, start, limit);
      if (found === MORE && !isLast && limit - start <= MAX_RECORD_BYTES) return MORE;
      // A line break after the last byte would close what the end of the input closes.
      const last = found === MORE && isLast && limit === bytes.length && end < limit;
      const recordEnd = last
        ? start + this.#quoteRule(Buffer.concat([bytes.subarray(start), Buffer.of(LF)]), 0, limit - start + 1)
        : found;
      if (recordEnd > end) {
        outlet.framed(bytes, start, recordEnd);
        return afterBreak(bytes, recordEnd);
      }
    }
    if (end > start) outlet.line(bytes, start, end);
    return afterBreak(bytes, end);
  }
}

export function afterBreak(bytes: Buffer, end: number): number {
  return Math.min(bytes.length, end + (bytes[end] === CR && bytes[end + 1] === LF ? 2 : 1));
}
