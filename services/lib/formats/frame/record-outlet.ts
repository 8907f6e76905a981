import type { Dataset } from '../../rules/model.ts';
import { CR, LF } from '../ascii.ts';
import { layoutText, lengthOf, originName, type Problem, type RunLayout, sourceValue } from '../context.ts';
import type { Run, Source } from '../run.ts';

const NEWLINE = Buffer.of(LF);

/** Joins neighbouring records into runs. Those that lay side by side in the input are not copied. */
export class RunBuilder {
  #runs: Run[] = [];
  #dataset = '';
  #context = '';
  #pieces: Buffer[] = [];
  #bytes: Buffer | undefined;
  #start = 0;
  #end = 0;

  add(dataset: string, context: string, bytes: Buffer, start = 0, end = bytes.length): void {
    if (dataset !== this.#dataset || context !== this.#context) {
      this.#endRun();
      this.#dataset = dataset;
      this.#context = context;
    }
    if (bytes !== this.#bytes || start !== this.#end) {
      this.#endPiece();
      this.#bytes = bytes;
      this.#start = start;
    }
    this.#end = end;
  }

  take(): Run[] {
    this.#endRun();
    const runs = this.#runs;
    this.#runs = [];
    return runs;
  }

  #endPiece(): void {
    const bytes = this.#bytes;
    if (bytes)
      this.#pieces.push(this.#end - this.#start === bytes.length ? bytes : bytes.subarray(this.#start, this.#end));
    this.#bytes = undefined;
  }

  #endRun(): void {
    this.#endPiece();
    const pieces = this.#pieces;
    if (pieces.length === 0) return;
    this.#runs.push({
      dataset: this.#dataset,
      context: this.#context,
      data: pieces.length === 1 ? pieces[0] : Buffer.concat(pieces),
    });
    this.#pieces = [];
  }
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

const isOwn = ({ from }: Dataset['fields'][number]): boolean => from.kind === 'record' || from.kind === 'arrival';

export class DatasetOutlet implements RecordOutlet {
  readonly #builder: RunBuilder;
  readonly #name: string;
  readonly #values: string = '';
  #layout: RunLayout;
  #context: string;
  #framedContext: string | undefined;

  constructor(builder: RunBuilder, { name, fields }: Dataset, source: Source, layout: RunLayout | undefined) {
    this.#builder = builder;
    this.#name = name;
    if (!fields.every(isOwn)) {
      const values = fields
        .filter((field) => !isOwn(field))
        .map(({ from }) => [originName(from), sourceValue(from, source)]);
      this.#values = `\n${JSON.stringify(Object.fromEntries(values))}`;
    }
    this.#layout = layout ?? {};
    this.#context = (layout ? layoutText(layout) : '') + this.#values;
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
export function unrecognisedOutlet(builder: RunBuilder, message: string): RecordOutlet {
  const context = layoutText({ dead: { reason: 'unrecognised', message }, framed: true });
  const bury = (bytes: Buffer, start: number, end: number): void => addFramed(builder, '', context, bytes, start, end);
  return { whole: bury, line: bury, framed: bury, dead: (_, ...raw) => bury(...raw), describe() {} };
}
