import { type Code, js, Scope } from '../code.ts';
import { type Problem, replayContext } from '../formats/context.ts';
import { Decoder } from '../formats/decode/decoder.ts';
import { DEAD, END, RECORD } from '../formats/decode/reading.ts';
import type { Run } from '../formats/run.ts';
import { formatTime } from '../formats/time/calendar.ts';
import { MAX_KEY_BYTES, MIB } from '../limits.ts';
import type { Dataset } from '../rules/model.ts';
import { answerCode, arrivalCode, constantRow } from './answer.ts';
import type { EngineOptions, Unreadable } from './contract.ts';
import { describeKey } from './describe.ts';
import type { HotKeys } from './hot-keys.ts';
import type { Outputs } from './outputs.ts';
import type { Shape } from './shape.ts';
import { NULL } from './state/heap.ts';
import { MAX_KEY_INTS, packKey } from './state/key.ts';
import { LAST_SEEN_MS } from './state/slot.ts';
import type { Store } from './state/store.ts';
import type { Table } from './table.ts';
import { RECEIVED, Tallies } from './tallies.ts';
import { Trace } from './trace.ts';

/** Takes the records of the decoder's run, from where it stands. */
type Process = (store: Store, hotKeys: HotKeys, context: string, latestMs: number) => void;

export interface StationHost {
  readonly shape: Shape;
  readonly outputs: Outputs;
  readonly limits: EngineOptions;
  /** Of the records that no dataset took. */
  readonly strays: Tallies;
}

const LONG_KEY: Problem = { reason: 'limit', message: `the key is longer than ${MAX_KEY_BYTES} bytes` };

/** The way of one dataset's records, from bytes to output. */
export class Station {
  readonly dataset: Dataset;
  readonly table: Table | undefined;
  readonly tallies: Tallies;
  readonly outputs: Outputs;
  readonly trace: Trace;
  readonly #host: StationHost;
  readonly #decoder: Decoder;
  readonly #noRoom: Problem;
  /** Unobserved, and observed. */
  readonly #compiled: ({ process: Process; install(): void } | undefined)[] = [];
  #process!: Process;
  #unreadable: Unreadable | undefined;

