import { IncompatibleSchemaError } from '../../connectors/sink.ts';
import { serveStore } from '../../lib/cluster/remote-store.ts';
import { DEFAULT_MAX_LOAD, type RuleSetSpec } from '../../lib/cluster/rule-set.ts';
import type { RuleSetStatus } from '../../lib/cluster/status.ts';
import type { Engine } from '../../lib/engine/types.ts';
import { FolderStore } from '../../lib/platform/store/folder-store.ts';
import { Coordinator } from '../../services/coordinator/coordinator.ts';
import { compileEngine } from '../../services/filter/engines.ts';
import { FilterNode } from '../../services/filter/filter-node.ts';
import { Forwarder } from '../../services/forwarder/forwarder.ts';
import { Loadbalancer } from '../../services/loadbalancer/loadbalancer.ts';
import { Rng } from '../support/rng.ts';
import { FakeDatabase } from './fake-database.ts';
import { FakeDisk } from './fake-disk.ts';
import { FakeProcess, Universe } from './fake-environment.ts';
import { LIMITS, rulesOfEdition, SLOW_RECORD_MS } from './workload.ts';

/** Compiling is the slowest part of a run, so all nodes of all runs share it. */
const engines = new Map<string, Engine>();
function sharedEngine(program) {
  if (!engines.has(program.version)) engines.set(program.version, compileEngine(program));
  return engines.get(program.version);
}

const slowEngines = new Map<string, Engine>();
/** A record of a key whose name starts with `slow` takes fake time, also in a replay. With `fatal`, it ends the process. */
function slowEngine(program) {
  if (!slowEngines.has(program.version)) {
    const engine = compileEngine(program);
    const wants = (_dataset, key) => {
      if (key.startsWith('fatal')) FakeProcess.current?.kill();
      if (key.startsWith('slow')) FakeProcess.current?.spend(SLOW_RECORD_MS);
      return false;
    };
    engine.observe({ wants, see: () => {} });
    slowEngines.set(program.version, Object.assign(engine, { observe: () => {} }));
  }
  return slowEngines.get(program.version);
}

/** Small, so that the store often starts a file, and copies records out of old ones. */
const LOG_FILE_BYTES = 16 * 1024;

export interface Shape {
  readonly seed: number;
  readonly nodes: number;
  readonly loadbalancers: number;
  readonly segments: number;
  readonly spec?: Partial<RuleSetSpec>;
  /** Most nodes cannot see the store's folder, and use it through the coordinator. */
  readonly served?: boolean;
  /** Each node counts its own records, as load needs, at the price of compiling for each. */
  readonly countsLoad?: boolean;
  readonly hasSlowKeys?: boolean;
}

/** The production coordinator, nodes, forwarders and loadbalancers, on a fake clock and network. */
export class FakeCluster {
  readonly rng: Rng;
  readonly universe: Universe;
  readonly database: FakeDatabase;
  disk: FakeDisk;
  /** The value of `--state` for the next coordinator or change of the rules. */
  state: string | undefined;
  /** The value of `--segments` for the next coordinator. */
  segments: number;
  coordinator!: { process: FakeProcess; core: Coordinator };
  edition = 0;
  /** Overrides the shape's spec for the next coordinator or change of the rules. */
  spec: Partial<RuleSetSpec> = {};
  isStoreRefused = false;
  #nodes: { process: FakeProcess; core: FilterNode; isLeaving: boolean }[] = [];
  #loadbalancers: { process: FakeProcess; core: Loadbalancer }[] = [];
  readonly #shape: Shape;
  #files;
  #members = 0;
  #storesOpened = 0;
  #storeId = 'the store';
  #storedSegments: number | undefined;

  constructor(shape: Shape) {
    this.#shape = shape;
    this.rng = new Rng(shape.seed);
    this.universe = new Universe(this.rng, shape.seed % 16 === 0);
    this.database = new FakeDatabase(this.universe, this.rng);
    this.disk = new FakeDisk(this.universe, this.rng);
    this.state = shape.spec?.state;
    this.segments = shape.segments;
  }

  get nodes() {
    this.#nodes = this.#nodes.filter(({ process }) => process.isAlive);
    return this.#nodes;
  }

  get loadbalancers() {
    this.#loadbalancers = this.#loadbalancers.filter(({ process }) => process.isAlive);
    return this.#loadbalancers;
  }

  get status(): RuleSetStatus {
    return this.coordinator.core.status().ruleSets[0];
  }

