import type { Layout, OutputFormat, Part } from '../formats/block.ts';
import { deadLetterRow, type Letter } from '../formats/encode/dead-letter.ts';
import { compileWriter, type RowWriter } from '../formats/encode/encoder.ts';
import { Sink } from '../formats/encode/sink.ts';
import { Row } from '../formats/row.ts';
import { MAX_RECENT_DEAD_LETTER_BYTES, MAX_RECENT_DEAD_LETTERS } from '../limits.ts';
import { DEAD_STREAM, type Stream } from '../rules/model.ts';
import type { Counts, DeadLetter } from './contract.ts';

export interface StreamWriter {
  readonly stream: Stream;
  readonly write: RowWriter;
  /** For closed windows, which may be output while a filter's own row is in use. */
  readonly windowRow: Row;
}

/** Gathers the encoded rows of one engine. */
export class Outputs {
  readonly layout: Layout;
  readonly #sinks = new Map<string, Sink>();
  readonly #writers = new Map<string, StreamWriter>();
  readonly #rows: Float64Array;
  #recentDead: DeadLetter[] = [];

  constructor(streams: readonly Stream[], { encoding, deadEncoding }: OutputFormat) {
    this.layout = { encoding, deadEncoding, streams: [...streams, DEAD_STREAM] };
    this.#rows = new Float64Array(this.layout.streams.length);
    this.layout.streams.forEach((stream, index) => {
      const isApart = stream === DEAD_STREAM && deadEncoding !== undefined;
      const part = isApart || encoding === 'copy' ? stream.name : '';
      const sink = this.#sinks.get(part) ?? new Sink();
      const write = compileWriter(stream, isApart ? deadEncoding : encoding, sink, this.#rows.subarray(index));
      this.#sinks.set(part, sink);
      this.#writers.set(stream.name, { stream, write, windowRow: new Row(stream.columns.length) });
    });
  }

  writerFor(stream: string): StreamWriter {
    return this.#writers.get(stream) as StreamWriter;
  }

  bury(letter: Letter): void {
    this.writerFor(DEAD_STREAM.name).write(deadLetterRow(letter));
    const { dataset, reason, message, raw } = letter;
    if (this.#recentDead.length === MAX_RECENT_DEAD_LETTERS) this.#recentDead.shift();
    this.#recentDead.push({ dataset, reason, message, raw: raw.toString('utf8', 0, MAX_RECENT_DEAD_LETTER_BYTES) });
  }

  takeParts(): Part[] {
    const parts: Part[] = [];
    for (const [stream, sink] of this.#sinks)
      if (sink.rows > 0) parts.push({ stream, rows: sink.rows, data: sink.take() });
    return parts;
  }

  takeCounts(): Omit<Counts, 'datasets'> {
    const streams = this.layout.streams.map(({ name }, i) => ({ name, count: this.#rows[i] }));
    this.#rows.fill(0);
    return { streams, recentDead: this.#recentDead.splice(0) };
  }
}
