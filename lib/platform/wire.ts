/** Protocol Buffers' wire format, with integers as numbers and with large values copied only once. */
import { lengthOf, viewOf } from '../base/bytes.ts';
import { KIB } from '../base/units.ts';

/** A length is written before it is known, so it always takes this many bytes. */
const LENGTH_BYTES = 5;
/** Enough for a tag and any number. */
const FIELD_BYTES = 16;
const SHORT_BYTES = 64;

/** Gives a buffer of exactly this length, with any content. */
export type Allocator = (bytes: number) => Buffer;

export class WireWriter {
  #scratch = Buffer.allocUnsafeSlow(64 * KIB);
  #view = viewOf(this.#scratch);
  #at = 0;
  /** Large values, and where in the scratch each belongs. */
  readonly #large: Buffer[] = [];
  readonly #places: number[] = [];
  #largeBytes = 0;
  /** For each length that is not yet filled in: its offset, and how many bytes came before its content. */
  readonly #open: number[] = [];

  reset(): void {
    this.#at = this.#largeBytes = this.#large.length = this.#places.length = this.#open.length = 0;
  }

  tag(tag: number): this {
    this.#reserve(FIELD_BYTES);
    this.varint(tag);
    return this;
  }

  varint(value: number): void {
    const scratch = this.#scratch;
    let at = this.#at;
    let rest = value;
    if (value > 0x7fffffff) {
      const high = Math.floor(value / 2 ** 28);
      for (let low = (value - high * 2 ** 28) | 0, i = 0; i < 4; i++, low >>= 7) scratch[at++] = low | 0x80;
      rest = high;
    }
    for (rest >>>= 0; rest > 0x7f; rest >>>= 7) scratch[at++] = rest | 0x80;
    scratch[at] = rest;
    this.#at = at + 1;
  }

  double(value: number): void {
    this.#view.setFloat64(this.#at, value, true);
    this.#at += 8;
  }

  /** Writes a packed list. The wire is little-endian, like every processor that STDF supports. */
  doubles(values: Float64Array): void {
    this.bytes(Buffer.from(values.buffer, values.byteOffset, values.byteLength));
  }

  string(text: string): void {
    const { length } = text;
    if (length <= SHORT_BYTES) {
      this.#reserve(FIELD_BYTES + length);
      const scratch = this.#scratch;
      const start = this.#at + 1;
      let all = 0;
      for (let i = 0; i < length; i++) {
        all |= text.charCodeAt(i);
        scratch[start + i] = text.charCodeAt(i);
      }
      if (all < 0x80) {
        scratch[start - 1] = length;
        this.#at = start + length;
        return;
      }
    }
    this.bytes(Buffer.from(text));
  }

  /** A list of buffers is written as one value, which spares the caller joining them first. */
  bytes(value: Buffer | readonly Buffer[]): void {
    if (Array.isArray(value)) {
      this.varint(lengthOf(value));
      for (const part of value) this.#refer(part);
    } else {
      this.varint(value.length);
      this.#refer(value as Buffer);
    }
  }

  begin(): void {
    this.#open.push(this.#at, this.#at + LENGTH_BYTES + this.#largeBytes);
    this.#at += LENGTH_BYTES;
  }

  end(): void {
    let rest = this.#at + this.#largeBytes - (this.#open.pop() as number);
    const at = this.#open.pop() as number;
    for (let i = 0; i < LENGTH_BYTES - 1; i++, rest >>>= 7) this.#scratch[at + i] = rest | 0x80;
    this.#scratch[at + LENGTH_BYTES - 1] = rest;
  }

  room(): this {
    this.#reserve(FIELD_BYTES);
    return this;
  }

  finish(allocate: Allocator): Buffer {
    const scratch = this.#scratch;
    const message = allocate(this.#at + this.#largeBytes);
    let from = 0;
    let to = 0;
    for (let i = 0; i <= this.#large.length; i++) {
      const end = i < this.#large.length ? this.#places[i] : this.#at;
      if (end - from > 4 * SHORT_BYTES) to += scratch.copy(message, to, from, end);
      else for (let at = from; at < end; at++) message[to++] = scratch[at];
      from = end;
      if (i === this.#large.length) break;
      message.set(this.#large[i], to);
      to += this.#large[i].length;
    }
    this.reset();
    return message;
  }

  /** Like `finish`, but large values are not copied. The message is the result's buffers in a row. */
  finishInParts(): Buffer[] {
    const small = Buffer.from(this.#scratch.subarray(0, this.#at));
    const places = [0, ...this.#places];
    const parts = this.#large.flatMap((value, i) => [small.subarray(places[i], places[i + 1]), value]);
    this.reset();
    return [...parts, small.subarray(places.at(-1))];
  }

  #refer(bytes: Buffer): void {
    this.#large.push(bytes);
    this.#places.push(this.#at);
    this.#largeBytes += bytes.length;
  }

  #reserve(bytes: number): void {
    if (this.#at + bytes <= this.#scratch.length) return;
    this.#scratch = Buffer.concat([this.#scratch], 2 * (this.#at + bytes));
    this.#view = viewOf(this.#scratch);
  }
}

/** The last value of one string field. Names repeat, and comparing bytes is quicker than making a string. */
export class Recent {
  bytes: Buffer = Buffer.alloc(0);
  text = '';
}

export class WireReader {
  readonly #bytes: Buffer;
  at = 0;

  constructor(bytes: Buffer) {
    this.#bytes = bytes;
  }

  varint(): number {
    const bytes = this.#bytes;
    let byte = bytes[this.at++];
    if (byte < 0x80) return byte;
    let value = byte & 0x7f;
    for (let scale = 0x80; byte >= 0x80; scale *= 0x80) {
      byte = bytes[this.at++];
      value += (byte & 0x7f) * scale;
    }
    if (this.at > bytes.length) throw new RangeError('the message is truncated');
    return value <= 0x3fffffff ? value | 0 : value;
  }

  double(): number {
    this.at += 8;
    return this.#bytes.readDoubleLE(this.at - 8);
  }

  /** Reads a length, and gives where its content ends. */
  end(): number {
    const end = this.varint() + this.at;
    if (!(end <= this.#bytes.length)) throw new RangeError('the message is truncated');
    return end;
  }

  bytes(): Buffer {
    const end = this.end();
    const start = this.at;
    this.at = end;
    return this.#bytes.subarray(start, end);
  }

  string(recent: Recent): string {
    const bytes = this.#bytes;
    const end = this.end();
    const start = this.at;
    this.at = end;
    if (end - start > 4 * SHORT_BYTES) return bytes.toString('utf8', start, end);
    let same = end - start === recent.bytes.length;
    for (let i = start; same && i < end; i++) same = bytes[i] === recent.bytes[i - start];
    if (!same) {
      recent.bytes = Buffer.from(bytes.subarray(start, end));
      recent.text = recent.bytes.toString();
    }
    return recent.text;
  }

  /** Skips a field that a later release has added. */
  skip(tag: number): void {
    const type = tag & 7;
    if (type === 0) this.varint();
    else if (type === 2) this.at = this.end();
    else if (type === 1 || type === 5) this.at += type === 1 ? 8 : 4;
    else throw new RangeError(`the message has the unknown wire type ${type}`);
  }
}