  /** With `files`, every edition has those rules. */
  async start(files = undefined): Promise<void> {
    this.#files = files;
    await this.startCoordinator(0, this.#shape.nodes);
    for (let i = 0; i < this.#shape.nodes; i++) this.addNode();
    for (let i = 0; i < this.#shape.loadbalancers; i++) this.addLoadbalancer();
    this.runUntilWhole();
  }

  async startCoordinator(clockErrorMs = 0, expectedNodes?: number): Promise<void> {
    const process = this.universe.spawn('coordinator', clockErrorMs);
    const { segments } = this;
    const prepare = async (_url: string, _ruleSetId: string, plannedSegments?: number) => {
      if (this.isStoreRefused) throw new IncompatibleSchemaError('the user owns nothing');
      this.#storedSegments = plannedSegments ?? this.#storedSegments ?? segments;
      return { id: this.#storeId, segments: this.#storedSegments, isUsed: this.disk.bytes > 0 };
    };
    const discard = async ({ id }) => {
      if (id !== this.#storeId) return;
      if (this.universe.timeline.nowMs < this.disk.fullUntilMs) throw new Error('it is down');
      this.disk = new FakeDisk(this.universe, this.rng);
      this.#storeId += "'";
    };
    const core = new Coordinator(process.environment, {
      cluster: 'fake',
      segments,
      expectedNodes,
      operated: false,
      validate: async () => undefined,
      store: { served: this.#shape.served ?? false, prepare, discard },
    });
    process.acceptors = {
      Join: core.join,
      UseStore: serveStore(process.environment.clock, () => this.#openFolder(process)),
    };
    this.coordinator = { process, core };
    core.keepOnly(['default']);
    await this.loadRules(this.edition);
  }

  async loadRules(edition: number): Promise<void> {
    this.edition = edition;
    await this.propose('default', this.#files ?? rulesOfEdition(edition, this.hasEcho));
  }

  /** Copied records count as load too, so a test of load does without them. */
  get hasEcho(): boolean {
    return !this.#shape.countsLoad;
  }

  async propose(name: string, files): Promise<void> {
    const refusal = await this.coordinator.core.propose({
      name,
      files,
      connections: { destination: 'stdout', envelope: false },
      maxLoad: DEFAULT_MAX_LOAD,
      forwarders: 1,
      limits: LIMITS,
      suspended: false,
      revision: `${this.edition} ${this.state}`,
      ...this.#shape.spec,
      ...this.spec,
      state: this.state,
    });
    if (refusal) throw new Error(refusal);
  }

  addNode(ruleSet = 'default', seesFolder = !this.#shape.served || this.rng.chance(0.3)) {
    const member = this.#member('node');
    const process = this.universe.spawn(member.name);
    const core = new FilterNode(process.environment, {
      member,
      coordinator: 'coordinator',
      ruleSet,
      address: member.name,
      compile: this.#shape.countsLoad ? compileEngine : this.#shape.hasSlowKeys ? slowEngine : sharedEngine,
      createForwarding: (context) =>
        new Forwarder(context, (_, ruleSetId) => this.database.writerFor(process, ruleSetId)),
      openStore: () => (seesFolder ? this.#openFolder(process) : undefined),
      busyMs: () => 0,
    });
    process.acceptors = core.acceptors;
    this.#nodes.push({ process, core, isLeaving: false });
    return member;
  }

  addLoadbalancer(clockErrorMs = 0): void {
    const member = this.#member('loadbalancer');
    const process = this.universe.spawn(member.name, clockErrorMs);
    this.#loadbalancers.push({ process, core: new Loadbalancer(process.environment, member, 'coordinator') });
  }

  get processes(): FakeProcess[] {
    return [this.coordinator, ...this.nodes, ...this.loadbalancers].map(({ process }) => process);
  }

  /** Kills every process but the `survivor`, and starts new ones. Without a survivor, the disk may lose power too. */
  async restart({ nodes = this.nodes.length, clockErrorMs = 0, cutsPower = true, survivor = undefined } = {}) {
    const loadbalancers = this.loadbalancers.length;
    for (const process of this.processes) if (process !== survivor) process.kill();
    if (cutsPower && !survivor) this.disk.cutPower();
    this.run(this.rng.between(0, 500));
    await this.startCoordinator(clockErrorMs, this.rng.chance(0.5) ? nodes : undefined);
    for (let i = 0; i < nodes; i++) this.addNode();
    while (this.loadbalancers.length < loadbalancers) this.addLoadbalancer(clockErrorMs);
  }

  /** As SIGTERM does. */
  dismiss(node, timeoutMs = 60_000): void {
    node.isLeaving = true;
    node.process.run(() => node.core.leave(timeoutMs, () => node.process.kill()));
  }

  run(durationMs: number): void {
    this.universe.timeline.run(durationMs);
  }

  /** Stores are opened and emptied through promises, which the simulated clock does not run. */
  async runWithPromises(durationMs: number): Promise<void> {
    for (let doneMs = 0; doneMs < durationMs; doneMs += 250) {
      this.run(250);
      await new Promise(setImmediate);
    }
  }

  /** Gives the time that it took. */
  runUntil(what: string, holds: () => boolean, limitMs = 60_000, stepMs = 100): number {
    const { timeline } = this.universe;
    const startMs = timeline.nowMs;
    while (!holds()) {
      if (timeline.nowMs - startMs > limitMs) throw new Error(`no end to the wait for ${what}: ${this.#describe()}`);
      timeline.run(stepMs);
    }
    return timeline.nowMs - startMs;
  }

  runUntilWhole(): number {
    return this.runUntil(
      'the cluster to be whole',
      () => {
        if (!this.coordinator.process.isRunning || this.nodes.some((node) => node.isLeaving)) return false;
        const { state, settled, ready, nodes } = this.status;
        const names = (list) => list.sort().join();
        const isEveryone =
          names(nodes.map((node) => node.name)) === names(this.nodes.map(({ process }) => process.address));
        return state === (nodes.length > 1 ? 'healthy' : 'degraded') && settled && ready && isEveryone;
      },
      400_000,
      250,
    );
  }

  #openFolder(process: FakeProcess): FolderStore {
    return new FolderStore(
      this.disk.mount(process),
      process.environment.clock,
      `w${++this.#storesOpened}`,
      LOG_FILE_BYTES,
    );
  }

  #member(role: string) {
    const number = ++this.#members;
    return { id: `id${number}`, name: `${role}-${number}`, host: `host-${this.rng.between(1, 3)}`, pid: number };
  }

  #describe(): string {
    const { state, settled, ready, segments, nodes, durability } = this.status;
    const shares = nodes.map(
      (node) => `${node.name} ${node.state} ${node.segments.length}+${node.peerSegments.length}`,
    );
    return JSON.stringify({ state, settled, ready, segments, shares, durability });
  }
}
