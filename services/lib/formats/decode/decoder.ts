import type { Dataset } from '../../rules/model.ts';
import { CR, LF, viewOf } from '../ascii.ts';
import { originName, type Problem, parseLayout, type RunLayout, splitContext } from '../context.ts';
import { ABSENT, Row } from '../row.ts';
import type { Run } from '../run.ts';
import { storeTime } from '../time/epoch.ts';
import { FieldReader } from './field-reader.ts';
import { FunReading } from './fun-reading.ts';
import { advance, type Brief, type Cursor, die, END, type Reading } from './reading.ts';
import { TextReading } from './text-reading.ts';
import { BLANK, badRecord, TEXT } from './tokens.ts';

const REMEMBERED_LAYOUTS = 64;

export interface DecoderOptions {
  /** Reads only these fields, and takes the rest of each record on trust. */
  readonly only?: readonly number[];
  readonly generalOnly?: boolean;
}

interface Known {
  readonly layout: RunLayout;
  readonly reading: Reading;
}

/** For records that were dead before they came here. */
const burial = (layout: RunLayout, problem: Problem): Reading => ({
  next(cursor) {
    advance(cursor, layout);
    return die(cursor, problem);
  },
});

/** Reads the records of one dataset's runs into a row, one at a time. With no dataset, it reads dead letters alone. */
export class Decoder implements Cursor {
  readonly row: Row;
  data: Buffer = Buffer.alloc(0);
  view: DataView = viewOf(this.data);
  arrivalMs = 0;
  position = 0;
  start = 0;
  end = 0;
  problem: Problem = BLANK;
  readonly #brief: Brief | undefined;
  readonly #sourceReaders: readonly FieldReader[];
  readonly #arrival: number;
  readonly #known = new Map<string, Known>();
  #context: string | undefined;
  #reading!: Reading;

  constructor(dataset: Dataset | undefined, { only, generalOnly }: DecoderOptions = {}) {
    const fields = dataset?.fields ?? [];
    const wanted = only ?? fields.map((_, index) => index);
    this.row = new Row(fields.length);
    this.#brief = dataset && { dataset, row: this.row, wanted, isPartial: only !== undefined, generalOnly };
    this.#arrival = fields.findIndex(({ from }) => from.kind === 'arrival');
    this.#sourceReaders = wanted
      .filter((index) => fields[index].from.kind !== 'record' && index !== this.#arrival)
      .map(
        (index) =>
          new FieldReader(fields[index], index, this.row, {
            unit: fields[index].unit,
            comma: 'either',
            format: 'json',
          }),
      );
  }

  open({ context, data }: Run, arrivalMs: number): void {
    if (data !== this.data) this.view = viewOf(data);
    this.data = this.row.bytes = data;
    this.arrivalMs = arrivalMs;
    this.position = 0;
    if (context !== this.#context) this.#enter(context);
    if (this.#arrival >= 0) storeTime(this.row, this.#arrival, Math.floor(arrivalMs), 0);
  }

  /** Gives `RECORD`, `SKIPPED`, `DEAD` or `END`. */
  next(): number {
    return this.position < this.data.length ? this.#reading.next(this) : END;
  }

  /** Where a record of this dataset ends, without the line break that a scanner leaves on it. */
  trimmed(data: Buffer, start: number, end: number): number {
    if (this.#brief?.dataset.format.kind === 'binary' || end === start || data[end - 1] !== LF) return end;
    return end - (end - 2 >= start && data[end - 2] === CR ? 2 : 1);
  }

  #enter(context: string): void {
    const [layoutText, values] = splitContext(context);
    let known = this.#known.get(layoutText);
    if (known === undefined) {
      const layout = parseLayout(layoutText);
      known = { layout, reading: this.#readingFor(layout) };
      if (this.#known.size === REMEMBERED_LAYOUTS) this.#known.clear();
      if (!layout.dead) this.#known.set(layoutText, known);
    }
    const { layout, reading } = known;
    this.row.cells.fill(ABSENT);
    const fault = layout.dead || layout.decoded ? undefined : this.#readSource(values);
    this.#context = context;
    this.#reading =
      fault === undefined ? reading : { next: (cursor) => (reading.next(cursor) === END ? END : die(cursor, fault)) };
  }

  #readingFor(layout: RunLayout): Reading {
    const brief = this.#brief;
    if (layout.dead || brief === undefined) {
      return burial(
        layout,
        layout.dead ?? { reason: 'unrecognised', message: 'the dataset is no longer in the rules' },
      );
    }
    return brief.dataset.decode && !layout.decoded ? new FunReading(brief, layout) : new TextReading(brief, layout);
  }

  /** Fills the cells that hold for the whole run. */
  #readSource(json: string): Problem | undefined {
    if (this.#sourceReaders.length === 0) return undefined;
    const values: Partial<Record<string, string>> = json === '' ? {} : JSON.parse(json);
    for (const reader of this.#sourceReaders) {
      const { from } = reader.field;
      const whole = values[originName(from)];
      const text = Buffer.from((from.kind === 'topic' && from.level ? whole?.split('/')[from.level - 1] : whole) ?? '');
      const fault = reader.read(TEXT, text, 0, text.length);
      if (fault !== undefined) return badRecord(fault);
    }
    return undefined;
  }
}
