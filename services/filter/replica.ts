import type { Append, Entry } from '../lib/cluster/data-messages.ts';
import { type EngineSource, type SegmentName, SegmentState } from './segment-state.ts';

/** A peer's copy of a segment: a snapshot and the entries since. It only keeps them, until it takes over. */
export class Replica {
  readonly name: SegmentName;
  /** The tenure of the owner that it came from. */
  readonly since: number;
  readonly #snapshot: Buffer;
  readonly #log: Entry[] = [];
  #written: number;
  epoch: number;
  position: number;

  /** Everything is copied, since a slice of a message would keep all of that message alive. */
  constructor(name: SegmentName, start: Append & { readonly snapshot: Buffer }) {
    this.name = name;
    this.since = start.since;
    this.epoch = start.epoch;
    this.position = start.position;
    this.#written = start.written;
    this.#snapshot = Buffer.from(start.snapshot);
  }

  /** False if entries are missing before these. */
  append({ since, epoch, position, written, entries }: Append): boolean {
    const before = position - entries.length;
    if (since !== this.since || before > this.position) return false;
    for (let i = this.position - before; i < entries.length; i++) this.#log.push(copyOf(entries[i]));
    this.position = Math.max(this.position, position);
    this.epoch = Math.max(this.epoch, epoch);
    this.#written = Math.max(this.#written, written);
    return true;
  }

  replay(engineFor: EngineSource): SegmentState {
    const state = SegmentState.restore(this.name, engineFor, this.#snapshot);
    for (const entry of this.#log) state.apply(entry);
    state.markWritten(this.#written);
    return state;
  }
}

function copyOf({ epoch, elapsedMs, chunk, program, finish }: Entry): Entry {
  return {
    epoch,
    elapsedMs,
    finish,
    chunk: chunk && {
      sender: chunk.sender,
      sequence: chunk.sequence,
      spans: chunk.spans,
      data: Buffer.from(chunk.data),
    },
    program: program && { ...program, source: Buffer.from(program.source) },
  };
}
