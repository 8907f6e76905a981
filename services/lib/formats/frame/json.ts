import { MAX_RECORD_BYTES, OVERSIZE_SAMPLE_BYTES } from '../../limits.ts';
import {
  afterMark,
  BACKSLASH,
  CLOSE_BRACE,
  CLOSE_BRACKET,
  COLON,
  COMMA,
  CR,
  isBlank,
  LF,
  OPEN_BRACE,
  OPEN_BRACKET,
  QUOTE,
  viewOf,
} from '../ascii.ts';
import { type Framer, MORE, TOO_LONG } from './framer.ts';
import type { RecordOutlet } from './record-outlet.ts';

/** The record's end, if at `start` is a whole line that is one object with no other inside. */
function flatLineEnd(bytes: Buffer, view: DataView, start: number): number {
  if (bytes[start] !== OPEN_BRACE) return start;
  const limit = Math.min(bytes.length, start + MAX_RECORD_BYTES);
  let at = start + 1;
  // Four bytes at a time, while none is a closing brace or below 14, which the line breaks are.
  for (; at + 4 <= limit; at += 4) {
    const word = view.getInt32(at, true);
    const braces = word ^ 0x7d7d7d7d;
    if ((((word - 0x0e0e0e0e) & ~word) | ((braces - 0x01010101) & ~braces)) & 0x80808080) break;
  }
  while (at < limit && bytes[at] !== CLOSE_BRACE && bytes[at] > CR) at++;
  if (at + 1 >= limit || bytes[at] !== CLOSE_BRACE) return start;
  if (bytes[at + 1] === LF) return at + 2;
  return at + 2 < limit && bytes[at + 1] === CR && bytes[at + 2] === LF ? at + 3 : start;
}

/** How far one value has been read. Offsets count from its start. */
class Progress {
  offset = 0;
  depth = 0;
  inString = false;
  /** The last byte that was not blank. */
  previous = 0;
  firstBreak = -1;
  /** Of the first later line that could be a record of its own. */
  nextRecord = -1;
  isTooLong = false;
}

/** Objects: one a line, spread over lines, one after another, or as the elements of arrays. */
export class JsonFramer implements Framer {
  #progress: Progress | undefined;
  #view: DataView | undefined;
  #inArray = false;

  get isInRecord(): boolean {
    return this.#progress?.isTooLong ?? false;
  }

  begin(): void {
    this.#view = undefined;
  }

  ordinary(bytes: Buffer, start: number): number {
    if (this.#progress) return start;
    this.#view ??= viewOf(bytes);
    for (let at = start; ; ) {
      const end = at < bytes.length ? flatLineEnd(bytes, this.#view, at) : at;
      if (end === at) return at;
      at = end;
    }
  }

  one(bytes: Buffer, start: number, isLast: boolean, outlet: RecordOutlet): number {
    const first = bytes[start];
    if (!this.isInRecord) {
      if (isBlank(first) || first === COMMA) return start + 1;
      if (first === (this.#inArray ? CLOSE_BRACKET : OPEN_BRACKET)) {
        this.#inArray = !this.#inArray;
        return start + 1;
      }
      if (afterMark(bytes, start) > start) {
        this.#progress = undefined;
        return afterMark(bytes, start);
      }
    }
    this.#progress ??= new Progress();
    const progress = this.#progress;
    const end = this.#valueEnd(bytes, start, progress);
    const isCut = progress.nextRecord >= 0 && !progress.isTooLong;
    if (end === MORE && !isLast && (progress.isTooLong || progress.offset <= MAX_RECORD_BYTES)) {
      if (!progress.isTooLong) return MORE;
      progress.offset = 0;
      return bytes.length;
    }
    if (end === MORE && progress.offset > MAX_RECORD_BYTES && !progress.isTooLong && !isCut) {
      outlet.dead(TOO_LONG, bytes, start, start + OVERSIZE_SAMPLE_BYTES);
      const read = progress.offset;
      progress.isTooLong = true;
      progress.offset = 0;
      return start + read;
    }
    this.#progress = undefined;
    const isBroken = end === MORE || progress.depth > 0;
    const next = isBroken && isCut ? start + progress.nextRecord : end === MORE ? bytes.length : end;
    if (progress.isTooLong) return next;
    let last = next;
    while (isBlank(bytes[last - 1])) last--;
    if (progress.firstBreak < 0 || start + progress.firstBreak >= last) outlet.line(bytes, start, last);
    else outlet.framed(bytes, start, last);
    return next;
  }

  /** A value that is cut off ends, with `depth` above zero, where the next record seems to start. */
  #valueEnd(bytes: Buffer, start: number, progress: Progress): number {
    const limit = progress.isTooLong ? bytes.length : Math.min(bytes.length, start + MAX_RECORD_BYTES + 1);
    const isObject = progress.isTooLong ? progress.depth > 0 : bytes[start] === OPEN_BRACE;
    let { depth, inString, previous } = progress;
    let end = MORE;
    let at = start + progress.offset;
    for (; at < limit && end === MORE; at++) {
      const byte = bytes[at];
      if (byte === LF || byte === CR) {
        if (progress.firstBreak < 0) progress.firstBreak = at - start;
        // As `flatLineEnd` would have it.
        const isFlat = bytes[at - 1] === CLOSE_BRACE && bytes.indexOf(CLOSE_BRACE, start) === at - 1;
        if (inString || depth === 0 || !(isObject || this.#inArray) || (isFlat && progress.firstBreak === at - start))
          end = at;
      } else if (inString) {
        if (previous === BACKSLASH) previous = 0;
        else if (byte === QUOTE) inString = false;
        else previous = byte;
      } else if (!isBlank(byte)) {
        const isLineStart = at > start && (bytes[at - 1] === LF || bytes[at - 1] === CR);
        if (isLineStart && byte !== QUOTE && byte !== CLOSE_BRACE && byte !== CLOSE_BRACKET) {
          if (progress.nextRecord < 0) progress.nextRecord = at - start;
          const mayContinue = previous === COLON || previous === OPEN_BRACKET || previous === COMMA || byte === COMMA;
          if (!mayContinue || (depth === 1 && previous === COMMA)) {
            end = at;
            break;
          }
        }
        previous = byte;
        if (byte === QUOTE) inString = true;
        else if (byte === OPEN_BRACE || byte === OPEN_BRACKET) depth++;
        else if (depth > 0 && (byte === CLOSE_BRACE || byte === CLOSE_BRACKET)) {
          if (--depth === 0 && (isObject || this.#inArray)) end = at + 1;
        } else if (this.#inArray && depth === 0 && at > start && (byte === COMMA || byte === CLOSE_BRACKET)) end = at;
      }
    }
    progress.offset = at - start;
    progress.depth = depth;
    progress.inString = inString;
    progress.previous = previous;
    return end;
  }
}