  constructor(dataset: Dataset, host: StationHost) {
    this.dataset = dataset;
    this.table = host.shape.tableNamed(dataset.name);
    this.tallies = new Tallies(dataset.name, dataset.clauses.length, dataset.filter.dropReasons);
    this.outputs = host.outputs;
    this.trace = new Trace(dataset);
    this.#host = host;
    this.#decoder = new Decoder(dataset, { generalOnly: host.limits.generalOnly });
    const limit = `${Number((host.limits.stateBytes / MIB).toPrecision(3))} MiB`;
    this.#noRoom = {
      reason: 'limit',
      message: `there is no room for a new key: the state has reached its limit of ${limit}`,
    };
    this.observe(undefined);
  }

  get isObserved(): boolean {
    return this.trace.observer !== undefined;
  }

  observe(observer: Trace['observer']): void {
    this.trace.observer = observer;
    const index = Number(this.isObserved);
    this.#compiled[index] ??= this.#compile();
    this.#compiled[index].install();
    this.#process = this.#compiled[index].process;
  }

  push(store: Store, hotKeys: HotKeys, run: Run, arrivalMs: number): Unreadable | undefined {
    this.#unreadable = undefined;
    this.#decoder.open(run, arrivalMs);
    this.#process(store, hotKeys, run.context, arrivalMs + this.#host.limits.maxFutureMs);
    return this.#unreadable;
  }

  /** A record of this dataset is dead. */
  bury({ reason, message }: Problem, data: Buffer, start: number, end: number, context: string): void {
    const isStray = reason === 'unrecognised';
    if (isStray) {
      this.tallies.numbers[RECEIVED]--;
      this.#host.strays.numbers[RECEIVED]++;
    }
    (isStray ? this.#host.strays : this.tallies).countDead(reason);
    const raw = data.subarray(start, this.#decoder.trimmed(data, start, end));
    this.outputs.bury({
      dataset: isStray ? '' : this.dataset.name,
      reason,
      message,
      raw,
      context: context && replayContext(context),
    });
  }

  /** The decoder's last record never reached the filter. */
  turnAway(status: number, context: string, problem = this.#decoder.problem): void {
    const { data, start, end, row } = this.#decoder;
    if (status !== DEAD && status !== RECORD) {
      this.tallies.numbers[this.tallies.dropPlace('skipped')]++;
      if (this.isObserved) this.trace.report(undefined, 'dropped', 'skipped');
      return;
    }
    this.bury(problem, data, start, end, context);
    if (status === DEAD)
      this.#unreadable = {
        count: (this.#unreadable?.count ?? 0) + 1,
        firstMessage: this.#unreadable?.firstMessage ?? problem.message,
      };
    if (this.isObserved)
      this.trace.report(status === RECORD ? row : undefined, 'dead', problem.reason, problem.message);
  }

  tooEarly(): Problem {
    const { row, arrivalMs } = this.#decoder;
    const [time, arrival] = [row.numbers[2 * this.dataset.time], arrivalMs].map((ms) => formatTime(Math.floor(ms)));
    return { reason: 'future', message: `${time} is too far ahead of its arrival at ${arrival}` };
  }

  sample(hotKeys: HotKeys): number {
    return hotKeys.sample(this.dataset.name, describeKey(this.#decoder.row, this.dataset));
  }

  #compile(): { process: Process; install(): void } {
    const scope = new Scope();
    const { waiting } = this.table ?? {};
    const { row } = this.#decoder;
    const counts = scope.value('counts', this.tallies.numbers);
    const [process, answerLater] = scope.run<[Process, NonNullable<typeof waiting>['answer']]>(js`
      const station = ${scope.value('station', this)}, decoder = ${scope.value('decoder', this.#decoder)};
      const answer = ${answerCode(scope, this, row)};
      function process(store, hotKeys, context, latestMs) {
        const { data } = decoder, { heap } = store;
        for (let status; (status = decoder.next()) !== ${END}; ) {
          ${counts}[${RECEIVED}]++;
          if (status !== ${RECORD}) { station.turnAway(status, context); continue; }
          if (${scope.value('numbers', row.numbers)}[${2 * this.dataset.time}] > latestMs) {
            station.turnAway(status, context, station.tooEarly());
            continue;
          }
          if (--hotKeys.countdown === 0) hotKeys.countdown = station.sample(hotKeys);
          ${this.#takeCode(scope)}
        }
      }
      return [process, ${waiting ? answerCode(scope, this, waiting.row) : js`undefined`}];`);
    const install = (): void => {
      if (waiting) waiting.answer = answerLater;
    };
    return { process, install };
  }

  /** Finds the record's key, and answers it now or has it wait. */
  #takeCode(scope: Scope): Code {
    const { table, dataset } = this;
    const raw = js`data, decoder.start, decoder.end, context`;
    if (table === undefined) return js`answer(store, ${NULL}, ${raw});`;
    const frame = { scope, dataset, record: constantRow(scope, this.#decoder.row) };
    const key = scope.value('key', new Int32Array(MAX_KEY_INTS + 1));
    const refuse = (problem: Problem): Code =>
      js`{ station.turnAway(status, context, ${scope.value('problem', problem)}); continue; }`;
    const now = js`answer(store, slot, ${raw});`;
    const shape = scope.value('shape', this.#host.shape);
    return js`
      let keyLength = 0;
      ${packKey(scope, dataset, frame.record, key)}
      if (keyLength > ${MAX_KEY_INTS}) ${refuse(LONG_KEY)}
      let slot = store.find(${table.id}, ${table.template.length}, ${key}, 0, keyLength);
      if (slot === ${NULL}) slot = store.admit(${scope.value('table', table)}, ${key}, keyLength);
      if (slot === ${NULL} || heap.usedWords > store.thresholds.overflow) ${refuse(this.#noRoom)}
      heap.floats[slot + ${LAST_SEEN_MS}] = store.clockMs;
      ${arrivalCode(frame, table)}
      ${table.waiting?.gate(frame, raw, now) ?? now}
      ${table.waiters || table.waiting ? js`if (${shape}.woken.length > 0) ${shape}.advanceWoken(store);` : js``}`;
  }
}
