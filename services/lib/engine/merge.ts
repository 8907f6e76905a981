import { Decoder } from '../formats/decode/decoder.ts';
import { END, RECORD } from '../formats/decode/reading.ts';
import type { Run } from '../formats/run.ts';
import type { Rules } from '../rules/model.ts';
import type { Partition } from './contract.ts';

/** One of several inputs, and the time of its next record. */
class Head {
  ms = -Infinity;
  nanos = 0;
  readonly batches: AsyncGenerator<Run[]>;
  /** Among the inputs. It settles ties. */
  readonly #place: number;
  readonly #decoders: ReadonlyMap<string, Decoder>;
  readonly #timeAt: ReadonlyMap<string, number>;
  #runs: Run[] = [];
  #decoder: Decoder | undefined;
  /** The stretch of the run in hand, the last of `#runs`, that has had its turn and is not yet pushed. */
  #from = 0;
  #to = 0;

  constructor({ datasets }: Rules, batches: AsyncGenerator<Run[]>, place: number) {
    this.#place = place;
    this.batches = batches;
    this.#timeAt = new Map(datasets.map(({ name, time }) => [name, 2 * time]));
    this.#decoders = new Map([
      ['', new Decoder(undefined)],
      ...datasets.map((each) => [each.name, new Decoder(each, { only: [each.time] })] as const),
    ]);
  }

  isBefore(other: Head): boolean {
    if (this.ms !== other.ms) return this.ms < other.ms;
    return (this.nanos - other.nanos || this.#place - other.#place) < 0;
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

/** Pushes several inputs in order of event time. It yields whenever output should be taken. */
export async function* merge(
  rules: Rules,
  inputs: readonly AsyncGenerator<Run[]>[],
  partition: Partition,
  now: () => number,
): AsyncGenerator<void> {
  const all = inputs.map((batches, place) => new Head(rules, batches, place));
  /** The earliest is last. */
  const queue: Head[] = [];
  const enqueue = (head: Head): unknown =>
    queue.splice(queue.findLastIndex((other) => head.isBefore(other)) + 1, 0, head);
  async function* refill(head: Head): AsyncGenerator<void> {
    for (let next = await head.batches.next(); !next.done; next = await head.batches.next()) {
      if (head.refill(next.value, now())) return void enqueue(head);
      yield;
    }
  }
  for (const head of all) yield* refill(head);
  for (let head = queue.pop(); head !== undefined; head = queue.pop()) {
    const [first, rival] = [head, queue.at(-1)];
    if (first.drain(partition, now(), () => rival === undefined || first.isBefore(rival))) enqueue(first);
    else {
      yield;
      yield* refill(first);
    }
  }
}
