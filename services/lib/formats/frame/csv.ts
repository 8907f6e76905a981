import { MAX_CSV_HEADER_BYTES, MAX_LINES_ABOVE_HEADER } from '../../limits.ts';
import type { Dataset, Format } from '../../rules/model.ts';
import { UserError } from '../../user-error.ts';
import { afterMark, CR, LF, quoted } from '../ascii.ts';
import { headerFault, namesOf, placesOf, SEPARATORS } from '../csv-header.ts';
import { cellsOf } from '../decode/csv.ts';
import { type Framer, MORE, Seeker } from './framer.ts';
import { afterBreak, LineFramer } from './lines.ts';
import { csvQuotes } from './quotes.ts';
import type { RecordOutlet } from './record-outlet.ts';

interface Header {
  readonly columns: readonly string[];
  readonly separator: string;
}

/** Finds the header, and then rows. Files that were joined may repeat the header, in any order of columns. */
export class CsvFramer implements Framer {
  header: Header | undefined;
  readonly #format: Extract<Format, { kind: 'csv' }>;
  readonly #names: readonly string[];
  #lines = new LineFramer();
  /** They find the lines that may be headers. */
  #suspects: readonly Seeker[] = [];

  constructor({ format, fields }: Dataset) {
    this.#format = format as Extract<Format, { kind: 'csv' }>;
    this.#names = namesOf(fields);
  }

  get isInRecord(): boolean {
    return this.#lines.isInRecord;
  }

  begin(): void {
    this.#lines.begin();
    for (const seeker of this.#suspects) seeker.reset();
  }

  ordinary(bytes: Buffer, start: number): number {
    return this.header ? this.#lines.ordinary(bytes, start, this.#nextSuspect(bytes, start)) : start;
  }

  one(bytes: Buffer, start: number, isLast: boolean, outlet: RecordOutlet): number {
    if (this.header === undefined) return this.#findHeader(bytes, start, isLast, outlet);
    const end = this.#lines.lineEnd(bytes, start);
    const isWhole = (end < bytes.length || isLast) && end - start <= MAX_CSV_HEADER_BYTES;
    if (isWhole && !this.isInRecord && this.#nextSuspect(bytes, start) < end) {
      const header = this.#headerIn(bytes, afterMark(bytes, start), end, this.#separators);
      if (header && this.#namesIn(header) === this.#names.length && !headerFault(this.#names, header.columns)) {
        this.#adopt(header, outlet);
        return afterBreak(bytes, end);
      }
    }
    return this.#lines.one(bytes, start, isLast, outlet);
  }

  get #separators(): readonly string[] {
    const { separator, decimal } = this.#format;
    return separator ? [separator] : SEPARATORS.filter((each) => each !== decimal).concat(decimal === ',' ? [','] : []);
  }

  #nextSuspect(bytes: Buffer, start: number): number {
    let first = bytes.length;
    for (const seeker of this.#suspects) first = Math.min(first, seeker.next(bytes, start));
    return first;
  }

  #namesIn({ columns }: Header): number {
    return this.#names.filter((name) => placesOf(name, columns).length > 0).length;
  }

  /** The reading of a line that has most of the names, and then most columns. */
  #headerIn(bytes: Buffer, start: number, end: number, separators: readonly string[]): Header | undefined {
    const readings = separators.flatMap((separator) => {
      const columns = cellsOf(bytes, start, end, separator.charCodeAt(0));
      return columns ? [{ columns, separator }] : [];
    });
    const wanted = this.#format.columns?.length;
    const fit = ({ columns }: Header): number => (columns.length === wanted ? Infinity : columns.length);
    return readings.sort((a, b) => this.#namesIn(b) - this.#namesIn(a) || fit(b) - fit(a))[0];
  }

  /** Nothing is taken until the header is found, so the lines above it are read again when more has come. */
  #findHeader(bytes: Buffer, start: number, isLast: boolean, outlet: RecordOutlet): number {
    const limit = Math.min(bytes.length, start + MAX_CSV_HEADER_BYTES);
    let separators = this.#separators;
    let best: Header | undefined;
    let at = start;
    for (let lines = 0; lines <= MAX_LINES_ABOVE_HEADER && at < limit; ) {
      const from = afterMark(bytes, at);
      const end = headerEnd(bytes, from, limit, separators);
      if (end === MORE && limit - start === MAX_CSV_HEADER_BYTES) break;
      if (end === MORE && !isLast) return MORE;
      const lineEnd = end === MORE ? limit : end;
      const declared = /^"?sep=([\t -~])"?$/i.exec(bytes.toString('latin1', from, lineEnd))?.[1];
      const header = this.#headerIn(bytes, from, lineEnd, separators);
      at = afterBreak(bytes, lineEnd);
      if (declared) separators = [declared];
      if (header === undefined || declared || header.columns.every((column) => column === '')) continue;
      lines++;
      if (this.#namesIn(header) === this.#names.length && !(this.#format.columns && this.#names.length === 0)) {
        this.#refuse(header);
        this.#adopt(header, outlet);
        return at;
      }
      if (this.#format.columns) {
        this.#adopt({ columns: this.#format.columns, separator: header.separator }, outlet);
        return from;
      }
      const score = (each: Header): number => this.#namesIn(each) + Number(each.columns.length > 1) / 2;
      if (best === undefined || score(header) > score(best)) best = header;
    }
    if (at >= bytes.length && !isLast && limit - start < MAX_CSV_HEADER_BYTES) return MORE;
    if (best) this.#refuse(best);
    if (at >= bytes.length) return at;
    throw new UserError(
      `there is no CSV header in the first ${MAX_CSV_HEADER_BYTES} bytes, which start ${quoted(bytes.toString('utf8', start, limit))}`,
    );
  }

  #refuse({ columns }: Header): void {
    const fault = headerFault(this.#names, columns);
    if (fault) throw new UserError(fault);
  }

  #adopt(header: Header, outlet: RecordOutlet): void {
    const longest = this.#names.toSorted((a, b) => b.length - a.length)[0];
    const spellings = longest === undefined ? [] : [longest, header.columns[placesOf(longest, header.columns)[0]]];
    this.header = header;
    this.#suspects = [...new Set(spellings.map((name) => name.trim()))].map((name) => new Seeker(Buffer.from(name)));
    this.#lines = new LineFramer(csvQuotes(header.separator.charCodeAt(0), header.columns.length));
    outlet.describe(header);
  }
}

/** A header may have line breaks within quotes too. */
function headerEnd(bytes: Buffer, start: number, limit: number, separators: readonly string[]): number {
  let lineEnd = start;
  while (lineEnd < limit && bytes[lineEnd] !== LF && bytes[lineEnd] !== CR) lineEnd++;
  const ends = separators.map((separator) => csvQuotes(separator.charCodeAt(0))(bytes, start, limit));
  return lineEnd === limit || ends.includes(MORE) ? MORE : Math.max(lineEnd, ...ends);
}
