import type { Layout, Part } from '../formats/block.ts';
import { replayContext } from '../formats/context.ts';
import { Decoder } from '../formats/decode/decoder.ts';
import { END } from '../formats/decode/reading.ts';
import type { Run } from '../formats/run.ts';
import type { Rules } from '../rules/model.ts';
import type { Counts, Engine, EngineOptions, Observer, Partition, Unreadable } from './contract.ts';
import type { HotKeys } from './hot-keys.ts';
import { migrate } from './migrate.ts';
import { Outputs } from './outputs.ts';
import { type PartitionHost, StatePartition } from './partition.ts';
import { Shape } from './shape.ts';
import { readSnapshot, shapeDigest } from './state/snapshot.ts';
import { Store, type Thresholds, thresholdsOf } from './state/store.ts';
import { Station, type StationHost } from './station.ts';
import { RECEIVED, Tallies } from './tallies.ts';

export function createEngine(rules: Rules, options: EngineOptions): Engine {
  return new CompiledEngine(rules, options);
}

class CompiledEngine implements Engine, PartitionHost, StationHost {
  readonly rules: Rules;
  readonly layout: Layout;
  readonly limits: EngineOptions;
  readonly outputs: Outputs;
  readonly shape: Shape;
  readonly shapeDigest: number;
  readonly keyExpiryMs: number;
  readonly strays: Tallies = new Tallies('', 0, []);
  readonly #thresholds: Thresholds;
  readonly #stations: ReadonlyMap<string, Station>;
  readonly #strayDecoder = new Decoder(undefined);

  constructor(rules: Rules, options: EngineOptions) {
    this.rules = rules;
    this.limits = options;
    this.keyExpiryMs = options.keyExpiryMs;
    this.outputs = new Outputs(rules.streams, options);
    this.layout = this.outputs.layout;
    this.shape = new Shape(rules, this.outputs);
    this.shapeDigest = shapeDigest(this.shape.definition);
    this.#thresholds = thresholdsOf(options.stateBytes);
    this.#stations = new Map(rules.datasets.map((dataset) => [dataset.name, new Station(dataset, this)]));
  }

  createPartition(): Partition {
    return new StatePartition(this, new Store(this.#thresholds));
  }

  restore(snapshot: Buffer): Partition {
    const store = new Store(this.#thresholds);
    readSnapshot(snapshot, this.shapeDigest, store);
    return new StatePartition(this, store);
  }

  adopt(partition: Partition): Partition {
    const { store, host } = partition as StatePartition;
    return new StatePartition(this, migrate(store, host.shape, this.shape, this.#thresholds));
  }

  process(store: Store, hotKeys: HotKeys, run: Run, arrivalMs: number): Unreadable | undefined {
    const station = this.#stations.get(run.dataset);
    return station ? station.push(store, hotKeys, run, arrivalMs) : this.#buryStrays(run);
  }

  takeOutput(): Part[] {
    return this.outputs.takeParts();
  }

  takeCounts(): Counts {
    const strays = this.strays.take();
    const datasets = [...this.#stations.values()].map(({ tallies }) => tallies.take());
    return { datasets: strays.received > 0 ? [...datasets, strays] : datasets, ...this.outputs.takeCounts() };
  }

  observe(observer: Observer | undefined): void {
    for (const station of this.#stations.values()) station.observe(observer);
  }

  #buryStrays(run: Run): Unreadable | undefined {
    const decoder = this.#strayDecoder;
    let count = 0;
    for (decoder.open(run, 0); decoder.next() !== END; count++) {
      const raw = run.data.subarray(decoder.start, decoder.end);
      this.strays.numbers[RECEIVED]++;
      this.strays.countDead(decoder.problem.reason);
      this.outputs.bury({ dataset: '', ...decoder.problem, raw, context: replayContext(run.context) });
    }
    return count > 0 ? { count, firstMessage: decoder.problem.message } : undefined;
  }
}
