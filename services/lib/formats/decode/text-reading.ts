import type { Field } from '../../rules/model.ts';
import { SPACE } from '../ascii.ts';
import type { Problem, RunLayout } from '../context.ts';
import { namesOf } from '../csv-header.ts';
import { ABSENT } from '../row.ts';
import { storeTime } from '../time/epoch.ts';
import { csvTokenizer } from './csv.ts';
import { FieldReader, type FieldStyle } from './field-reader.ts';
import { influxTokenizer, TIMESTAMP } from './influx.ts';
import { JsonTokenizer } from './json.ts';
import { commaOf } from './numbers.ts';
import { advance, type Brief, type Cursor, die, END, lackOf, RECORD, type Reading, requiredFields } from './reading.ts';
import { type Assembly, MISS, Scanners, type SlotField } from './scanners.ts';
import { BLANK, badRecord, NO_TOKEN, TEXT, type Tokenizer, Tokens, UNWANTED } from './tokens.ts';

const JOINER = Buffer.of(SPACE);

/** JSON, CSV and line protocol: a general decoder, and in front of it scanners for the kinds of line that it meets. */
export class TextReading implements Reading, Assembly {
  readonly brief: Brief;
  readonly tokens: Tokens;
  readonly tokenizer: Tokenizer;
  readonly fields: readonly SlotField[];
  readonly required: readonly number[];
  readonly #layout: RunLayout;
  readonly #names: readonly string[];
  readonly #scanners = new Scanners(this);

  constructor(brief: Brief, layout: RunLayout) {
    const { dataset, row, wanted } = brief;
    const kind = layout.decoded ? 'json' : dataset.format.kind;
    const fields = wanted
      .map((index) => ({ index, field: asRead(brief, index, layout) }))
      .filter(({ field }) => field.from.kind === 'record');
    const names = namesOf(fields.map(({ field }) => field));
    const keyNames = namesOf(fields.filter(({ index }) => dataset.key.includes(index)).map(({ field }) => field));
    this.brief = brief;
    this.required = requiredFields(brief);
    this.#layout = layout;
    this.#names = names;
    this.tokens = new Tokens(names.map((name) => keyNames.includes(name)));
    this.fields = fields.map(({ index, field }) => {
      const own = namesOf([field]);
      const isStamp = own[0] === TIMESTAMP;
      return {
        reader: new FieldReader(field, index, row, styleOf(brief, field, layout, isStamp)),
        names: own.map((name) => names.indexOf(name)),
        takesArrival: isStamp && layout.precision !== undefined,
      };
    });
    if (kind === 'csv')
      this.tokenizer = csvTokenizer(names, this.tokens, layout.columns ?? [], layout.separator ?? ',');
    else if (kind === 'influx') this.tokenizer = influxTokenizer(names, this.tokens, layout.measurements);
    else this.tokenizer = new JsonTokenizer(names, this.tokens);
  }

  next(cursor: Cursor): number {
    const start = cursor.position;
    const end = this.#scanners.scan(cursor, cursor.data, cursor.view, start);
    if (end === MISS) return this.#nextSlowly(cursor);
    cursor.start = start;
    cursor.end = cursor.position = end;
    return RECORD;
  }

  /** Fills a field's cell from the tokens, and gives what is wrong with it, if anything. */
  assemble({ reader, names, takesArrival }: SlotField, cursor: Cursor): string | undefined {
    const { kinds, starts, ends, texts } = this.tokens;
    const { row } = this.brief;
    if (names.length === 1) {
      const [name] = names;
      const text = texts[name];
      if (takesArrival && kinds[name] === NO_TOKEN) return void storeTime(row, reader.index, cursor.arrivalMs, 0);
      return text
        ? reader.read(kinds[name], text, 0, text.length)
        : reader.read(kinds[name], cursor.data, starts[name], ends[name]);
    }
    row.cells[reader.index] = ABSENT;
    if (names.some((name) => kinds[name] === NO_TOKEN || starts[name] === ends[name])) return undefined;
    const parts = names.flatMap((name) => [JOINER, texts[name] ?? cursor.data.subarray(starts[name], ends[name])]);
    const joined = Buffer.concat(parts.slice(1));
    return reader.read(TEXT, joined, 0, joined.length);
  }

  #nextSlowly(cursor: Cursor): number {
    const { tokens, brief } = this;
    const scanners = this.#layout.framed || brief.generalOnly ? undefined : this.#scanners;
    if (scanners?.switchFor(cursor)) return this.next(cursor);
    while (cursor.position < cursor.data.length) {
      advance(cursor, this.#layout);
      tokens.clear();
      tokens.trail = scanners?.wantsSample() ? [] : undefined;
      const fault = this.tokenizer.read(cursor.data, cursor.start, cursor.end);
      const { trail } = tokens;
      tokens.trail = undefined;
      if (fault === BLANK) continue;
      const problem = (brief.isPartial ? undefined : (fault ?? this.#doubt())) ?? this.#fill(cursor);
      if (problem) return die(cursor, problem);
      if (trail && !fault) scanners?.learn(cursor, trail);
      return RECORD;
    }
    return END;
  }

  #doubt(): Problem | undefined {
    const { doubled } = this.tokens;
    return doubled === UNWANTED ? undefined : badRecord(`${this.#names[doubled]}: the record has its key twice`);
  }

  #fill(cursor: Cursor): Problem | undefined {
    for (const field of this.fields) {
      const fault = this.assemble(field, cursor);
      if (fault !== undefined) return badRecord(fault);
    }
    return lackOf(this.brief, this.required);
  }
}

/** The field as this layout has it. */
function asRead({ dataset }: Brief, index: number, { decoded }: RunLayout): Field {
  const field = dataset.fields[index];
  const { name, type, from } = field;
  if (decoded && from.kind !== 'arrival') return { name, type, from: { kind: 'record', names: [name] }, missing: [] };
  const isStamp = dataset.format.kind === 'influx' && index === dataset.time && from.kind === 'record';
  const readsStamp =
    isStamp && from.names.length === 1 && [name, 'time', '_time'].includes(from.names[0]) && !field.pattern;
  return readsStamp ? { ...field, from: { kind: 'record', names: [TIMESTAMP] } } : field;
}

function styleOf(
  { dataset: { format } }: Brief,
  field: Field,
  { precision, separator, decoded }: RunLayout,
  isStamp: boolean,
): FieldStyle {
  const decimal = format.kind === 'csv' && !decoded ? format.decimal : undefined;
  // Spreadsheets turn to semicolons because their comma is taken.
  const guess = separator === ';' ? 'decimal' : 'either';
  return {
    unit: isStamp ? (precision ?? field.unit ?? 'nanosecond') : field.unit,
    comma: commaOf(decimal, guess),
    format: format.kind,
  };
}
