import { expect, onTestFinished, test, vi } from 'vitest';
import { sum } from '../../lib/base/collections.ts';
import { MINUTE_MS } from '../../lib/base/units.ts';
import { MAX_SPAN_ATTEMPTS, REFUSED_STORE_RETRY_MS, SUSPECT_CHUNK_DEATHS } from '../../lib/cluster/limits.ts';
import { SegmentState } from '../../services/filter/segment-state.ts';
import { FakeCluster } from './fake-cluster.ts';
import { finish } from './simulate.ts';
import { SimulatedSender } from './workload.ts';

const TRAFFIC = { keys: 30, recordsPerMessage: 5, pauseMs: 50, pipeline: 1 };
const STORE = { state: '/state' };

async function running(spec = {}, nodes = 2, served = false) {
  const cluster = new FakeCluster({ seed: 1, nodes, loadbalancers: 1, segments: 8, served, spec });
  await cluster.start();
  const sender = new SimulatedSender(cluster, 's', TRAFFIC);
  cluster.run(2000);
  return { cluster, sender };
}

function stopSending(cluster, sender) {
  sender.isStopped = true;
  cluster.runUntil('the last acknowledgement', () => sender.isDone);
}

async function expectToSurvivePowerCut(cluster, senders) {
  expect(cluster.status.durability).toMatchObject({ durable: true, store: '/state' });
  await cluster.restart();
  cluster.runUntilWhole();
  cluster.run(1000);
  expect(cluster.status.segments.lost).toBe(0);
  finish(cluster, senders);
}

test.for([1, 3])('a running cluster of %i takes up a store without losing state', async (nodes) => {
  const { cluster, sender } = await running({}, nodes);
  expect(cluster.status.durability).toMatchObject({ durable: false, reason: 'there is no store' });
  cluster.state = '/state';
  await cluster.loadRules(0);
  cluster.runUntil('durability', () => cluster.status.durability.durable, 2000, 1);
  await expectToSurvivePowerCut(cluster, [sender]);
});

test.for([4, 16])('a store that is added to 8 running segments keeps 8, although --segments says %i', async (count) => {
  const { cluster, sender } = await running();
  cluster.coordinator.process.kill();
  Object.assign(cluster, STORE, { segments: count });
  await cluster.startCoordinator();
  await cluster.runWithPromises(5000);
  await expectToSurvivePowerCut(cluster, [sender]);
  expect(cluster.status.segments.total).toBe(8);
});

test('state is not durable while a node cannot use the store, and is again once that node has left', async () => {
  const { cluster, sender } = await running(STORE);
  const { name } = cluster.addNode('default', false);
  cluster.runUntilWhole();
  const reason = `${name} cannot see the store's folder`;
  expect(cluster.status.durability).toMatchObject({ durable: false, reason, unableNodes: [name] });
  await cluster.runWithPromises(2500);
  cluster.dismiss(cluster.nodes.at(-1));
  cluster.runUntil('durability', () => cluster.status.durability.durable, 5000, 1);
  await expectToSurvivePowerCut(cluster, [sender]);
});

test('nodes that cannot use the store do not start empty while it has state', async () => {
  const { cluster, sender } = await running(STORE);
  await cluster.restart({ nodes: 0 });
  cluster.addNode('default', false);
  cluster.run(20_000);
  expect(cluster.status.state).toBe('starting');
  cluster.addNode();
  cluster.runUntilWhole();
  finish(cluster, [sender]);
});

test('nodes that cannot use the store keep their state when they are cut off from the coordinator for a moment', async () => {
  const { cluster, sender } = await running(STORE, 1);
  for (const _ of [1, 2]) cluster.addNode('default', false);
  cluster.runUntilWhole();
  for (const { process } of cluster.nodes.slice(1))
    cluster.universe.partition(process, cluster.coordinator.process, 3000);
  cluster.run(4000);
  cluster.runUntilWhole();
  expect(cluster.status.segments.lost).toBe(0);
  finish(cluster, [sender]);
});

test('a store that was given up does not bring back outdated state', async () => {
  const { cluster, sender } = await running(STORE);
  cluster.state = 'memory';
  await cluster.loadRules(0);
  cluster.run(2000);
  finish(cluster, [sender]);
  cluster.state = '/state';
  await cluster.restart();
  cluster.runUntilWhole();
  finish(cluster, [sender]);
});

test('a store that was down when it was given up is emptied later, even by other nodes and another coordinator', async () => {
  const { cluster, sender } = await running(STORE);
  cluster.disk.fullUntilMs = Infinity;
  cluster.state = 'memory';
  await cluster.loadRules(0);
  await cluster.runWithPromises(3000);
  expect(cluster.status.durability.formerStoreError).toContain('/state still holds outdated state');
  for (const node of [...cluster.nodes]) {
    cluster.addNode();
    cluster.dismiss(node);
  }
  cluster.runUntilWhole();
  cluster.coordinator.process.kill();
  await cluster.startCoordinator();
  cluster.disk.fullUntilMs = 0;
  await cluster.runWithPromises(5000);
  expect(cluster.status.durability.formerStoreError).toBeUndefined();
  finish(cluster, [sender]);
  cluster.state = '/state';
  await cluster.restart();
  cluster.runUntilWhole();
  finish(cluster, [sender]);
});

