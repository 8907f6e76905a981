/** Buffers for messages that wait to be sent. They wait long enough to grow old, and only a full collection frees those. */
import { KIB, MESSAGE_BYTES, WINDOW_BYTES } from '../limits.ts';

/** A message is cut once it is past `MESSAGE_BYTES`. Pages that are never written cost nothing. */
const SLAB_BYTES = 2 * MESSAGE_BYTES;
const MIN_POOLED_BYTES = 64 * KIB;
const MAX_SPARE_SLABS = WINDOW_BYTES / MESSAGE_BYTES;

const spare: ArrayBufferLike[] = [];

const isPooled = (bytes: number): boolean => bytes >= MIN_POOLED_BYTES && bytes <= SLAB_BYTES;

export function borrow(bytes: number): Buffer {
  if (!isPooled(bytes)) return Buffer.allocUnsafe(bytes);
  return Buffer.from(spare.pop() ?? Buffer.allocUnsafeSlow(SLAB_BYTES).buffer, 0, bytes);
}

/** Nothing may read it afterwards. */
export function giveBack(borrowed: Buffer): void {
  if (isPooled(borrowed.length) && spare.length < MAX_SPARE_SLABS) spare.push(borrowed.buffer);
}
