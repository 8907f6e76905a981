import { KIB, MAX_RECORD_BYTES } from '../limits.ts';
import type { Dataset, Rules } from '../rules/model.ts';
import { UserError } from '../user-error.ts';
import { HASH, isBlank, NO_BYTES } from './ascii.ts';
import { deadRun } from './context.ts';
import { MessageFramer, SizedFramer } from './frame/binary.ts';
import { CsvFramer } from './frame/csv.ts';
import { type Framer, MORE } from './frame/framer.ts';
import { JsonFramer } from './frame/json.ts';
import { LineFramer } from './frame/lines.ts';
import { influxQuotes } from './frame/quotes.ts';
import { DatasetOutlet, type RecordOutlet, RunBuilder, unrecognisedOutlet } from './frame/record-outlet.ts';
import { Transcoder } from './frame/transcoder.ts';
import type { RecordTest } from './recognition.ts';
import type { Intake, Run, Source } from './run.ts';
import { type Way, waysFor } from './ways.ts';

/** How much of a large piece is copied in the hope of finishing the record that the last one left. */
const SEAM_BYTES = KIB;

/** One way that records can go. */
interface Track {
  readonly dataset: Dataset | undefined;
  readonly tests: readonly RecordTest[] | undefined;
  readonly framer: Framer;
  readonly outlet: RecordOutlet;
}

function framerFor(dataset: Dataset): Framer {
  const { format } = dataset;
  if (format.kind === 'binary')
    return format.framing.by === 'message' ? new MessageFramer() : new SizedFramer(format.framing);
  if (format.kind === 'json') return new JsonFramer();
  return format.kind === 'csv'
    ? new CsvFramer(dataset)
    : new LineFramer(format.kind === 'influx' ? influxQuotes : undefined);
}

/** Records that no dataset takes are cut as those of the first that might have. */
function strayFramer(model: Dataset | undefined): Framer {
  if (model === undefined) return new MessageFramer();
  return model.format.kind === 'csv' ? new LineFramer() : framerFor(model);
}

function isFramedAlike(dataset: Dataset, other: Dataset | undefined): boolean {
  return other?.name === dataset.name && JSON.stringify(other.format) === JSON.stringify(dataset.format);
}

export function createIntake(rules: Pick<Rules, 'datasets'>, source: Source): Intake {
  return new TrackedIntake(rules, source);
}

class TrackedIntake implements Intake {
  readonly #source: Source;
  readonly #builder = new RunBuilder();
  readonly #transcoder: Transcoder | undefined;
  /** The last takes all records that the others leave. */
  #tracks: Track[] = [];
  #current: Track | undefined;
  /** An unfinished record is `#held[#heldFrom, #heldTo)`. */
  #held = NO_BYTES;
  #heldFrom = 0;
  #heldTo = 0;

  constructor(rules: Pick<Rules, 'datasets'>, source: Source) {
    this.#source = source;
    this.switchTo(rules);
    const format = this.#tracks[0].dataset?.format;
    const isText = this.#tracks.every(({ dataset }) => dataset?.format.kind !== 'binary');
    if (isText && format && format.kind !== 'binary') this.#transcoder = new Transcoder(format.encoding);
  }