test('a default store that was refused is taken up once it is granted', async () => {
  const connections = { destination: 'postgres://db/plant', envelope: false };
  const cluster = new FakeCluster({ seed: 1, nodes: 2, loadbalancers: 1, segments: 8, spec: { connections } });
  cluster.isStoreRefused = true;
  await cluster.start();
  await cluster.runWithPromises(1000);
  expect(cluster.status.durability).toMatchObject({ durable: false, reason: expect.stringContaining('stdf sql') });
  cluster.isStoreRefused = false;
  await cluster.runWithPromises(REFUSED_STORE_RETRY_MS + 3000);
  expect(cluster.status.durability.durable).toBe(true);
});

test('a message that ends every node becomes a dead letter, and costs no other record', async () => {
  const cluster = new FakeCluster({ seed: 1, nodes: 2, loadbalancers: 1, segments: 8, spec: STORE, hasSlowKeys: true });
  await cluster.start();
  const sender = new SimulatedSender(cluster, 's', TRAFFIC);
  const source = { kind: 'http', dataset: 'meter' } as const;
  const body = Buffer.from('meter,id=fatal v=1 1600000000000000000\n');
  let [isAnswered, deaths] = [false, 0];
  cluster.loadbalancers[0].core.find(source, body).submit(source, body, () => (isAnswered = true));
  cluster.run(1);
  cluster.runUntil('the answer', () => {
    for (; cluster.nodes.length < 2; deaths++) cluster.addNode();
    return isAnswered;
  });
  // The rules copy each record to a second dataset, so the message has two spans.
  expect(deaths).toBe(SUSPECT_CHUNK_DEATHS + 1 + 2 * MAX_SPAN_ATTEMPTS);
  const { lines } = cluster.database;
  const letters = lines.filter((line) => line.includes('id=fatal'));
  expect(letters).toEqual(Array(2).fill(expect.stringContaining('crashed every node')));
  for (const letter of letters) lines.splice(lines.indexOf(letter), 1);
  finish(cluster, [sender]);
});

test('after its windows were closed, a cluster with a store starts afresh', async () => {
  const { cluster, sender } = await running(STORE);
  finish(cluster, [sender]);
  await cluster.restart();
  cluster.runUntilWhole();
  expect(cluster.nodes.map(({ core }) => core.stats().keys)).toEqual([0, 0]);
});

test.for(['the nodes', 'every role'])('stopping %s at once saves the open windows', async (what) => {
  const { cluster, sender } = await running(STORE);
  if (what === 'every role') for (const { process } of [cluster.coordinator, ...cluster.loadbalancers]) process.kill();
  for (const node of cluster.nodes) cluster.dismiss(node, what === 'every role' ? 60_000 : 1000);
  cluster.runUntil('them to leave', () => cluster.nodes.length === 0, 5000);
  await cluster.restart({ nodes: 2 });
  cluster.addLoadbalancer();
  cluster.runUntilWhole();
  cluster.run(1000);
  finish(cluster, [sender]);
});

test('after a power cut, each node loads its own share and nothing moves', async () => {
  const { cluster } = await running(STORE, 4);
  cluster.universe.maxDelayMs = 30;
  for (const process of cluster.processes) process.kill();
  await cluster.startCoordinator(0, 4);
  for (let i = 0; i < 4; i++) cluster.addNode();
  cluster.addLoadbalancer();
  cluster.runUntilWhole();
  expect(cluster.status.handovers).toEqual([]);
});

test('a full disk holds senders back, and status says why', async () => {
  const { cluster, sender } = await running(STORE);
  cluster.disk.fullUntilMs = cluster.universe.timeline.nowMs + 10_000;
  cluster.run(2000);
  const sent = sender.bodies.length;
  cluster.run(5000);
  expect([sender.bodies.length, cluster.status.durability.error]).toEqual([sent, expect.stringContaining('ENOSPC')]);
  cluster.run(8000);
  expect(cluster.status.durability.error).toBeUndefined();
  await expectToSurvivePowerCut(cluster, [sender]);
});

test.for([false, true])('status says when a disk hangs, and nothing is lost (served: %s)', async (served) => {
  const { cluster, sender } = await running(STORE, 2, served);
  cluster.disk.hangsUntilMs = cluster.universe.timeline.nowMs + 40_000;
  cluster.run(35_000);
  expect(cluster.status.durability.error).toContain('it has not answered for 30 s');
  cluster.run(10_000);
  expect(cluster.status.durability.error).toBeUndefined();
  await expectToSurvivePowerCut(cluster, [sender]);
});

