import { NO_BYTES } from '../../lib/base/bytes.ts';
import { sum } from '../../lib/base/collections.ts';
import type { Append, Entry } from '../../lib/cluster/data-messages.ts';
import { bytesOfAppend, hasLargeSnapshot } from '../../lib/cluster/snapshot-pieces.ts';
import type { StoredAppend } from '../../lib/cluster/store.ts';
import { Pages } from './pages.ts';
import { type EngineSource, type SegmentId, SegmentState } from './segment-state.ts';

/** What a new owner makes a segment's state from. */
export interface SegmentLog {
  readonly bytes: number;
  /** Yields after each entry, so that the caller can do other work in between. */
  replay(engineFor: EngineSource): Generator<void, SegmentState>;
}

type LogPosition = Pick<Append, 'ownerEpoch' | 'epoch' | 'position' | 'written'>;

/** A standby copy of a segment: a snapshot and the log entries after it. The entries are applied only at a takeover. */
export class Replica implements SegmentLog {
  readonly name: SegmentId;
  /** The owner epoch of the owner that sent it. */
  readonly ownerEpoch: number;
  /** A large snapshot shares its buffer with little else, so it is kept as it came. Any other is at the start of the pages. */
  readonly #largeSnapshot: Buffer | undefined;
  readonly #pages: Pages;
  readonly #log: Entry[] = [];
  /** Where each entry's records start in the pages. */
  readonly #starts: number[] = [];
  #written: number;
  epoch: number;
  position: number;

  /** Takes over the memory of the replica that it `replaces`, which must not be used again. */
  constructor(name: SegmentId, start: LogPosition, snapshot: Buffer, replaces?: Replica) {
    this.name = name;
    this.ownerEpoch = start.ownerEpoch;
    this.epoch = start.epoch;
    this.position = start.position;
    this.#written = start.written;
    this.#pages = replaces ? replaces.#pages : new Pages();
    this.#pages.clear();
    if (hasLargeSnapshot({ snapshot })) this.#largeSnapshot = snapshot;
    else this.#pages.add(snapshot);
  }

  get bytes(): number {
    return this.#pages.length + (this.#largeSnapshot?.length ?? 0);
  }

  /**
   * Stores the entries that it does not have yet. Returns false if they would leave a gap, or are from another owner.
   */
  append({ ownerEpoch, epoch, position, written, entries }: Append): boolean {
    const before = position - entries.length;
    if (ownerEpoch !== this.ownerEpoch || before > this.position) return false;
    for (let i = this.position - before; i < entries.length; i++) {
      this.#starts.push(this.#pages.add(entries[i].chunk?.data ?? NO_BYTES));
      this.#log.push(withData(entries[i], NO_BYTES));
    }
    this.position = Math.max(this.position, position);
    this.epoch = Math.max(this.epoch, epoch);
    this.#written = Math.max(this.#written, written);
    return true;
  }

  *replay(engineFor: EngineSource): Generator<void, SegmentState> {
    const [pages, starts] = [this.#pages, this.#starts];
    const state = SegmentState.restore(this.name, engineFor, this.#largeSnapshot ?? pages.read(0, starts[0]));
    return yield* applyAll(state, this.#entries(), this.#written);
  }

  *#entries(): Generator<Entry> {
    const [pages, starts] = [this.#pages, this.#starts];
    for (const [i, entry] of this.#log.entries()) yield withData(entry, pages.read(starts[i], starts[i + 1]));
  }
}

/** Replays what `Store.load` gave, without copying it first. Its records may overlap. */
export function storedLog(records: readonly StoredAppend[]): SegmentLog {
  const [{ incarnation, append: first, program }] = records;
  const written = records.reduce((most, { append }) => Math.max(most, append.written), 0);
  return {
    bytes: sum(records, ({ append }) => bytesOfAppend(append)),
    *replay(engineFor) {
      const name = { segment: first.segment, incarnation };
      const state = SegmentState.restore(name, engineFor, first.snapshot as Buffer, program);
      return yield* applyAll(state, entriesAfter(state.position, records), written);
    },
  };
}

function* entriesAfter(position: number, records: readonly StoredAppend[]): Generator<Entry> {
  let reached = position;
  for (const { append } of records) {
    const before = append.position - append.entries.length;
    for (const entry of append.entries.slice(reached - before)) yield withData(entry, entry.chunk?.data ?? NO_BYTES);
    reached = Math.max(reached, append.position);
  }
}

/** Output up to the position `written` is dropped as it is made, so that it does not pile up. */
function* applyAll(state: SegmentState, entries: Iterable<Entry>, written: number): Generator<void, SegmentState> {
  state.markWritten(written);
  for (const entry of entries) {
    yield;
    state.apply(entry);
    state.markWritten(written);
  }
  return state;
}

function withData(entry: Entry, data: Buffer): Entry {
  const { epoch, elapsedMs, chunk, slice, steps, program, finish, attempt, isRejected } = entry;
  return {
    epoch,
    elapsedMs,
    finish,
    slice,
    steps,
    attempt,
    isRejected,
    chunk: chunk && { sender: chunk.sender, sequence: chunk.sequence, spans: chunk.spans, data },
    program: program && { ...program, source: Buffer.from(program.source) },
  };
}
