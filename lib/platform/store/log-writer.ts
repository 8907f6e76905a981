import { cutParts, lengthOf } from '../../base/bytes.ts';
import { sum } from '../../base/collections.ts';
import { SNAPSHOT_PIECE_BYTES } from '../../cluster/limits.ts';
import { type Claim, type RecordSummary, type StoredAppend, summarise, withoutSource } from '../../cluster/store.ts';
import type { Disk } from './disk.ts';
import { encodeRecord, encodeRecordInParts } from './frames.ts';
import { type FileClaim, LOGS, logHeader, type RecordLocation, syncedLengthFrame, UNFINISHED } from './log-file.ts';

interface LogFile {
  readonly path: string;
  length: number;
  /** The bytes of its records that no later snapshot has replaced. */
  liveBytes: number;
  syncedLength: number;
  /** Its header says that there is a later file. */
  isContinued: boolean;
  /** The versions of the programs that it has. */
  readonly versions: Set<string>;
}

interface Frame {
  readonly summary: RecordSummary;
  readonly parts: readonly Buffer[];
}

/**
 * Writes one process's log files. All of its segments share a file, so that one sync commits them all. A file is
 * removed once snapshots have replaced its records. If quiet segments keep too many files alive, each commit also copies
 * the live records of the oldest file, so the files take about twice the space of the live records at most.
 */
export class LogWriter {
  readonly #disk: Disk;
  readonly #name: string;
  readonly #fileBytes: number;
  /** By path, oldest first. */
  readonly #files = new Map<string, LogFile>();
  readonly #live = new Map<number, RecordLocation[]>();
  /** By version, the frames of the programs that live records need. */
  readonly #programs = new Map<string, Buffer>();
  #current: LogFile | undefined;
  #filesStarted = 0;

  constructor(disk: Disk, name: string, fileBytes: number) {
    this.#disk = disk;
    this.#name = name;
    this.#fileBytes = fileBytes;
  }

  /** Makes the next commit start a file. A new claim needs that, since a file's header lists its claims. */
  endFile(): void {
    this.#current = undefined;
  }

