/** Generates the function that writes the rows of one stream in one encoding. */
import { type Code, js, Scope } from '../../code.ts';
import { inPieces } from '../../code-pieces.ts';
import { type Cell, cellOf } from '../../rules/generated.ts';
import type { Column, Stream } from '../../rules/model.ts';
import type { Encoding } from '../block.ts';
import { ABSENT, BOXED, type Row } from '../row.ts';
import { type Escapes, escapes, type Sink } from './sink.ts';

export type RowWriter = (row: Row) => void;

/** Enough for any value but text. */
const VALUE_BYTES = 48;
const MAX_SIGNED = 2n ** 63n - 1n;

const CONTROLS = new Map(Object.entries({ '\n': '\\n', '\r': '\\r', '\t': '\\t' }));
const backslashed = (special: string): Escapes =>
  escapes((character) => CONTROLS.get(character) ?? (special.includes(character) ? `\\${character}` : undefined));

const NO_ESCAPES = escapes(() => undefined);
const JSON_ESCAPES = escapes((character) =>
  character < ' ' || '"\\'.includes(character) ? JSON.stringify(character).slice(1, -1) : undefined,
);
const COPY_ESCAPES = backslashed('\\');
const MEASUREMENT_ESCAPES = backslashed(', \\');
const TAG_ESCAPES = backslashed(',= \\');
const FIELD_ESCAPES = backslashed('"\\');

const escaped = (text: string, table: Escapes): string =>
  text.replace(/[\0-\x7f]/g, (c) => table[c.charCodeAt(0)] ?? c);

/** The pieces of a row's code. */
class Pen {
  readonly scope = new Scope();
  /** What the row may need beside its texts. */
  bytes = 4;

  /** Four bytes at a time. What it writes past the end is overwritten. */
  literal(text: string): Code {
    const bytes = Buffer.from(text);
    const padded = Buffer.concat([bytes, Buffer.alloc(3)]);
    const stores = Array.from({ length: Math.ceil(bytes.length / 4) }, (_, i) => {
      return js`sink.view.setInt32(sink.length + ${4 * i}, ${padded.readInt32LE(4 * i)}, true);`;
    });
    this.bytes += bytes.length;
    return js`${stores} sink.length += ${bytes.length};`;
  }

  quoted(code: Code): Code {
    return js`${this.literal('"')} ${code} ${this.literal('"')}`;
  }

  value({ type, cell, place }: Placed, table: Escapes, truths = ['false', 'true']): Code {
    const { state, first, second, box, bytes } = cell;
    this.bytes += VALUE_BYTES;
    if (type === 'float') return js`sink.number(${place});`;
    if (type === 'time') return js`sink.time(${place});`;
    if (type === 'boolean') return js`sink.ascii(${first} === 0 ? ${truths[0]} : ${truths[1]});`;
    if (type === 'integer')
      return js`if (${state} === ${BOXED}) sink.ascii(String(${box})); else sink.number(${place});`;
    const rest = js`${this.scope.value('escapes', table)}, reserved`;
    return js`
      if (${state} === ${BOXED}) sink.text(${box}, 0, ${box}.length, ${rest});
      else sink.text(${bytes}, ${first} >>> 0, ${second} >>> 0, ${rest});`;
  }
}

/** `place` is the arguments by which the sink finds the cell's numbers. */
type Placed = Column & { readonly cell: Cell; readonly place: Code };

const ifPresent = ({ cell }: Placed, code: Code): Code => js`if (${cell.state} !== ${ABSENT}) { ${code} }`;

function jsonRow(pen: Pen, stream: string, columns: readonly Placed[]): Code {
  const members = columns.map((column) => {
    const value = pen.value(column, column.type === 'json' ? NO_ESCAPES : JSON_ESCAPES);
    const quote = column.type === 'string' || column.type === 'time' ? '"' : '';
    return ifPresent(
      column,
      js`${pen.literal(`,${JSON.stringify(column.name)}:${quote}`)} ${value} ${pen.literal(quote)}`,
    );
  });
  return js`${pen.literal(`{"_stream":${JSON.stringify(stream)}`)} ${inPieces(members)} ${pen.literal('}\n')}`;
}

function copyRow(pen: Pen, _stream: string, columns: readonly Placed[]): Code {
  const values = columns.map((column, i) => {
    const value = ifPresent(column, pen.value(column, COPY_ESCAPES, ['f', 't']));
    return js`${value} else { ${pen.literal('\\N')} } ${pen.literal(i === columns.length - 1 ? '\n' : '\t')}`;
  });
  return inPieces(values);
}

function influxRow(pen: Pen, stream: string, columns: readonly Placed[]): Code {
  const time = columns.find(({ role, type }) => role === 'time' && type === 'time');
  const nameOf = ({ name }: Column): string => `${escaped(name, TAG_ESCAPES)}=`;
  const tags = columns
    .filter(({ role }) => role === 'key')
    .map((column) => {
      const tag = js`${pen.literal(`,${nameOf(column)}`)} ${pen.value(column, TAG_ESCAPES)}`;
      // Line protocol has no empty tags.
      return ifPresent(
        column,
        js`const before = sink.length; ${tag} if (sink.length === before + ${Buffer.byteLength(nameOf(column)) + 1}) sink.length = before;`,
      );
    });
  const fields = columns
    .filter((column) => column.role !== 'key' && column !== time)
    .map((column) => {
      const { type, cell } = column;
      const value = pen.value(column, FIELD_ESCAPES);
      const suffix = js`sink.ascii(${cell.state} === ${BOXED} && ${cell.box} > ${MAX_SIGNED} ? 'u' : 'i');`;
      const typed =
        type === 'integer'
          ? js`${value} ${suffix}`
          : type === 'float' || type === 'boolean'
            ? value
            : pen.quoted(value);
      return ifPresent(column, js`sink.ascii(separator); separator = ','; ${pen.literal(nameOf(column))} ${typed}`);
    });
  pen.bytes += VALUE_BYTES;
  const stamp = time && ifPresent(time, js`${pen.literal(' ')} sink.nanosecondsSince1970(${time.place});`);
  return js`
    let separator = ' ';
    ${pen.literal(escaped(stream, MEASUREMENT_ESCAPES))} ${inPieces([...tags, ...fields])}
    if (separator === ' ') { ${pen.literal(' _present=true')} }
    ${stamp ?? js``} ${pen.literal('\n')}`;
}

const ROW_CODE = { json: jsonRow, copy: copyRow, influx: influxRow };

/** Each row adds one to `count[0]`. */
export function compileWriter(
  { name, columns }: Stream,
  encoding: Encoding,
  sink: Sink,
  count: Float64Array = new Float64Array(1),
): RowWriter {
  const pen = new Pen();
  const row = { cells: js`cells`, numbers: js`numbers`, boxes: js`row.boxes`, bytes: js`row.bytes` };
  const body = ROW_CODE[encoding](
    pen,
    name,
    columns.map((column, i) => ({ ...column, cell: cellOf(row, i), place: js`numbers, ${2 * i}` })),
  );
  return pen.scope.run(js`
    const sink = ${pen.scope.value('sink', sink)}, reserved = ${pen.bytes};
    return function writeRow(row) {
      const { cells, numbers } = row;
      sink.reserve(reserved);
      ${body}
      sink.rows++;
      ${pen.scope.value('count', count)}[0]++;
    };`);
}
