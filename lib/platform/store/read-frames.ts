/** Reads frames from a file in steps, so that neither a large snapshot nor a slow disk stops the process for long. */
import { crc32 } from 'node:zlib';
import { SNAPSHOT_PIECE_BYTES } from '../../cluster/limits.ts';
import type { Disk } from './disk.ts';
import { contentAt, FRAME_HEADER_BYTES } from './frames.ts';

/** Gives the content of a frame whose length is known, or undefined if it is incomplete or fails its checksum. */
export function* readKnownFrame(
  disk: Disk,
  path: string,
  offset: number,
  length: number,
): Generator<void, Buffer | undefined> {
  if (length > SNAPSHOT_PIECE_BYTES) return yield* readFrame(disk, path, offset);
  return contentAt(disk.read(path, offset, length), 0);
}

/** Gives the content of the frame at `offset`, or undefined if that frame is incomplete or fails its checksum. */
export function* readFrame(disk: Disk, path: string, offset: number): Generator<void, Buffer | undefined> {
  const header = disk.read(path, offset, FRAME_HEADER_BYTES);
  if (header.length < FRAME_HEADER_BYTES) return undefined;
  const [start, length] = [offset + FRAME_HEADER_BYTES, header.readUInt32LE(0)];
  // A torn header may give any length, so nothing is allocated for more than the file has.
  if (disk.read(path, start + length - 1, 1).length === 0) return undefined;
  const content = Buffer.allocUnsafe(length);
  let checksum = crc32(header.subarray(0, 4));
  for (let at = 0; at < length; at += SNAPSHOT_PIECE_BYTES) {
    if (at > 0) yield;
    const bytes = disk.read(path, start + at, Math.min(SNAPSHOT_PIECE_BYTES, length - at));
    checksum = crc32(bytes, checksum);
    bytes.copy(content, at);
  }
  return checksum === header.readUInt32LE(4) ? content : undefined;
}

/** Visits each frame from `start` until one is incomplete or fails its checksum, and gives where the last good one ends. */
export function* readFrames(
  disk: Disk,
  path: string,
  start: number,
  visit: (content: Buffer, offset: number) => void,
): Generator<void, number> {
  let offset = start;
  const take = (content: Buffer): void => {
    visit(content, offset);
    offset += FRAME_HEADER_BYTES + content.length;
  };
  for (;;) {
    const [bytes, from] = [disk.read(path, offset, SNAPSHOT_PIECE_BYTES), offset];
    for (let content = contentAt(bytes, 0); content; content = contentAt(bytes, offset - from)) take(content);
    if (bytes.length < SNAPSHOT_PIECE_BYTES) return offset;
    yield;
    // The next frame may only have been cut by the end of this step.
    const content = yield* readFrame(disk, path, offset);
    if (content === undefined) return offset;
    take(content);
  }
}
