/** The engine in one process, over inputs that the caller reads. */
import { Decoder } from '../formats/decode/decoder.ts';
import { END, RECORD } from '../formats/decode/reading.ts';
import { createIntake } from '../formats/intake.ts';
import { candidates } from '../formats/recognition.ts';
import type { Run } from '../formats/run.ts';
import {
  DEFAULT_KEY_EXPIRY_MS,
  DEFAULT_MAX_FUTURE_MS,
  DEFAULT_SEGMENT_STATE_BYTES,
  DEFAULT_SEGMENTS,
} from '../limits.ts';
import { suggest } from '../rules/diagnostic.ts';
import type { Rules } from '../rules/model.ts';
import { UserError } from '../user-error.ts';
import type { EngineLimits, Partition } from './contract.ts';

/** One partition holds as much as all segments of a cluster. */
export const LOCAL_LIMITS: EngineLimits = {
  stateBytes: DEFAULT_SEGMENTS * DEFAULT_SEGMENT_STATE_BYTES,
  keyExpiryMs: DEFAULT_KEY_EXPIRY_MS,
  maxFutureMs: DEFAULT_MAX_FUTURE_MS,
};

export interface LocalInput {
  /** As messages show it. */
  readonly name: string;
  readonly dataset?: string;
  /** Each is valid until the next is asked for. A number is milliseconds that have passed with nothing to read. */
  readonly chunks: AsyncIterable<Buffer | number>;
}

/** Throws a `UserError` if no dataset could take the input. */
export function checkInput(rules: Rules, { name, dataset }: Omit<LocalInput, 'chunks'>): void {
  if (candidates(rules, { kind: 'file', dataset }).length > 0) return;
  const names = rules.datasets.map((each) => each.name);
  if (dataset !== undefined) throw new UserError(`there is no dataset ${dataset} (${suggest(dataset, names)})`);
  throw new UserError(`say which dataset ${name} belongs to: ${names.map((each) => `${each}=${name}`).join(' or ')}`);
}

async function* runsOf(
  rules: Rules,
  { name, dataset, chunks }: LocalInput,
  partition: Partition,
): AsyncGenerator<Run[]> {
  const intake = createIntake(rules, { kind: 'file', dataset });
  const placed = (read: () => Run[]): Run[] => {
    try {
      return read();
    } catch (error) {
      throw error instanceof UserError ? new UserError(`${name}: ${error.message}`) : error;
    }
  };
  for await (const chunk of chunks) {
    if (typeof chunk === 'number') partition.elapse(chunk);
    yield typeof chunk === 'number' ? [] : placed(() => intake.write(chunk));
  }
  yield placed(() => intake.end());
}

/** One of several inputs, and the time of its next record. */
class Head {
  ms = -Infinity;
  nanos = 0;
  readonly batches: AsyncGenerator<Run[]>;
  readonly #decoders: ReadonlyMap<string, Decoder>;
  readonly #timeAt: ReadonlyMap<string, number>;
  #runs: Run[] = [];
  #decoder: Decoder | undefined;
  /** The part of the first run that is neither pushed nor the next record's. */
  #from = 0;
  #to = 0;

  constructor({ datasets }: Rules, batches: AsyncGenerator<Run[]>) {
    this.batches = batches;
    this.#timeAt = new Map(datasets.map(({ name, time }) => [name, 2 * time]));
    this.#decoders = new Map([
      ['', new Decoder(undefined)],
      ...datasets.map((each) => [each.name, new Decoder(each, { only: [each.time] })] as const),
    ]);
  }

  /** Whether there is a next record. */
  refill(runs: Run[], arrivalMs: number): boolean {
    this.#runs = runs.toReversed();
    return this.#step(arrivalMs, () => {});
  }

  /** Pushes records for as long as `isFirst`, and says whether any is left. */
  drain(partition: Partition, arrivalMs: number, isFirst: () => boolean): boolean {
    const flush = (): void => {
      const run = this.#runs[this.#runs.length - 1];
      if (this.#to > this.#from) partition.push({ ...run, data: run.data.subarray(this.#from, this.#to) }, arrivalMs);
      this.#from = this.#to;
    };
    do {
      this.#to = (this.#decoder as Decoder).position;
      if (!this.#step(arrivalMs, flush)) return false;
    } while (isFirst());
    flush();
    return true;
  }

  /** A record with no time keeps the place of the one before it. */
  #step(arrivalMs: number, flush: () => void): boolean {
    for (let run = this.#runs.at(-1); run !== undefined; run = this.#runs.at(-1)) {
      if (this.#decoder === undefined) {
        this.#decoder = this.#decoders.get(run.dataset) as Decoder;
        this.#decoder.open(run, arrivalMs);
        this.#from = this.#to = 0;
      }
      const status = this.#decoder.next();
      if (status === RECORD) {
        const at = this.#timeAt.get(run.dataset) as number;
        [this.ms, this.nanos] = [this.#decoder.row.numbers[at], this.#decoder.row.numbers[at + 1]];
      }
      if (status !== END) return true;
      flush();
      this.#runs.pop();
      this.#decoder = undefined;
    }
    return false;
  }
}

/** Pushes the inputs, merged by event time, and then ends them. It yields whenever output should be taken. */
export async function* runLocally(
  rules: Rules,
  partition: Partition,
  inputs: readonly LocalInput[],
  now: () => number,
): AsyncGenerator<void> {
  for (const input of inputs) checkInput(rules, input);
  if (inputs.length === 1) {
    for await (const runs of runsOf(rules, inputs[0], partition)) {
      for (const run of runs) partition.push(run, now());
      yield;
    }
  } else {
    yield* merge(
      inputs.map((input) => new Head(rules, runsOf(rules, input, partition))),
      partition,
      now,
    );
  }
  yield* partition.finishInSteps();
}

async function* merge(all: readonly Head[], partition: Partition, now: () => number): AsyncGenerator<void> {
  const places = new Map(all.map((head, i) => [head, i]));
  const isBefore = (a: Head, b: Head): boolean =>
    a.ms === b.ms ? (a.nanos - b.nanos || (places.get(a) as number) - (places.get(b) as number)) < 0 : a.ms < b.ms;
  /** The earliest is last. */
  const queue: Head[] = [];
  const enqueue = (head: Head): unknown =>
    queue.splice(queue.findLastIndex((other) => isBefore(head, other)) + 1, 0, head);
  async function* refill(head: Head): AsyncGenerator<void> {
    for (let next = await head.batches.next(); !next.done; next = await head.batches.next()) {
      if (head.refill(next.value, now())) return void enqueue(head);
      yield;
    }
  }
  for (const head of all) yield* refill(head);
  for (let head = queue.pop(); head !== undefined; head = queue.pop()) {
    const [first, rival] = [head, queue.at(-1)];
    if (first.drain(partition, now(), () => rival === undefined || isBefore(first, rival))) enqueue(first);
    else {
      yield;
      yield* refill(first);
    }
  }
}
