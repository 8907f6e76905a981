/** Both kinds of store keep records as frames: a length, a CRC-32 of the length and the content, and the content. */
import { lengthOf } from '../../base/bytes.ts';
import { checksumOf } from '../../base/checksum.ts';
import { hasLargeSnapshot } from '../../cluster/snapshot-pieces.ts';
import { DamagedStoreError, type StoredAppend } from '../../cluster/store.ts';
import { codecOf } from '../protocol.ts';

export const FRAME_HEADER_BYTES = 8;

const records = codecOf<StoredAppend>('StoredAppend');

function checksum(header: Buffer, content: readonly Buffer[]): number {
  return checksumOf([header.subarray(0, 4), ...content]);
}

/** Writes the header for `content` at the start of `target`, which it returns. */
function writeHeader(target: Buffer, content: readonly Buffer[]): Buffer {
  target.writeUInt32LE(lengthOf(content), 0);
  target.writeUInt32LE(checksum(target, content), 4);
  return target;
}

export function frameOf(content: Buffer): Buffer {
  return Buffer.concat([writeHeader(Buffer.alloc(FRAME_HEADER_BYTES), [content]), content]);
}

/** The content of the frame at `offset`, or undefined if that frame is incomplete or fails its checksum. */
export function contentAt(bytes: Buffer, offset: number): Buffer | undefined {
  if (offset + FRAME_HEADER_BYTES > bytes.length) return undefined;
  const end = offset + FRAME_HEADER_BYTES + bytes.readUInt32LE(offset);
  if (end > bytes.length) return undefined;
  const content = bytes.subarray(offset + FRAME_HEADER_BYTES, end);
  return checksum(bytes.subarray(offset), [content]) === bytes.readUInt32LE(offset + 4) ? content : undefined;
}

export function encodeRecord(record: StoredAppend): Buffer {
  let frame: Buffer = Buffer.alloc(0);
  // The codec writes straight behind the frame's header, which saves a copy.
  records.encode(record, (size) => {
    frame = Buffer.allocUnsafe(FRAME_HEADER_BYTES + size);
    return frame.subarray(FRAME_HEADER_BYTES);
  });
  return writeHeader(frame, [frame.subarray(FRAME_HEADER_BYTES)]);
}

/** The same frame as `encodeRecord` gives, but a large snapshot in it is not copied. */
export function encodeRecordInParts(record: StoredAppend): Buffer[] {
  if (!hasLargeSnapshot(record.append)) return [encodeRecord(record)];
  const content = records.encodeInParts(record);
  return [writeHeader(Buffer.alloc(FRAME_HEADER_BYTES), content), ...content];
}

export function decodeRecord(content: Buffer): StoredAppend {
  return records.decode(content);
}

/** Decodes frames that must all be whole. `place` names them in the error if they are not. */
export function decodeRecords(bytes: Buffer, place: string): StoredAppend[] {
  const found: StoredAppend[] = [];
  for (let offset = 0; offset < bytes.length; ) {
    const content = contentAt(bytes, offset);
    if (content === undefined) throw new DamagedStoreError(`a record of ${place} fails its checksum`);
    found.push(decodeRecord(content));
    offset += FRAME_HEADER_BYTES + content.length;
  }
  return found;
}
