/** Reads the start of a file that no rules describe yet, as names and texts. */
import { isUtf8 } from 'node:buffer';
import { SEPARATORS } from '../../lib/formats/csv-header.ts';
import { cellsOf } from '../../lib/formats/decode/csv.ts';
import { JsonFramer } from '../../lib/formats/frame/json.ts';
import type { RecordOutlet } from '../../lib/formats/frame/record-outlet.ts';
import { Transcoder } from '../../lib/formats/frame/transcoder.ts';
import { MAX_LINES_ABOVE_HEADER, MIB } from '../../lib/limits.ts';
import { UserError } from '../../lib/user-error.ts';
import { InputFile } from '../run/input-file.ts';

const SAMPLE_BYTES = 4 * MIB;
const MAX_PATH_DEPTH = 4;

export interface Sample {
  readonly format: 'csv' | 'json' | 'influx';
  readonly encoding?: string;
  readonly separator?: string;
  /** Set when the file has no header. */
  readonly columns?: readonly string[];
  readonly measurement?: string;
  readonly tags?: ReadonlySet<string>;
  readonly floats?: ReadonlySet<string>;
  readonly records: readonly ReadonlyMap<string, string>[];
}

export const STAMP = 'time';

export async function readSample(path: string): Promise<Sample> {
  const chunks: Buffer[] = [];
  let length = 0;
  for await (const chunk of new InputFile(path).chunks()) {
    length += chunks[chunks.push(Buffer.from(chunk)) - 1].length;
    if (length >= SAMPLE_BYTES) break;
  }
  let bytes = new Transcoder(undefined).convert(Buffer.concat(chunks), true);
  if (length >= SAMPLE_BYTES && bytes.includes('\n')) bytes = bytes.subarray(0, bytes.lastIndexOf('\n'));
  const encoding = isUtf8(bytes) || (length >= SAMPLE_BYTES && !bytes.includes('\n')) ? undefined : 'windows-1252';
  if (encoding) bytes = new Transcoder(encoding).convert(bytes, true);
  const lines = bytes
    .toString()
    .split(/\r\n?|\n/)
    .filter((line) => line.trim() !== '');
  const sample = bytes.subarray(0, 1024).includes(0)
    ? undefined
    : /^\s*[[{]/.test(lines[0] ?? '')
      ? readJson(bytes)
      : (readInflux(lines) ?? readCsv(lines));
  if (sample && sample.records.length > 0) return { ...sample, encoding };
  throw new UserError(
    `${path} has no records of CSV, JSON or line protocol; for other formats, see decode in docs/formats.md`,
  );
}

function readJson(bytes: Buffer): Sample {
  const records: Map<string, string>[] = [];
  const flatten = (value: unknown, path: readonly string[], into: Map<string, string>): void => {
    if (value === null || Array.isArray(value) || path.length > MAX_PATH_DEPTH) return;
    if (typeof value !== 'object') into.set(path.join('.'), String(value));
    else for (const [name, item] of Object.entries(value)) flatten(item, [...path, name], into);
  };
  const take = (_: Buffer, start: number, end: number): void => {
    // Numbers keep their spelling: 20.0 is a float, and a time in nanoseconds has all its digits.
    const text = bytes
      .toString('utf8', start, end)
      .replace(/"(?:[^"\\]|\\.)*"|-?\d[\d.eE+-]*/g, (token) => (token[0] === '"' ? token : `"${token}"`));
    const record = new Map<string, string>();
    try {
      if (text.startsWith('{')) flatten(JSON.parse(text), [], record);
    } catch {
      return;
    }
    if (record.size > 0) records.push(record);
  };
  const outlet: RecordOutlet = { whole: take, line: take, framed: take, dead() {}, describe() {} };
  const framer = new JsonFramer();
  for (let at = 0; at < bytes.length; ) at = framer.one(bytes, at, true, outlet);
  return { format: 'json', records };
}

const INFLUX_LINE = /^((?:[^\\, ]|\\.)+)((?:,(?:[^\\ ]|\\.)+)?) ((?:[^\\ "]|\\.|"(?:[^"\\]|\\.)*")+)(?: (-?\d+))?\s*$/;
const INFLUX_PAIR = /((?:[^\\,=]|\\.)+)=("(?:[^"\\]|\\.)*"|(?:[^\\,]|\\.)*)/g;

function readInflux(all: readonly string[]): Sample | undefined {
  const lines = all.filter((line) => !line.startsWith('#') && line.length < MIB / 16);
  const parsed = lines
    .map((line) => INFLUX_LINE.exec(line))
    .filter((parts) => parts?.[3].includes('=')) as RegExpExecArray[];
  if (parsed.length === 0 || 2 * parsed.length < lines.length) return undefined;
  const plain = (text: string): string => text.replace(/\\([,= "\\])/g, '$1');
  const [tags, floats] = [new Set<string>(), new Set<string>()];
  const records = parsed
    .filter((parts) => parts[1] === parsed[0][1])
    .map(([, , tagText, fieldText, stamp]) => {
      const record = new Map<string, string>(stamp ? [[STAMP, stamp]] : []);
      for (const [, name, value] of tagText.matchAll(INFLUX_PAIR)) {
        tags.add(plain(name));
        record.set(plain(name), plain(value));
      }
      for (const [, name, value] of fieldText.matchAll(INFLUX_PAIR)) {
        if (/^[\d.eE+-]+$/.test(value)) floats.add(plain(name));
        record.set(plain(name), plain(value.replace(/^"(.*)"$|^(-?\d+)[iu]$/, '$1$2')));
      }
      return record;
    });
  return { format: 'influx', measurement: plain(parsed[0][1]), tags, floats, records };
}

function readCsv(lines: readonly string[]): Sample {
  const declared = /^"?sep=(.)"?$/i.exec(lines[0] ?? '')?.[1];
  const readings = (declared ? [declared] : SEPARATORS).map((separator) => {
    const rows = lines
      .slice(declared ? 1 : 0)
      .map((line) => cellsOf(Buffer.from(line), 0, Buffer.byteLength(line), separator.charCodeAt(0)) ?? []);
    const widths = rows.slice(0, 4 * MAX_LINES_ABOVE_HEADER).map((row) => row.length);
    const width = widths.toSorted((a, b) => a - b)[widths.length >> 1];
    const even = rows.filter((row) => row.length === width && row.some((cell) => cell !== ''));
    return { separator, width, rows: even, score: width > 1 ? even.length + width / 1e6 : 0 };
  });
  const { separator, width, rows } = readings.reduce((best, each) => (each.score > best.score ? each : best));
  // A title that was saved from a sheet has the separators of a full row.
  const first = Math.max(
    0,
    rows.findIndex((row) => 2 * row.filter((cell) => cell !== '').length > width),
  );
  const hasHeader = rows[first]?.every((cell) => !/^[+-]?\d[\d.,:/T Z+-]*$/.test(cell));
  const columns = hasHeader ? undefined : Array.from({ length: width }, (_, i) => `column${i + 1}`);
  const names = columns ?? rows[first] ?? [];
  const isUsable = ([name]: readonly string[]): boolean =>
    name !== '' && names.indexOf(name) === names.lastIndexOf(name);
  const records = rows.slice(hasHeader ? first + 1 : first).filter((row) => row.join() !== names.join());
  return {
    format: 'csv',
    separator,
    columns,
    records: records.map((row) => new Map(row.map((cell, i): [string, string] => [names[i], cell]).filter(isUsable))),
  };
}
