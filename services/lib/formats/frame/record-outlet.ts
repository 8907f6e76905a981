import { CR, LF } from '../ascii.ts';
import { layoutText, lengthOf, originName, type Problem, type RunLayout, sourceValue } from '../context.ts';
import type { Run, Source } from '../run.ts';
import type { Way } from '../ways.ts';

const NEWLINE = Buffer.of(LF);

/** Joins neighbouring records into runs. Those that lay side by side in the input are not copied. */
export class RunBuilder {
  #runs: Run[] | undefined;
  #dataset = '';
  #context = '';
  /** The earlier pieces of the present run. */
  #pieces: Buffer[] | undefined;
  #bytes: Buffer | undefined;
  #start = 0;
  #end = 0;

  add(dataset: string, context: string, bytes: Buffer, start = 0, end = bytes.length): void {
    if (dataset !== this.#dataset || context !== this.#context) {
      this.endRun();
      this.#dataset = dataset;
      this.#context = context;
    }
    if (bytes !== this.#bytes || start !== this.#end) {
      if (this.#bytes) this.#pieces = appended(this.#pieces, this.#takePiece(this.#bytes));
      this.#bytes = bytes;
      this.#start = start;
    }
    this.#end = end;
  }

  take(): Run[] {
    this.endRun();
    const runs = this.#runs ?? [];
    this.#runs = undefined;
    return runs;
  }

  /** What is added next starts a run, so it is not copied to join what came before. */
  endRun(): void {
    if (this.#bytes === undefined) return;
    const last = this.#takePiece(this.#bytes);
    const data = this.#pieces ? Buffer.concat(appended(this.#pieces, last)) : last;
    this.#runs = appended(this.#runs, { dataset: this.#dataset, context: this.#context, data });
    this.#pieces = undefined;
  }

  #takePiece(bytes: Buffer): Buffer {
    this.#bytes = undefined;
    return this.#end - this.#start === bytes.length ? bytes : bytes.subarray(this.#start, this.#end);
  }
}

/** Most lists here get one item, and pushing onto an empty one would make room for 17. */
function appended<Item>(items: Item[] | undefined, item: Item): Item[] {
  items?.push(item);
  return items ?? [item];
}

/** Where a framer puts the records that it finds. */
export interface RecordOutlet {
  /** Records that delimit themselves as they stand: lines that end in LF, or frames of a known size. */
  whole(bytes: Buffer, start: number, end: number): void;
  /** One line, without its end. */
  line(bytes: Buffer, start: number, end: number): void;
  /** One record that may hold any bytes. */
  framed(bytes: Buffer, start: number, end: number): void;
  dead(problem: Problem, bytes: Buffer, start: number, end: number): void;
  /** Says more of the records that follow. */
  describe(layout: RunLayout): void;
}

export class DatasetOutlet implements RecordOutlet {
  readonly #builder: RunBuilder;
  readonly #name: string;
  readonly #values: string = '';
  #layout: RunLayout;
  #context: string;
  #framedContext: string | undefined;

  constructor(builder: RunBuilder, way: Way, source: Source) {
    this.#builder = builder;
    this.#name = way.dataset.name;
    if (way.sourceFields.length > 0) {
      const values: Record<string, string | undefined> = {};
      for (const { from } of way.sourceFields) values[originName(from)] = sourceValue(from, source);
      this.#values = `\n${JSON.stringify(values)}`;
    }
    this.#layout = way.layout;
    this.#context = way.layoutText + this.#values;
  }

  describe(layout: RunLayout): void {
    this.#layout = { ...this.#layout, ...layout };
    this.#context = layoutText(this.#layout) + this.#values;
    this.#framedContext = undefined;
  }

  whole(bytes: Buffer, start: number, end: number): void {
    this.#builder.add(this.#name, this.#context, bytes, start, end);
  }

  line(bytes: Buffer, start: number, end: number): void {
    const ending = bytes[end] === CR ? 2 : 1;
    const hasEnding = end + ending <= bytes.length && bytes[end + ending - 1] === LF;
    this.whole(bytes, start, hasEnding ? end + ending : end);
    if (!hasEnding) this.whole(NEWLINE, 0, 1);
  }

  framed(bytes: Buffer, start: number, end: number): void {
    this.#framedContext ??= layoutText({ ...this.#layout, framed: true }) + this.#values;
    addFramed(this.#builder, this.#name, this.#framedContext, bytes, start, end);
  }

  dead(dead: Problem, bytes: Buffer, start: number, end: number): void {
    const context = layoutText({ ...this.#layout, dead, framed: true }) + this.#values;
    addFramed(this.#builder, this.#name, context, bytes, start, end);
  }
}

function addFramed(
  builder: RunBuilder,
  dataset: string,
  context: string,
  bytes: Buffer,
  start: number,
  end: number,
): void {
  builder.add(dataset, context, lengthOf(end - start));
  builder.add(dataset, context, bytes, start, end);
}

/** Takes single records that no dataset wants. */
export function unrecognisedOutlet(builder: RunBuilder, context: string): RecordOutlet {
  const bury = (bytes: Buffer, start: number, end: number): void => addFramed(builder, '', context, bytes, start, end);
  return { whole: bury, line: bury, framed: bury, dead: (_, ...raw) => bury(...raw), describe() {} };
}
