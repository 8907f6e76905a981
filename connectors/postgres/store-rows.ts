/** How records are laid out in the rows of the store's log table. */
import { brotliCompressSync, brotliDecompressSync, constants } from 'node:zlib';
import { lengthOf } from '../../lib/base/bytes.ts';
import { MIB } from '../../lib/base/units.ts';
import { DamagedStoreError, type RecordSummary, type StoredAppend, summarise } from '../../lib/cluster/store.ts';
import { decodeRecords, encodeRecord } from '../../lib/platform/store/frames.ts';

/**
 * A row that does not fit in a page costs the server several inserts, and later as many deletes. Readings shrink to about
 * a quarter, which also spares the write-ahead log. Much larger rows are snapshots, which would take too long.
 */
const MIN_COMPRESSED_BYTES = 8000;
const MAX_COMPRESSED_BYTES = MIB;
/** Stored rows rely on this limit, so it may never be lowered. */
const MAX_DECOMPRESSED_BYTES = 16 * MIB;
/** It stands where a frame has its length, and no frame is so long. */
const COMPRESSED_MARK = Buffer.from([0xff, 0xff, 0xff, 0xff]);
const FASTEST = { params: { [constants.BROTLI_PARAM_QUALITY]: 0, [constants.BROTLI_PARAM_LGWIN]: 16 } };

/** Describes one row to the statement that appends it. */
export interface PackedRow extends RecordSummary {
  /** Where its bytes are among those of all rows. */
  readonly start: number;
  readonly length: number;
  /** No row of the segment is older than this one. */
  readonly firstId: string;
}

/** Makes one row of each segment's records. The rows' bytes travel together as one parameter. */
export function packRows(
  records: readonly StoredAppend[],
  firstIds: ReadonlyMap<number, string>,
): { rows: PackedRow[]; data: Buffer } {
  const bySegment = new Map<number, StoredAppend[]>();
  for (const record of records) {
    bySegment.set(record.append.segment, [...(bySegment.get(record.append.segment) ?? []), record]);
  }
  const pieces: Buffer[] = [];
  let end = 0;
  const rows = [...bySegment.values()].map((own): PackedRow => {
    const start = end;
    for (const piece of compress(own.map(encodeRecord))) {
      pieces.push(piece);
      end += piece.length;
    }
    const { segment, epoch, position } = own[own.length - 1].append;
    const firstId = firstIds.get(segment) ?? '0';
    return Object.assign(summarise(own[0]), { epoch, position, start, length: end - start, firstId });
  });
  return { rows: rows.sort((a, b) => a.segment - b.segment), data: Buffer.concat(pieces) };
}

/** `place` names the row in the error if it is damaged. */
export function unpackRow(data: Buffer, place: string): StoredAppend[] {
  const isCompressed = COMPRESSED_MARK.equals(data.subarray(0, COMPRESSED_MARK.length));
  return decodeRecords(isCompressed ? decompress(data.subarray(COMPRESSED_MARK.length), place) : data, place);
}

function compress(frames: readonly Buffer[]): readonly Buffer[] {
  const bytes = lengthOf(frames);
  if (bytes < MIN_COMPRESSED_BYTES || bytes > MAX_COMPRESSED_BYTES) return frames;
  const whole = frames.length === 1 ? frames[0] : Buffer.concat(frames);
  return [COMPRESSED_MARK, brotliCompressSync(whole, FASTEST)];
}

function decompress(data: Buffer, place: string): Buffer {
  try {
    return brotliDecompressSync(data, { maxOutputLength: MAX_DECOMPRESSED_BYTES });
  } catch {
    throw new DamagedStoreError(`a row of ${place} cannot be decompressed`);
  }
}
