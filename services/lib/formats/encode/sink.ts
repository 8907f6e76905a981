import { DAY_MS, KIB, MIB } from '../../limits.ts';
import { DOT, MINUS, viewOf, ZERO } from '../ascii.ts';
import { formatTime } from '../time/calendar.ts';

const FIRST_BYTES = 4 * KIB;
const KEPT_BYTES = 4 * MIB;
const BILLION = 1e9;
const DATE_BYTES = 11;

/** For each byte, what to write in its place. Undefined for the byte itself. */
export type Escapes = readonly (string | undefined)[];

export function escapes(replacement: (character: string) => string | undefined): Escapes {
  return Array.from({ length: 256 }, (_, byte) => (byte < 0x80 ? replacement(String.fromCharCode(byte)) : undefined));
}

/** Rows being written. But for `text` and `ascii`, its writers rely on an earlier `reserve`. */
export class Sink {
  bytes: Buffer = Buffer.allocUnsafe(FIRST_BYTES);
  view: DataView = viewOf(this.bytes);
  length = 0;
  rows = 0;
  #day = Number.NaN;
  readonly #date = viewOf(Buffer.alloc(12));

  /** Gives a copy, so that one buffer serves for all rows. */
  take(): Buffer {
    const data = Buffer.from(this.bytes.subarray(0, this.length));
    this.length = 0;
    this.rows = 0;
    if (this.bytes.length > KEPT_BYTES) this.#resize(FIRST_BYTES);
    return data;
  }

  reserve(bytes: number): void {
    if (this.length + bytes > this.bytes.length) this.#resize(2 * (this.length + bytes));
  }

  /** Leaves `spare` bytes reserved. */
  text(source: Buffer, start: number, end: number, table: Escapes, spare: number): void {
    this.reserve(end - start + spare);
    let { bytes, length } = this;
    for (let i = start; i < end; i++) {
      const replacement = table[source[i]];
      if (replacement === undefined) bytes[length++] = source[i];
      else {
        this.length = length;
        this.reserve(replacement.length + end - i + spare);
        this.ascii(replacement);
        ({ bytes, length } = this);
      }
    }
    this.length = length;
  }

  ascii(text: string): void {
    const { bytes, length } = this;
    for (let i = 0; i < text.length; i++) bytes[length + i] = text.charCodeAt(i);
    this.length += text.length;
  }

  /** As JavaScript prints it. Readings mostly have a few decimals, and those need no string. */
  number(value: number): void {
    const size = Math.abs(value);
    const millionths = Math.round(size * 1e6);
    if (size >= BILLION || millionths / 1e6 !== size) {
      this.ascii(String(value));
      return;
    }
    if (value < 0) this.bytes[this.length++] = MINUS;
    const whole = Math.floor(size) | 0;
    let width = 1;
    for (let rest = whole; rest >= 10; rest = (rest / 10) | 0) width++;
    this.digits(whole, width);
    const fraction = (millionths - whole * 1e6) | 0;
    if (fraction === 0) return;
    this.bytes[this.length++] = DOT;
    this.digits(fraction, 6);
    while (this.bytes[this.length - 1] === ZERO) this.length--;
  }

  digits(value: number, width: number): void {
    const { bytes, length } = this;
    for (let at = length + width - 1, rest = value; at >= length; at--) {
      const tens = (rest / 10) | 0;
      bytes[at] = ZERO + rest - 10 * tens;
      rest = tens;
    }
    this.length += width;
  }

  /** As `formatTime` gives it. */
  time(ms: number, nanos: number): void {
    const day = Math.floor(ms / DAY_MS);
    if (day !== this.#day && !this.#rememberDate(day)) {
      this.ascii(formatTime(ms, nanos));
      return;
    }
    for (let i = 0; i < DATE_BYTES; i += 4) this.view.setInt32(this.length + i, this.#date.getInt32(i));
    this.length += DATE_BYTES;
    const intoDay = (ms - day * DAY_MS) | 0;
    const seconds = (intoDay / 1000) | 0;
    this.#pair((seconds / 3600) | 0, ':');
    this.#pair(((seconds / 60) | 0) % 60, ':');
    this.#pair(seconds % 60, '.');
    const millis = intoDay - 1000 * seconds;
    const rest = nanos | 0;
    if (millis === 0 && rest === 0) this.length--;
    else this.digits(millis, 3);
    if (rest % 1000 !== 0) this.digits(rest, 6);
    else if (rest !== 0) this.digits((rest / 1000) | 0, 3);
    this.ascii('Z');
  }

  nanosecondsSince1970(ms: number, nanos: number): void {
    if (ms <= 0) this.ascii(String(BigInt(ms) * 1_000_000n + BigInt(nanos)));
    else {
      this.number(ms);
      this.digits(nanos, 6);
    }
  }

  #pair(value: number, then: string): void {
    const { bytes, length } = this;
    const tens = (value / 10) | 0;
    bytes[length] = ZERO + tens;
    bytes[length + 1] = ZERO + value - 10 * tens;
    bytes[length + 2] = then.charCodeAt(0);
    this.length += 3;
  }

  /** False for a year that has more than four digits or a sign. */
  #rememberDate(day: number): boolean {
    const text = formatTime(day * DAY_MS);
    if (text[DATE_BYTES - 1] !== 'T') return false;
    for (let i = 0; i < DATE_BYTES; i++) this.#date.setUint8(i, text.charCodeAt(i));
    this.#day = day;
    return true;
  }

  #resize(size: number): void {
    const bytes = Buffer.allocUnsafe(size);
    this.bytes.copy(bytes, 0, 0, this.length);
    this.bytes = bytes;
    this.view = viewOf(bytes);
  }
}
