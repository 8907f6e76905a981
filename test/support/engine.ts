import { compileOrThrow } from '../../connectors/compile.ts';
import { addCounts, NO_COUNTS } from '../../lib/engine/counts.ts';
import { createEngine } from '../../lib/engine/engine.ts';
import { LOCAL_LIMITS } from '../../lib/engine/local-run.ts';
import { createStreamFramer } from '../../lib/formats/stream-framer.ts';
import { Rng } from './rng.ts';
import { parseLines } from './same-as-run.ts';

export const ARRIVAL_MS = Date.UTC(2030, 0);

export const rulesOf = (text) => compileOrThrow([{ name: 'test.stdf', text }]);

/** Rules that keep every record of the dataset `d`. */
export const keepAll = (data) => rulesOf(`data(d) -> #{${data}}. filter(d, _, _) -> keep.`);

/** Checks a property on the seeds from 1 up. STDF_FUZZ=N tries N times as many. */
export function forSeeds(count, property) {
  for (let seed = 1; seed <= count * Number(process.env.STDF_FUZZ ?? 1); seed++) {
    try {
      property(new Rng(seed));
    } catch (error) {
      error.message = `seed ${seed}: ${error.message}`;
      throw error;
    }
  }
}

/** The record batches of an input that comes whole, or in a list of chunks. They own their bytes. */
export function batchesOf(rules, input, source = {}) {
  const streamFramer = createStreamFramer(rules, { kind: 'file', ...source });
  const owned = (runs) => runs.map((run) => ({ ...run, data: Buffer.from(run.data) }));
  return [
    ...[input].flat().flatMap((chunk) => owned(streamFramer.write(Buffer.from(chunk)))),
    ...owned(streamFramer.end()),
  ];
}

/** An engine with one partition. */
export class EngineHarness {
  constructor(rules, options = {}) {
    this.rules = typeof rules === 'string' ? rulesOf(rules) : rules;
    this.engine = createEngine(this.rules, { encoding: 'json', ...LOCAL_LIMITS, ...options });
    this.partition = this.engine.createPartition();
    this.total = NO_COUNTS;
  }

  push(input, source = {}) {
    for (const run of batchesOf(this.rules, input, source)) this.partition.push(run, ARRIVAL_MS);
    return this;
  }

  /** Sends objects as JSON lines. */
  send(dataset, ...records) {
    return this.push(records.map((record) => `${JSON.stringify(record)}\n`).join(''), { dataset });
  }

  elapse(ms) {
    this.partition.elapse(ms);
    return this;
  }

  finish() {
    this.partition.finish();
    return this;
  }

  snapshot() {
    return Buffer.concat(this.partition.snapshot());
  }

  /** Goes on from a snapshot of its state. */
  reload() {
    this.partition = this.engine.restore(this.snapshot());
  }

  /** Returns the output since the last call. */
  text() {
    return Buffer.concat(this.engine.takeOutput().map(({ data }) => data)).toString();
  }

  rows() {
    return parseLines(this.text());
  }

  counts() {
    this.total = addCounts(this.total, this.engine.takeCounts());
    return this.total;
  }
}

export const rowsOf = (rules, input, source = {}) => new EngineHarness(rules).push(input, source).finish().rows();