test('a buffer acknowledges without the destination until it is full, and survives a power cut', async () => {
  const { cluster, sender } = await running({ ...STORE, bufferBytes: 50_000 });
  cluster.database.downUntilMs = Infinity;
  const before = sender.bodies.length;
  cluster.run(30_000);
  const sent = sender.bodies.length;
  expect(sent).toBeGreaterThan(before + 50);
  cluster.run(10_000);
  expect(sender.bodies.length).toBe(sent);
  const { bytes, ageMs } = cluster.status.durability.buffer;
  expect([bytes > 25_000, bytes < 52_000, ageMs > 38_000, ageMs <= 40_000]).toEqual([true, true, true, true]);
  await cluster.restart();
  cluster.database.downUntilMs = 0;
  cluster.runUntilWhole();
  cluster.run(2000);
  finish(cluster, [sender]);
});

/** Gives a cluster whose buffer is mostly in the store, and how much of it is in memory. */
async function buffering() {
  const { cluster, sender } = await running({ ...STORE, bufferBytes: 400_000 });
  const states = new Set<SegmentState>();
  const { apply } = SegmentState.prototype;
  const spy = vi.spyOn(SegmentState.prototype, 'apply').mockImplementation(function (...args) {
    states.add(this);
    return apply.apply(this, args);
  });
  onTestFinished(() => spy.mockRestore());
  sender.traffic = { ...TRAFFIC, recordsPerMessage: 40 };
  cluster.database.downUntilMs = Infinity;
  cluster.runUntil('a full buffer', () => cluster.status.durability.buffer.bytes > 380_000);
  cluster.run(1000);
  return { cluster, sender, memoryBytes: sum([...states], (state) => state.unwrittenBytes) };
}

test('most of a buffer is only in the store, where it outlives hand-overs and a power cut, until it is written', async () => {
  const { cluster, sender, memoryBytes } = await buffering();
  expect(memoryBytes).toBeLessThan(400_000 / 2);
  cluster.addNode();
  cluster.runUntilWhole();
  cluster.nodes[0].process.kill();
  cluster.runUntilWhole();
  await cluster.restart();
  cluster.runUntilWhole();
  const spills = () => cluster.disk.mount(cluster.coordinator.process).list('spills');
  expect(spills().length).toBeGreaterThan(8);
  cluster.database.downUntilMs = 0;
  finish(cluster, [sender]);
  expect(spills()).toEqual([]);
});

test.for(['is no longer wanted', 'cannot be used by a new node'])(
  'a store that %s is kept while it has spills',
  async (cause) => {
    const { cluster, sender } = await buffering();
    if (cause === 'is no longer wanted') {
      cluster.coordinator.process.kill();
      Object.assign(cluster, { state: 'memory', spec: { bufferBytes: 0 } });
      await cluster.startCoordinator();
      cluster.addNode();
    } else cluster.addNode('default', false);
    await cluster.runWithPromises(5000);
    cluster.nodes[0].process.kill();
    await cluster.runWithPromises(5000);
    expect(cluster.status.durability).toMatchObject({ durable: true, store: '/state' });
    cluster.database.downUntilMs = 0;
    await cluster.runWithPromises(8000);
    expect(cluster.status.durability.durable).toBe(cause !== 'is no longer wanted');
    finish(cluster, [sender]);
  },
);

test.for([{}, STORE])('a new cluster whose clock is ten minutes behind the last one writes: %o', async (spec) => {
  const { cluster, sender } = await running(spec);
  finish(cluster, [sender]);
  await cluster.restart({ clockErrorMs: -10 * MINUTE_MS });
  const next = new SimulatedSender(cluster, 'next', TRAFFIC);
  cluster.runUntilWhole();
  cluster.run(5000);
  expect([next.bodies.length > 30, cluster.status.handovers]).toEqual([true, []]);
  finish(cluster, [sender, next]);
});

test('a loadbalancer whose clock is ahead erases no idempotency key, but ten minutes do', async () => {
  const { cluster, sender } = await running({}, 1);
  stopSending(cluster, sender);
  cluster.addLoadbalancer(11 * MINUTE_MS);
  cluster.run(1000);
  const source = { kind: 'http', dataset: 'meter' } as const;
  const received = (loadbalancer, key) => {
    const body = Buffer.from('meter,id=x v=1 1700000000000000000\n');
    const count = () => cluster.nodes[0].core.stats().counts.datasets[0].received;
    const before = count();
    const ingress = cluster.loadbalancers[loadbalancer].core.find(source, body);
    ingress.submit(source, body, () => {}, { kind: 'request', key });
    cluster.run(500);
    return count() - before;
  };
  expect([received(0, 'a'), received(1, 'b'), received(0, 'a'), received(1, 'a')]).toEqual([1, 1, 0, 0]);
  cluster.run(9 * MINUTE_MS);
  expect(received(0, 'a')).toBe(0);
  cluster.run(2 * MINUTE_MS);
  expect(received(0, 'a')).toBe(1);
});
