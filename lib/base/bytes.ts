import { CR, LF, SPACE, TAB } from './ascii.ts';

export * from './ascii.ts';

/** Returns a table that has a 1 for each of these ASCII characters. */
export function byteSet(characters: string): Uint8Array {
  return Uint8Array.from({ length: 256 }, (_, byte) => Number(characters.includes(String.fromCharCode(byte))));
}

export function isBlank(byte: number): boolean {
  return byte === SPACE || byte === LF || byte === CR || byte === TAB;
}

export function isBreak(byte: number): boolean {
  return byte === LF || byte === CR;
}

export const NO_BYTES: Buffer = Buffer.alloc(0);
export const UTF8_MARK = Buffer.from('\uFEFF');

/** Skips a byte-order mark, if there is one at `at`. Concatenated files can have one in the middle. */
export function afterMark(bytes: Buffer, at: number): number {
  return bytes[at] === 0xef && bytes[at + 1] === 0xbb && bytes[at + 2] === 0xbf ? at + 3 : at;
}

export function skipBlanks(bytes: Buffer, start: number, end: number): number {
  let at = start;
  while (at < end && isBlank(bytes[at])) at++;
  return at;
}

export function sameBytes(bytes: Buffer, start: number, end: number, other: Uint8Array): boolean {
  if (end - start !== other.length) return false;
  for (let i = 0; i < other.length; i++) if (bytes[start + i] !== other[i]) return false;
  return true;
}

/** Up to this many bytes, a loop is quicker than a call into the runtime. */
const SHORT_COMPARE_BYTES = 64;

/** Orders like `Buffer.compare`. */
export function compareBytes(a: Buffer, b: Buffer): number {
  const shared = Math.min(a.length, b.length);
  if (shared > SHORT_COMPARE_BYTES) return Buffer.compare(a, b);
  for (let i = 0; i < shared; i++) if (a[i] !== b[i]) return a[i] < b[i] ? -1 : 1;
  return Math.sign(a.length - b.length);
}

export function lengthOf(parts: readonly Buffer[]): number {
  return parts.reduce((length, part) => length + part.length, 0);
}

/** Divides a row of buffers into its first `length` bytes and the rest, without copying. */
export function cutParts(parts: readonly Buffer[], length: number): [first: Buffer[], rest: Buffer[]] {
  let room = length;
  for (const [i, part] of parts.entries()) {
    if (part.length > room) {
      return [
        [...parts.slice(0, i), part.subarray(0, room)],
        [part.subarray(room), ...parts.slice(i + 1)],
      ];
    }
    room -= part.length;
  }
  return [[...parts], []];
}

export function viewOf(bytes: Buffer): DataView {
  return new DataView(bytes.buffer, bytes.byteOffset, bytes.length);
}

const QUOTED_CHARACTERS = 60;

/** Quotes a value for an error message, and shortens it if it is long. */
export function quoted(text: string): string {
  return JSON.stringify(text.length > QUOTED_CHARACTERS ? `${text.slice(0, QUOTED_CHARACTERS)}...` : text);
}