  /** Stops keeping the records that another owner's snapshot has replaced. */
  forget(isSuperseded: (claim: Claim) => boolean): void {
    for (const [segment, [first]] of this.#live) if (isSuperseded(first)) this.#release(segment);
  }

  /** `claims` are all those under which this process may write, now or later. */
  commit(records: readonly StoredAppend[], claims: () => Claim[], done: (error?: Error) => void): void {
    const isNew = this.#current === undefined;
    const file = this.#current ?? {
      path: `${LOGS}/${this.#name}-${++this.#filesStarted}.log`,
      length: 0,
      liveBytes: 0,
      syncedLength: 0,
      isContinued: false,
      versions: new Set<string>(),
    };
    const path = isNew ? file.path + UNFINISHED : file.path;
    // After a failed write or sync, the end of the file is unknown, so it is never written again.
    this.#current = undefined;
    const fail = (error: Error): void => {
      if (isNew) attempt(() => this.#disk.remove(path));
      done(error);
    };
    const step = (work: () => void) => (error?: Error) => {
      const failure = error ?? attempt(work);
      if (failure) fail(failure);
    };

    step(() => {
      const fresh = records.map((record) => ({
        summary: summarise(record),
        parts: encodeRecordInParts(withoutSource(record)),
      }));
      const moved = this.#recordsToMove();
      const copies = moved.map((summary) => ({
        summary,
        parts: [this.#disk.read(summary.path, summary.offset, summary.length)],
      }));
      const frames = [...copies, ...fresh];
      const parts = frames.flatMap((frame) => frame.parts);
      const header = isNew ? [logHeader([...claims(), ...this.#heads()])] : [];
      const preamble = [...header, ...this.#programsFor(file, records, frames)];
      if (isNew) this.#disk.create(path);
      const start = file.length + lengthOf(preamble);

      const finish = (error?: Error): void => {
        const failure = error ?? attempt(() => this.#noteSynced(file, start, frames, new Set(moved)));
        if (failure) fail(failure);
        else done();
      };
      const publish = step(() => {
        this.#disk.rename(path, file.path);
        this.#files.set(file.path, file);
        this.#disk.sync(LOGS, finish);
      });
      this.#writeSynced(file, path, [...preamble, ...parts], isNew ? publish : finish);
    })();
  }

  /** The size at which a file ends. It leaves room for enough records that a large program is a small part of it. */
  get #limitBytes(): number {
    return this.#fileBytes + 4 * lengthOf([...this.#programs.values()]);
  }

  /** Writes a large snapshot in steps, with a sync after each, so that the process does other work in between. */
  #writeSynced(file: LogFile, path: string, parts: readonly Buffer[], done: (error?: Error) => void): void {
    const [first, rest] = cutParts(parts, SNAPSHOT_PIECE_BYTES);
    const failure = attempt(() => this.#disk.write(path, file.length, first));
    if (failure) {
      done(failure);
      return;
    }
    file.length += lengthOf(first);
    this.#disk.sync(path, (error) => {
      if (error || rest.length === 0) done(error);
      else this.#writeSynced(file, path, rest, done);
    });
  }

  /** Where each segment's log ends in the files so far. */
  #heads(): FileClaim[] {
    return [...this.#live.values()].map((live) => live.reduce((a, b) => (b.position > a.position ? b : a)));
  }

  /** The programs that these frames need, and that the file does not have yet. */
  #programsFor(file: LogFile, records: readonly StoredAppend[], frames: readonly Frame[]): Buffer[] {
    for (const { program } of records) {
      if (program && !this.#programs.has(program.version))
        this.#programs.set(program.version, encodeRecord({ program } as StoredAppend));
    }
    return frames.flatMap(({ summary: { version } }) => {
      if (version === undefined || file.versions.has(version)) return [];
      file.versions.add(version);
      return this.#programs.get(version) as Buffer;
    });
  }

  #recordsToMove(): RecordLocation[] {
    const files = [...this.#files.values()];
    if (sum(files, ({ length, liveBytes }) => length - 2 * liveBytes) <= 2 * this.#limitBytes) return [];
    return [...this.#live.values()].flat().filter(({ path }) => path === files[0].path);
  }

  #noteSynced(file: LogFile, start: number, frames: readonly Frame[], moved: ReadonlySet<RecordSummary>): void {
    this.#disk.write(file.path, 0, [syncedLengthFrame(file.length)]);
    file.syncedLength = file.length;
    for (const segment of new Set([...moved].map((record) => record.segment))) {
      this.#release(segment, (record) => moved.has(record));
    }
    let offset = start;
    for (const { summary, parts } of frames) {
      const length = lengthOf(parts);
      if (summary.isSnapshot && !moved.has(summary)) this.#release(summary.segment);
      const live = this.#live.get(summary.segment) ?? [];
      live.push(locate(summary, file.path, offset, length));
      this.#live.set(summary.segment, live);
      file.liveBytes += length;
      offset += length;
    }
    for (const old of this.#files.values()) if (old !== file) this.#tidy(old);
    if (file.length < this.#limitBytes) this.#current = file;
  }

  /** For a file that is not the newest. */
  #tidy(file: LogFile): void {
    if (file.liveBytes === 0) {
      this.#disk.remove(file.path);
      this.#files.delete(file.path);
      const isNeeded = (version: string): boolean =>
        [...this.#files.values()].some(({ versions }) => versions.has(version));
      for (const version of this.#programs.keys()) if (!isNeeded(version)) this.#programs.delete(version);
    } else if (!file.isContinued) {
      file.isContinued = true;
      // Another process may have removed the file. The mark only helps to notice damage, so a failure does no harm.
      attempt(() => this.#disk.write(file.path, 0, [syncedLengthFrame(file.syncedLength, true)]));
    }
  }

  #release(segment: number, isDead: (record: RecordLocation) => boolean = () => true): void {
    const kept: RecordLocation[] = [];
    for (const record of this.#live.get(segment) ?? []) {
      if (isDead(record)) (this.#files.get(record.path) as LogFile).liveBytes -= record.length;
      else kept.push(record);
    }
    if (kept.length > 0) this.#live.set(segment, kept);
    else this.#live.delete(segment);
  }
}

/** Spreading the summary would be several times slower, and this runs for every record. */
function locate(summary: RecordSummary, path: string, offset: number, length: number): RecordLocation {
  const { segment, incarnation, ownerEpoch, epoch, position, isSnapshot, isCleared, after, version } = summary;
  return {
    segment,
    incarnation,
    ownerEpoch,
    epoch,
    position,
    isSnapshot,
    isCleared,
    after,
    version,
    path,
    offset,
    length,
  };
}

function attempt(work: () => void): Error | undefined {
  try {
    work();
    return undefined;
  } catch (error) {
    return error as Error;
  }
}
