import { MAX_RECORD_BYTES } from '../limits.ts';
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
import { type Candidate, candidates, type RecordTest, recordTest } from './recognition.ts';
import type { Intake, Run, Source } from './run.ts';

/** One way that records can go. */
interface Track {
  readonly dataset?: Dataset;
  readonly tests?: readonly RecordTest[];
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
    const found = candidates(rules, this.#source);
    const former = this.#tracks;
    const busy = former.length === 1 && this.#heldTo > this.#heldFrom ? former[0] : this.#current;
    this.#tracks = found.map((candidate) => this.#trackFor(candidate, found.length === 1, former));
    // A framer that has begun a record must end it.
    this.#current = this.#tracks.find(({ framer }) => framer === busy?.framer || framer.isInRecord);
    if (this.#tracks.length > 0 && this.#tracks[this.#tracks.length - 1].tests === undefined) return;
    const model = found[0]?.dataset;
    const names = found.map(({ dataset }) => dataset.name).join(' or ');
    const message = model
      ? `the record has neither the header nor the measurement of ${names}`
      : 'no dataset takes this source';
    const framer =
      model === undefined ? new MessageFramer() : model.format.kind === 'csv' ? new LineFramer() : framerFor(model);
    this.#tracks.push({ framer, outlet: unrecognisedOutlet(this.#builder, message) });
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

  #trackFor({ dataset, conditions }: Candidate, isAlone: boolean, former: readonly Track[]): Track {
    const { precision } = this.#source;
    // The decoder reads the measurement anyway, so with one dataset no line need be looked at here.
    const isDeferred = isAlone && conditions?.every(({ header }) => header === undefined);
    const measurements = isDeferred ? conditions?.map(({ measurement }) => measurement as string) : undefined;
    const outlet = new DatasetOutlet(
      this.#builder,
      dataset,
      this.#source,
      (precision ?? measurements) && { precision, measurements },
    );
    const isSame = (other?: Dataset): boolean =>
      other?.name === dataset.name && JSON.stringify(other.format) === JSON.stringify(dataset.format);
    const framer = former.find((track) => isSame(track.dataset))?.framer ?? framerFor(dataset);
    if (framer instanceof CsvFramer && framer.header) outlet.describe(framer.header);
    return { dataset, framer, outlet, tests: isDeferred ? undefined : conditions?.map(recordTest) };
  }

  #take(input: Buffer, isLast: boolean): Run[] {
    const fresh = this.#transcoder?.convert(input, isLast) ?? input;
    const isJoined = this.#heldTo > this.#heldFrom;
    const bytes = isJoined ? this.#hold(fresh, 0) : fresh;
    for (const { framer } of this.#tracks) framer.begin();
    const end = this.#tracks.length === 1 ? this.#readAll(bytes, isLast) : this.#readEach(bytes, isLast);
    if (isJoined) this.#heldFrom = end;
    else if (end < bytes.length) this.#hold(bytes, end);
    return this.#builder.take();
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

  #readAll(bytes: Buffer, isLast: boolean): number {
    this.#current = undefined;
    const [{ framer, outlet }] = this.#tracks;
    let at = 0;
    while (at < bytes.length) {
      let end = framer.ordinary(bytes, at);
      if (end > at) outlet.whole(bytes, at, end);
      else end = framer.one(bytes, at, isLast, outlet);
      if (end === MORE) break;
      at = end;
    }
    return at;
  }

  #readEach(bytes: Buffer, isLast: boolean): number {
    let at = 0;
    while (at < bytes.length) {
      if (this.#current === undefined && this.#transcoder && isBlank(bytes[at])) {
        at++;
        continue;
      }
      const track = this.#current ?? this.#trackAt(bytes, at, isLast);
      const end = track ? track.framer.one(bytes, at, isLast, track.outlet) : MORE;
      this.#current = end === MORE || track?.framer.isInRecord ? track : undefined;
      if (end === MORE) break;
      at = end;
    }
    return at;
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