  switchTo(rules: Pick<Rules, 'datasets'>): void {
    const { ways, strayContext } = waysFor(rules, this.#source);
    const former = this.#tracks;
    this.#tracks = ways.map((way) => this.#trackFor(way, former));
    if (former.length > 0) {
      const busy = former.length === 1 && this.#heldTo > this.#heldFrom ? former[0] : this.#current;
      // A framer that has begun a record must end it.
      this.#current = this.#tracks.find(({ framer }) => framer === busy?.framer || framer.isInRecord);
    }
    if (strayContext === undefined) return;
    const outlet = unrecognisedOutlet(this.#builder, strayContext);
    this.#tracks.push({ dataset: undefined, tests: undefined, framer: strayFramer(ways[0]?.dataset), outlet });
  }

  write(bytes: Buffer): Run[] {
    return this.#take(bytes, false);
  }

  end(bytes = NO_BYTES): Run[] {
    const { kind } = this.#source;
    try {
      return this.#take(bytes, true);
    } catch (error) {
      // The sender of a message cannot be told.
      if (!(error instanceof UserError) || kind === 'file' || kind === 'http' || kind === 'tcp') throw error;
      const problem = { reason: 'bad_record', message: error.message } as const;
      return [deadRun(this.#tracks[0].dataset?.name ?? '', problem, bytes.subarray(0, MAX_RECORD_BYTES))];
    }
  }

  #trackFor(way: Way, former: readonly Track[]): Track {
    const { dataset, tests } = way;
    const outlet = new DatasetOutlet(this.#builder, way, this.#source);
    const framer = former.find((track) => isFramedAlike(dataset, track.dataset))?.framer ?? framerFor(dataset);
    if (framer instanceof CsvFramer && framer.header) outlet.describe(framer.header);
    return { dataset, tests, framer, outlet };
  }

  #take(input: Buffer, isLast: boolean): Run[] {
    const fresh = this.#transcoder?.convert(input, isLast) ?? input;
    const start = this.#heldTo > this.#heldFrom ? this.#finishHeld(fresh) : 0;
    if (start === MORE) {
      this.#heldFrom = this.#read(this.#hold(fresh, 0), 0, isLast);
    } else {
      const end = this.#read(fresh, start, isLast);
      if (end < fresh.length) this.#hold(fresh, end);
    }
    return this.#builder.take();
  }

  /** Joins only the start of a large piece to what is held. Gives where to go on in it, or `MORE` if that was too little. */
  #finishHeld(fresh: Buffer): number {
    const kept = this.#heldTo - this.#heldFrom;
    // Not for binary frames: after a bad length, all that has come must be buried in one go.
    if (this.#transcoder === undefined || fresh.length < 4 * (kept + SEAM_BYTES)) return MORE;
    const seam = Buffer.concat([this.#held.subarray(this.#heldFrom, this.#heldTo), fresh], kept + SEAM_BYTES);
    const end = this.#read(seam, 0, false);
    this.#builder.endRun();
    this.#heldFrom += Math.min(end, kept);
    return end < kept ? MORE : end - kept;
  }

  /** Adds to what is held, which moves to the start of its buffer: the runs of the last call are no longer in use. */
  #hold(bytes: Buffer, start: number): Buffer {
    const kept = this.#heldTo - this.#heldFrom;
    const length = kept + bytes.length - start;
    const target = length > this.#held.length ? Buffer.allocUnsafe(2 * length) : this.#held;
    if (target !== this.#held || this.#heldFrom > 0) this.#held.copy(target, 0, this.#heldFrom, this.#heldTo);
    bytes.copy(target, kept, start);
    this.#held = target;
    this.#heldFrom = 0;
    this.#heldTo = length;
    return target.subarray(0, length);
  }

  /** Gives where the first unfinished record starts. */
  #read(bytes: Buffer, start: number, isLast: boolean): number {
    for (const { framer } of this.#tracks) framer.begin();
    return this.#tracks.length === 1 ? this.#readAll(bytes, start, isLast) : this.#readEach(bytes, start, isLast);
  }

  #readAll(bytes: Buffer, start: number, isLast: boolean): number {
    this.#current = undefined;
    const [{ framer, outlet }] = this.#tracks;
    let at = start;
    while (at < bytes.length) {
      let end = framer.ordinary(bytes, at);
      if (end > at) outlet.whole(bytes, at, end);
      else end = framer.one(bytes, at, isLast, outlet);
      if (end === MORE) break;
      at = end;
    }
    return at;
  }

  #readEach(bytes: Buffer, start: number, isLast: boolean): number {
    let at = start;
    while (at < bytes.length) {
      if (this.#current === undefined && this.#transcoder && isBlank(bytes[at])) {
        at++;
        continue;
      }
      const track = this.#current ?? this.#trackAt(bytes, at, isLast);
      const stretchEnd = track && this.#current === undefined ? this.#stretchEnd(track, bytes, at) : at;
      if (stretchEnd > at) {
        track?.outlet.whole(bytes, at, stretchEnd);
        at = stretchEnd;
        continue;
      }
      const end = track ? track.framer.one(bytes, at, isLast, track.outlet) : MORE;
      this.#current = end === MORE || track?.framer.isInRecord ? track : undefined;
      if (end === MORE) break;
      at = end;
    }
    return at;
  }

  /** Where the ordinary lines of one dataset end that begin at `start`. */
  #stretchEnd(track: Track, bytes: Buffer, start: number): number {
    const { dataset, framer } = track;
    if (dataset === undefined || this.#transcoder === undefined || framer.firstOrdinary === undefined) return start;
    for (let at = start; ; ) {
      const end = framer.firstOrdinary(bytes, at);
      if (end === at || end === bytes.length || isBlank(bytes[end])) return end;
      if (this.#trackAt(bytes, end, false) !== track) return end;
      at = end;
    }
  }

  #trackAt(bytes: Buffer, start: number, isLast: boolean): Track | undefined {
    for (const track of this.#tracks) {
      if (track.tests === undefined || (bytes[start] === HASH && track.dataset?.format.kind === 'influx')) return track;
      for (const test of track.tests) {
        const verdict = test(bytes, start);
        if (verdict) return track;
        if (verdict === undefined && !isLast) return undefined;
      }
    }
    return undefined;
  }
}
