import { MIB } from '../../base/units.ts';
import type { Clock } from '../../cluster/environment.ts';
import { SNAPSHOT_PIECE_BYTES } from '../../cluster/limits.ts';
import {
  type Claim,
  type ClaimResult,
  DamagedStoreError,
  type Done,
  headOf,
  type Spill,
  type Store,
  type StoredAppend,
  withSource,
} from '../../cluster/store.ts';
import { ClaimFiles, claimPath, renewStamp } from './claim-files.ts';
import type { Disk } from './disk.ts';
import { decodeRecord } from './frames.ts';
import type { FrameLocation, RecordLocation } from './log-file.ts';
import { LogIndex } from './log-index.ts';
import { LogWriter } from './log-writer.ts';
import { readKnownFrame } from './read-frames.ts';
import { readSpill, removeSpills, writeSpill } from './spill-files.ts';

const LOG_FILE_BYTES = 4 * MIB;

/** One process's access to a folder that all nodes of a rule set share. `name` must be unique to the process. */
export class FolderStore implements Store {
  readonly #disk: Disk;
  readonly #clock: Clock;
  readonly #index: LogIndex;
  readonly #writer: LogWriter;
  readonly #claims = new Map<number, Claim>();
  /** Where the last claim found each segment's log. */
  readonly #found = new Map<number, RecordLocation[]>();
  #claimFiles: ClaimFiles | undefined;

  constructor(disk: Disk, clock: Clock, name: string, fileBytes = LOG_FILE_BYTES) {
    this.#disk = disk;
    this.#clock = clock;
    this.#index = new LogIndex(disk);
    this.#writer = new LogWriter(disk, name, fileBytes);
  }

  claim(claims: readonly Claim[], done: Done<ClaimResult[]>): void {
    this.#inSteps(this.#claim(claims), done);
  }

  load(segment: number, done: Done<StoredAppend[]>): void {
    this.#inSteps(this.#load(segment), done);
  }

  append(records: readonly StoredAppend[], done: Done<number[]>): void {
    // Records are written only under a claim of this process, since each file lists those.
    const claimed = records.filter(({ append }) => this.#holds(append));
    this.#writer.commit(
      claimed,
      () => [...this.#claims.values()],
      (error) => {
        if (error) this.#claimFiles = undefined;
        // A commit fails if another owner has removed a file that it meant to copy from, so this comes first.
        const files = outcomeOf(() => this.#forgetSuperseded());
        done(error ?? (files instanceof Error ? files : outcomeOf(() => this.#checkClaims(records, files))));
      },
    );
  }

  writeSpill(spill: Spill, data: Buffer, done: Done<void>): void {
    writeSpill(this.#disk, spill, data, done);
  }

  readSpill(spill: Spill, done: Done<Buffer>): void {
    done(outcomeOf(() => readSpill(this.#disk, spill)));
  }

  removeSpills(limits: readonly Spill[], done: Done<void>): void {
    done(outcomeOf(() => removeSpills(this.#disk, limits)));
  }

  close(): void {}

  /** The event loop runs at each `yield`. */
  #inSteps<Result>(steps: Generator<void, Result>, done: Done<Result>): void {
    const next = outcomeOf(() => steps.next());
    if (next instanceof Error) done(next);
    else if (next.done) done(next.value);
    else this.#clock.after(0, () => this.#inSteps(steps, done));
  }

  *#load(segment: number): Generator<void, StoredAppend[]> {
    const records: StoredAppend[] = [];
    let bytesInStep = 0;
    for (const location of this.#found.get(segment) ?? []) {
      const record = yield* this.#read(location);
      const program = location.program && (yield* this.#read(location.program)).program;
      records.push(program ? withSource(record, program.source) : record);
      bytesInStep += location.length;
      if (bytesInStep < SNAPSHOT_PIECE_BYTES) continue;
      bytesInStep = 0;
      yield;
    }
    return records;
  }

  *#read({ path, offset, length }: FrameLocation): Generator<void, StoredAppend> {
    const content = yield* readKnownFrame(this.#disk, path, offset, length);
    if (content === undefined) throw new DamagedStoreError(`a record of ${path} is cut short or fails its checksum`);
    return decodeRecord(content);
  }

  *#claim(claims: readonly Claim[]): Generator<void, ClaimResult[]> {
    for (const claim of claims) {
      if (this.#holds(claim) || !this.#disk.create(claimPath(claim))) continue;
      this.#claims.set(claim.segment, claim);
      this.#writer.endFile();
    }
    renewStamp(this.#disk);
    const files = new ClaimFiles(this.#disk);
    const granted = claims.filter((claim) => this.#holds(claim) && files.claimed(claim.segment) === claim.ownerEpoch);
    for (const claim of granted) files.removeBefore(claim, false);
    const logs = yield* this.#index.find(granted.map(({ segment }) => segment));
    return claims.map((claim) => {
      const log = logs.get(claim.segment);
      if (log === undefined) return { fencedBy: Math.max(claim.ownerEpoch, files.claimed(claim.segment)) };
      this.#found.set(claim.segment, log);
      return { fencedBy: 0, head: headOf(log) };
    });
  }

  #holds({ segment, ownerEpoch }: Claim): boolean {
    return this.#claims.get(segment)?.ownerEpoch === ownerEpoch;
  }

  #forgetSuperseded(): ClaimFiles {
    if (this.#claimFiles?.isCurrent) return this.#claimFiles;
    const files = new ClaimFiles(this.#disk);
    this.#claimFiles = files;
    for (const claim of this.#claims.values()) if (files.isSuperseded(claim)) this.#claims.delete(claim.segment);
    this.#writer.forget((claim) => files.isSuperseded(claim));
    return files;
  }

  /** `files` must have been current after the records were synced. Returns the segments that another owner has claimed. */
  #checkClaims(records: readonly StoredAppend[], files: ClaimFiles): number[] {
    const fenced: number[] = [];
    let hasReplacedOwner = false;
    for (const { append } of records) {
      const { segment, ownerEpoch } = append;
      if (!this.#holds(append) || files.claimed(segment) !== ownerEpoch) fenced.push(segment);
      else if (files.stored(segment) < ownerEpoch) {
        this.#disk.create(claimPath(append, true));
        files.removeBefore(append, true);
        this.#found.delete(segment);
        hasReplacedOwner = true;
      }
    }
    if (hasReplacedOwner) {
      renewStamp(this.#disk);
      this.#index.removeSuperseded();
    }
    return fenced;
  }
}

function outcomeOf<Result>(work: () => Result): Result | Error {
  try {
    return work();
  } catch (error) {
    return error as Error;
  }
}
