import { MAX_RECORD_BYTES, OVERSIZE_SAMPLE_BYTES } from '../../limits.ts';
import type { Framing } from '../../rules/model.ts';
import { UserError } from '../../user-error.ts';
import { type Framer, MORE, TOO_LONG } from './framer.ts';
import type { RecordOutlet } from './record-outlet.ts';

export type Sized = Exclude<Framing, { by: 'message' }>;

/** The least that a frame can be. */
function headerBytes(framing: Sized): number {
  return framing.by === 'size' ? framing.size : framing.lengthAt + framing.lengthBytes;
}

/** The size that the frame at `start` claims. Its header must be there. */
export function frameSize(framing: Sized, bytes: Buffer, start: number): number {
  if (framing.by === 'size') return framing.size;
  const { lengthAt, lengthBytes, littleEndian, plus } = framing;
  return (
    plus +
    (littleEndian ? bytes.readUIntLE(start + lengthAt, lengthBytes) : bytes.readUIntBE(start + lengthAt, lengthBytes))
  );
}

export class SizedFramer implements Framer {
  readonly #framing: Sized;
  readonly #headerBytes: number;
  /** After a length that cannot be right, nothing says where a frame starts. */
  #failure: string | undefined;

  constructor(framing: Sized) {
    this.#framing = framing;
    this.#headerBytes = headerBytes(framing);
  }

  get isInRecord(): boolean {
    return this.#failure !== undefined;
  }

  begin(): void {}

  ordinary(bytes: Buffer, start: number): number {
    if (this.isInRecord) return start;
    if (this.#framing.by === 'size') return bytes.length - ((bytes.length - start) % this.#framing.size);
    for (let at = start; ; ) {
      const size = this.#sizeAt(bytes, at);
      if (!this.#isPossible(size) || at + size > bytes.length) return at;
      at += size;
    }
  }

  one(bytes: Buffer, start: number, isLast: boolean, outlet: RecordOutlet): number {
    if (this.#failure) throw new UserError(this.#failure);
    const size = this.#sizeAt(bytes, start);
    const left = bytes.length - start;
    if (!this.#isPossible(size)) {
      this.#failure = `a frame claims ${size} bytes, outside ${this.#headerBytes} to ${MAX_RECORD_BYTES}, so no later frame can be found: check length_at, length_bytes, plus and endian`;
      for (let at = start; at < bytes.length; at += MAX_RECORD_BYTES) {
        outlet.dead(
          { reason: 'bad_record', message: this.#failure },
          bytes,
          at,
          Math.min(bytes.length, at + MAX_RECORD_BYTES),
        );
      }
      return bytes.length;
    }
    if (size <= left) outlet.whole(bytes, start, start + size);
    else if (!isLast) return MORE;
    else
      outlet.dead(
        { reason: 'bad_record', message: `the input ends after ${left} of the frame's ${size} or more bytes` },
        bytes,
        start,
        bytes.length,
      );
    return start + Math.min(size, left);
  }

  #sizeAt(bytes: Buffer, start: number): number {
    return start + this.#headerBytes > bytes.length ? this.#headerBytes : frameSize(this.#framing, bytes, start);
  }

  #isPossible(size: number): boolean {
    return size >= this.#headerBytes && size <= MAX_RECORD_BYTES;
  }
}

/** The whole input is one frame. */
export class MessageFramer implements Framer {
  isInRecord = false;

  begin(): void {}

  ordinary(_bytes: Buffer, start: number): number {
    return start;
  }

  one(bytes: Buffer, start: number, isLast: boolean, outlet: RecordOutlet): number {
    if (this.isInRecord) return bytes.length;
    this.isInRecord = bytes.length - start > MAX_RECORD_BYTES;
    if (this.isInRecord) outlet.dead(TOO_LONG, bytes, start, start + OVERSIZE_SAMPLE_BYTES);
    else if (isLast) outlet.framed(bytes, start, bytes.length);
    else return MORE;
    return bytes.length;
  }
}
