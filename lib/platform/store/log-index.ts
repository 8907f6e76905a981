import { type Claim, compareLogs, currentLog, DamagedStoreError, headOf } from '../../cluster/store.ts';
import { ClaimFiles } from './claim-files.ts';
import { type Disk, hasCode } from './disk.ts';
import {
  type FileClaim,
  type LogScan,
  logPaths,
  type RecordLocation,
  readClaims,
  scanLog,
  UNFINISHED,
} from './log-file.ts';

const MAX_PASSES = 20;

type Logs = ReadonlyMap<number, readonly RecordLocation[]>;

/** A writer names its files `NAME-1.log`, `NAME-2.log` and so on. */
function writerOf(path: string): string {
  return path.replace(/-\d+\.log$/, '');
}

/** Finds segments' records in the log files of all processes. It reads each part of a file only once. */
export class LogIndex {
  readonly #disk: Disk;
  readonly #scans = new Map<string, LogScan>();
  readonly #claims = new Map<string, FileClaim[] | undefined>();

  constructor(disk: Disk) {
    this.#disk = disk;
  }

  /**
   * Returns the current log of each of these segments, and throws if any of it is damaged or missing. It pauses after
   * each file of its first pass, so that the caller can go on sending heartbeats.
   */
  *find(segments: readonly number[]): Generator<void, Map<number, RecordLocation[]>> {
    // A running node may copy records to a later file and remove the old one. A pass in which no file vanished is whole.
    let suspects: string[] = [];
    for (let pass = 1; pass <= MAX_PASSES; pass++) {
      const claims = new ClaimFiles(this.#disk);
      const logs = new Map(segments.map((segment): [number, RecordLocation[]] => [segment, []]));
      const isWanted = (claim: Claim): boolean => logs.has(claim.segment) && !claims.isSuperseded(claim);
      const paths = this.#list().filter((path) => !path.endsWith(UNFINISHED));
      let isWhole = true;
      for (const path of paths) {
        const records = yield* this.#recordsOf(path, isWanted);
        isWhole &&= records !== undefined;
        for (const record of records ?? []) if (isWanted(record)) logs.get(record.segment)?.push(record);
        if (pass === 1 && records?.length) yield;
      }
      if (!isWhole) continue;
      for (const [segment, records] of logs) {
        if (records.length === 0 && claims.stored(segment) > 0) {
          throw new DamagedStoreError(`the log of segment ${segment} is missing`);
        }
        logs.set(segment, currentLog(records));
      }
      this.#checkHeads(paths, logs);
      // The later file may have been started after the folder was listed, in which case the next pass lists it.
      const unfollowed = this.#unfollowed(paths, logs);
      const damaged = unfollowed.find((path) => suspects.includes(path));
      if (damaged) throw new DamagedStoreError(`the file that follows ${damaged} is missing`);
      if (unfollowed.length === 0) return logs;
      suspects = unfollowed;
    }
    throw new Error('its files change faster than they can be read');
  }

  /** Removes the files of former owners, which may be dead, once every segment in them has a later owner's snapshot. */
  removeSuperseded(): void {
    const claims = new ClaimFiles(this.#disk);
    for (const path of this.#list()) {
      try {
        const isUseless = this.#claimsOf(path)?.every((claim) => claims.isSuperseded(claim));
        if (isUseless ?? path.endsWith(UNFINISHED)) this.#disk.remove(path);
      } catch (error) {
        if (!hasCode(error, 'ENOENT')) throw error;
      }
    }
  }

  /** Throws if a log ends before the position that a later file's header gives for it. */
  #checkHeads(paths: readonly string[], logs: Logs): void {
    const heads = new Map([...logs].map(([segment, log]) => [segment, headOf(log) ?? { ownerEpoch: 0, position: 0 }]));
    for (const path of paths) {
      for (const { segment, ownerEpoch, position } of this.#claims.get(path) ?? []) {
        const head = heads.get(segment);
        if (head && position !== undefined && compareLogs(head, { ownerEpoch, position }) < 0) {
          throw new DamagedStoreError(`a file before ${path} is missing, with records of segment ${segment}`);
        }
      }
    }
  }

  /** For each writer of these logs, its newest file if that says that there is a later one. */
  #unfollowed(paths: readonly string[], logs: Logs): string[] {
    const writers = new Set([...logs.values()].flatMap((log) => log.slice(0, 1).map(({ path }) => writerOf(path))));
    const oldestFirst = paths.toSorted((a, b) => a.length - b.length || (a < b ? -1 : 1));
    const newest = new Map(oldestFirst.map((path) => [writerOf(path), path]));
    return [...writers]
      .map((writer) => newest.get(writer) as string)
      .filter((path) => this.#scans.get(path)?.isContinued);
  }

  #list(): string[] {
    const paths = new Set(logPaths(this.#disk));
    for (const path of this.#claims.keys()) {
      if (paths.has(path)) continue;
      this.#claims.delete(path);
      this.#scans.delete(path);
    }
    return [...paths];
  }

  #claimsOf(path: string): FileClaim[] | undefined {
    const claims = this.#claims.get(path) ?? readClaims(this.#disk, path);
    this.#claims.set(path, claims);
    return claims;
  }

  /** Gives undefined if the file has been removed. */
  *#recordsOf(path: string, isWanted: (claim: Claim) => boolean): Generator<void, RecordLocation[] | undefined> {
    try {
      if (this.#claimsOf(path)?.some(isWanted) === false) return [];
      const scan = yield* scanLog(this.#disk, path, this.#scans.get(path));
      this.#scans.set(path, scan);
      return scan.records;
    } catch (error) {
      if (hasCode(error, 'ENOENT')) return undefined;
      throw error;
    }
  }
}
