import { js, Scope } from '../../code.ts';
import type { Decode, DecodeHost } from '../../rules/generated.ts';
import { skipBlanks } from '../ascii.ts';
import type { RunLayout } from '../context.ts';
import { frameSize, type Sized } from '../frame/binary.ts';
import { NANOS_PER_UNIT, storeHalves } from '../time/epoch.ts';
import { FieldReader } from './field-reader.ts';
import {
  advance,
  type Brief,
  type Cursor,
  causeOfError,
  die,
  END,
  lackOf,
  RECORD,
  type Reading,
  requiredFields,
  SKIPPED,
} from './reading.ts';
import { badRecord, TEXT } from './tokens.ts';

/** Gives `RECORD`, `SKIPPED` or what is wrong. */
type Decoder = (bytes: Buffer, start: number, end: number) => number | string;

const decoders = new WeakMap<Brief, Decoder>();

function compileDecoder({ dataset: { fields, decode, format }, row }: Brief): Decoder {
  const scope = new Scope();
  const readers = fields.map(
    (field, i) => new FieldReader(field, i, row, { unit: field.unit, comma: 'either', format: format.kind }),
  );
  const host: DecodeHost = {
    scope,
    bytes: js`bytes`,
    start: js`start`,
    end: js`end`,
    row: {
      cells: scope.value('cells', row.cells),
      numbers: scope.value('numbers', row.numbers),
      boxes: js`undefined`,
      bytes: js`bytes`,
    },
    text: (field, bytes, start, end) =>
      js`if ((fault = ${scope.value('reader', readers[field])}.read(${TEXT}, ${bytes}, ${start}, ${end})) !== undefined) return fault;`,
    time(field, high, low) {
      const { name, unit = 'millisecond' } = fields[field];
      const stored = js`${scope.value('storeHalves', storeHalves)}(${scope.value('row', row)}, ${field}, ${high}, ${low}, ${NANOS_PER_UNIT[unit]})`;
      return js`if (!${stored}) return ${`${name}: so many ${unit}s are outside the years 1 to 9999: check the unit`};`;
    },
    skip: () => js`return ${SKIPPED};`,
    bad: (message) => js`return ${message};`,
  };
  const body = (decode as Decode).generate(host);
  return scope.run(js`return function decode(bytes, start, end) { let fault; ${body} return ${RECORD}; };`);
}

/** Lines and binary frames, which the rules' own `decode` fun reads. */
export class FunReading implements Reading {
  readonly #brief: Brief;
  readonly #layout: RunLayout;
  readonly #framing: Sized | undefined;
  readonly #isLines: boolean;
  readonly #required: readonly number[];
  readonly #decode: Decoder;

  constructor(brief: Brief, layout: RunLayout) {
    const { format } = brief.dataset;
    this.#brief = brief;
    this.#layout = layout;
    this.#framing =
      format.kind === 'binary' && format.framing.by !== 'message' && !layout.framed ? format.framing : undefined;
    this.#isLines = format.kind === 'lines';
    this.#required = requiredFields(brief);
    this.#decode = decoders.get(brief) ?? compileDecoder(brief);
    decoders.set(brief, this.#decode);
  }

  next(cursor: Cursor): number {
    const { data } = cursor;
    if (this.#framing) {
      cursor.start = cursor.position;
      cursor.end = cursor.position += frameSize(this.#framing, data, cursor.start);
    } else {
      do {
        if (cursor.position >= data.length) return END;
        advance(cursor, this.#layout);
      } while (this.#isLines && skipBlanks(data, cursor.start, cursor.end) === cursor.end);
    }
    try {
      const outcome = this.#decode(data, cursor.start, cursor.end);
      if (outcome === SKIPPED) return SKIPPED;
      const problem = typeof outcome === 'string' ? badRecord(outcome) : lackOf(this.#brief, this.#required);
      return problem ? die(cursor, problem) : RECORD;
    } catch (error) {
      return die(cursor, causeOfError(error));
    }
  }
}
