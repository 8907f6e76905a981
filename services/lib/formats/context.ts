/** What a run's `context` says. It is one line of JSON for the layout, and maybe a second for the source's values. */
import type { DeadReason, FieldOrigin } from '../rules/model.ts';
import type { Run, Source } from './run.ts';

export interface Problem {
  readonly reason: DeadReason;
  readonly message: string;
}

export interface RunLayout {
  /** The header of a CSV file, and its separator. */
  readonly columns?: readonly string[];
  readonly separator?: string;
  readonly precision?: Source['precision'];
  /** Lines of any other measurement are unrecognised. */
  readonly measurements?: readonly string[];
  /** Each record follows its length, in four bytes, since it may hold line breaks or be any bytes at all. */
  readonly framed?: true;
  /** The records are JSON with the names of the fields, whatever the dataset's format. */
  readonly decoded?: true;
  /** The records are dead letters. */
  readonly dead?: Problem;
}

export const LENGTH_BYTES = 4;

export function lengthOf(bytes: number): Buffer {
  const prefix = Buffer.allocUnsafe(LENGTH_BYTES);
  prefix.writeUInt32LE(bytes);
  return prefix;
}

export function layoutText(layout: RunLayout): string {
  const text = JSON.stringify(layout);
  return text === '{}' ? '' : text;
}

/** The two lines, unparsed. */
export function splitContext(context: string): [layout: string, values: string] {
  const at = context.indexOf('\n');
  return at < 0 ? [context, ''] : [context.slice(0, at), context.slice(at + 1)];
}

export function parseLayout(text: string): RunLayout {
  return text === '' ? {} : JSON.parse(text);
}

export function deadRun(dataset: string, dead: Problem, raw: Buffer): Run {
  return { dataset, context: layoutText({ dead, framed: true }), data: Buffer.concat([lengthOf(raw.length), raw]) };
}

/** Names a value of the source. A field that takes a level of the topic finds it in the whole topic. */
export function originName(origin: FieldOrigin): string {
  return origin.kind === 'http_header' ? `header ${origin.name}` : origin.kind;
}

export function sourceValue(origin: FieldOrigin, source: Source): string | undefined {
  if (origin.kind === 'http_header') {
    return source.headers && Object.hasOwn(source.headers, origin.name)
      ? String(source.headers[origin.name])
      : undefined;
  }
  return origin.kind === 'topic' ? source.topic : origin.kind === 'sender' ? source.sender : source.kafkaKey;
}

/** What a dead letter needs of its run's context to be read again. */
export function replayContext(context: string): string {
  const [layout, values] = splitContext(context);
  const { columns, separator, precision } = parseLayout(layout);
  return layoutText({ columns, separator, precision }) + (values && `\n${values}`);
}

/** Bytes that any intake reads as it once read these records: a CSV header comes first. */
export function replayBytes(context: string, records: Buffer): Buffer {
  const { columns, separator } = parseLayout(splitContext(context)[0]);
  if (columns === undefined) return records;
  const header = columns.map((column) => `"${column.replaceAll('"', '""')}"`).join(separator);
  return Buffer.concat([Buffer.from(`sep=${separator}\n${header}\n`), records]);
}
