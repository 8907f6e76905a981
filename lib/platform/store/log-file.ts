/**
 * A log file is a series of frames:
 *
 * 1. The synced length, which is overwritten after each sync. A bad frame before that length is damage. A bad frame
 *    after it is a write that a crash tore, which nobody was told had succeeded, so reading just stops there. This
 *    frame also says whether the same writer has a later file.
 * 2. The claims under which the file may have records, as JSON. Each has the position that its log had reached in the
 *    writer's earlier files, if any. They never change.
 * 3. The records. The first snapshot of each program comes after a record that has only that program.
 *
 * A missing file is therefore noticed: the newest by the files before it, and any other by the newest.
 */
import { type Claim, DamagedStoreError, type RecordSummary, summarise } from '../../cluster/store.ts';
import type { Disk } from './disk.ts';
import { contentAt, decodeRecord, FRAME_HEADER_BYTES, frameOf } from './frames.ts';
import { readFrame, readFrames } from './read-frames.ts';

export const LOGS = 'logs';
/** A file has this suffix until its first records are synced, and readers ignore it until then. */
export const UNFINISHED = '.new';

const LENGTH_BYTES = 6;
/** The highest bit of the synced length. */
const CONTINUED = 2 ** (8 * LENGTH_BYTES - 1);
const CLAIMS_OFFSET = FRAME_HEADER_BYTES + LENGTH_BYTES;

export interface FrameLocation {
  readonly path: string;
  readonly offset: number;
  readonly length: number;
}

export interface RecordLocation extends RecordSummary, FrameLocation {
  /** Where its program is. Only a scan fills this in. */
  readonly program?: FrameLocation;
}

export interface FileClaim extends Claim {
  readonly position?: number;
}

export function syncedLengthFrame(length: number, isContinued = false): Buffer {
  const content = Buffer.alloc(LENGTH_BYTES);
  content.writeUIntLE(length + (isContinued ? CONTINUED : 0), 0, LENGTH_BYTES);
  return frameOf(content);
}

export function logHeader(claims: readonly FileClaim[]): Buffer {
  const lists = claims.map(({ segment, ownerEpoch, position }) => [segment, ownerEpoch, position]);
  return Buffer.concat([syncedLengthFrame(0), frameOf(Buffer.from(JSON.stringify(lists)))]);
}

export function logPaths(disk: Disk): string[] {
  return disk.list(LOGS).map((name) => `${LOGS}/${name}`);
}

/** Gives undefined if the header cannot be read. */
export function readClaims(disk: Disk, path: string): FileClaim[] | undefined {
  const start = disk.read(path, CLAIMS_OFFSET, FRAME_HEADER_BYTES);
  if (start.length < FRAME_HEADER_BYTES) return undefined;
  const content = contentAt(disk.read(path, CLAIMS_OFFSET, FRAME_HEADER_BYTES + start.readUInt32LE(0)), 0);
  const lists: [number, number, number | null][] | undefined = content && JSON.parse(content.toString());
  return lists?.map(([segment, ownerEpoch, position]) => ({ segment, ownerEpoch, position: position ?? undefined }));
}

/** Where a file's records are, and where the last whole one ends. */
export interface LogScan {
  readonly records: RecordLocation[];
  /** By version. */
  readonly programs: ReadonlyMap<string, FrameLocation>;
  readonly end: number;
  /** Its writer had a later file when it was scanned. */
  readonly isContinued: boolean;
}

/** Checks every frame of a file, or those that were added after an `earlier` scan. */
export function* scanLog(disk: Disk, path: string, earlier?: LogScan): Generator<void, LogScan> {
  // The length is read first, because the file's writer may still be adding to it. A read can overlap its update.
  const readLength = (): Buffer | undefined => contentAt(disk.read(path, 0, CLAIMS_OFFSET), 0);
  const lengthAndFlag = (readLength() ?? readLength())?.readUIntLE(0, LENGTH_BYTES);
  const claims = earlier ? undefined : yield* readFrame(disk, path, CLAIMS_OFFSET);
  const start = claims ? CLAIMS_OFFSET + FRAME_HEADER_BYTES + claims.length : earlier?.end;
  if (lengthAndFlag === undefined || start === undefined) {
    throw new DamagedStoreError(`the header of ${path} fails its checksum`);
  }
  const records = [...(earlier?.records ?? [])];
  const programs = new Map(earlier?.programs);
  const end = yield* readFrames(disk, path, start, (content, offset) => {
    const [record, location] = [decodeRecord(content), { path, offset, length: FRAME_HEADER_BYTES + content.length }];
    const version = record.program?.version ?? '';
    if (record.append) records.push({ ...summarise(record), ...location, program: programs.get(version) });
    else programs.set(version, location);
  });
  if (end < lengthAndFlag % CONTINUED)
    throw new DamagedStoreError(`${path} is cut short or fails its checksum at byte ${end}`);
  return { records, programs, end, isContinued: lengthAndFlag >= CONTINUED };
}
