import { afterEach, expect, test, vi } from 'vitest';
import { COPIED_BYTES_PER_SECOND, MAX_UNWRITTEN_BYTES } from '../../lib/cluster/limits.ts';
import { SegmentState } from '../../services/filter/segment-state.ts';
import { FakeCluster } from './fake-cluster.ts';
import { FakeProcess } from './fake-environment.ts';
import { finish } from './simulate.ts';
import { SimulatedSender } from './workload.ts';

// Smaller limits let small state and output stand for large ones.
vi.mock('../../lib/cluster/limits.ts', async (original) => ({
  ...(await original()),
  MAX_UNWRITTEN_BYTES: 256 * 1024,
  MAX_BLOCK_BYTES: 32 * 1024,
  SNAPSHOT_PIECE_BYTES: 64 * 1024,
  COPIED_BYTES_PER_SECOND: 256 * 1024,
}));

afterEach(() => vi.restoreAllMocks());

const TRAFFIC = { keys: 30, recordsPerMessage: 5, pauseMs: 50, pipeline: 1 };
const reasonsOf = (cluster) => cluster.status.handovers.map(({ reason }) => reason);

/** Sends one request that takes 30 s. */
async function withSlowRequest(spec = {}) {
  const cluster = new FakeCluster({ seed: 1, nodes: 6, loadbalancers: 2, segments: 12, hasSlowKeys: true, spec });
  await cluster.start();
  const others = new SimulatedSender(cluster, 's', TRAFFIC);
  const slow = new SimulatedSender(cluster, 'slow', { keys: 1, recordsPerMessage: 3000, pauseMs: 500, pipeline: 1 });
  slow.isStopped = true;
  cluster.run(5000);
  const busy = cluster.nodes.find(({ process }) => !process.isRunning);
  return { cluster, busy, senders: [others, slow] };
}

test('a slow request makes no node look dead', async () => {
  const { cluster, senders } = await withSlowRequest();
  finish(cluster, senders);
  expect(reasonsOf(cluster).filter((reason) => reason === 'failover' || reason === 'lost')).toEqual([]);
});

test.for([undefined, '/state'])('a slow request goes on where its dead owner left it (store: %s)', async (state) => {
  const { cluster, busy, senders } = await withSlowRequest({ state });
  busy.process.kill();
  cluster.run(1000);
  const failovers = reasonsOf(cluster).filter((reason) => reason === 'failover').length;
  finish(cluster, senders);
  expect(reasonsOf(cluster).filter((reason) => reason === 'failover')).toHaveLength(failovers);
});

test('a segment waits for holders that are silent but connected', async () => {
  const cluster = new FakeCluster({ seed: 1, nodes: 3, loadbalancers: 1, segments: 12 });
  await cluster.start();
  const sender = new SimulatedSender(cluster, 's', TRAFFIC);
  cluster.run(2000);
  for (const { process } of cluster.nodes.slice(1)) process.pause(25_000);
  cluster.run(26_000);
  cluster.runUntilWhole();
  expect(cluster.status.segments.lost).toBe(0);
  finish(cluster, [sender]);
});

test('a segment whose snapshots take many seconds makes no node look dead, and is served after a power cut', async () => {
  const { snapshot } = SegmentState.prototype;
  let longestMs = 0;
  vi.spyOn(SegmentState.prototype, 'snapshot').mockImplementation(function () {
    const durationMs = (750 * this.partition.stateBytes) / COPIED_BYTES_PER_SECOND;
    longestMs = Math.max(longestMs, durationMs);
    FakeProcess.current?.spend(durationMs);
    return snapshot.call(this);
  });
  const cluster = new FakeCluster({ seed: 1, nodes: 2, loadbalancers: 1, segments: 1, spec: { state: '/state' } });
  await cluster.start();
  const sender = new SimulatedSender(cluster, 's', { ...TRAFFIC, keys: 100_000, recordsPerMessage: 20, padding: 1000 });
  cluster.runUntil('a slow snapshot', () => longestMs > 5000);
  sender.isStopped = true;
  cluster.runUntil('the last acknowledgement', () => sender.isDone);
  expect(reasonsOf(cluster)).toEqual([]);
  await cluster.restart();
  cluster.runUntilWhole();
  finish(cluster, [sender]);
});

const WINDOWS = `
  data(meter) -> #{format => influx, fields => #{id => string, time => time, v => float}, key => id, time => time}.
  filter(meter, #{v := V}, _) -> {aggregate, sums, {sliding, 100000, 1000, #{idle => 2000}}, #{sum => {sum, V}}}.`;

test.for(['going idle', 'closing'])('windows that end together by %s are output in bounded steps', async (cause) => {
  const cluster = new FakeCluster({ seed: 1, nodes: 3, loadbalancers: 1, segments: 2 });
  await cluster.start([{ name: 'meter.stdf', text: WINDOWS }]);
  let mostBytes = 0;
  const { apply } = SegmentState.prototype;
  vi.spyOn(SegmentState.prototype, 'apply').mockImplementation(function (...args) {
    const outcome = apply.apply(this, args);
    mostBytes = Math.max(mostBytes, this.unwrittenBytes);
    return outcome;
  });
  const source = { kind: 'http', dataset: 'meter' };
  const body = Buffer.from(Array.from({ length: 300 }, (_, i) => `meter,id=k${i} v=1 1700000000000000000\n`).join(''));
  cluster.loadbalancers[0].core.find(source, body).submit(source, body);
  cluster.run(500);
  if (cause === 'closing') cluster.coordinator.core.end('closing');
  const { lines } = cluster.database;
  cluster.runUntil('the first rows', () => lines.length > 0, 10_000, 1);
  cluster.nodes.find(({ core }) => core.load.segments > 0).process.kill();
  cluster.runUntil('the last rows', () => lines.length >= 30_000);
  cluster.run(3000);
  expect([lines.length, new Set(lines).size]).toEqual([30_000, 30_000]);
  expect(lines.join().length).toBeGreaterThan(5 * MAX_UNWRITTEN_BYTES);
  expect(mostBytes).toBeLessThan(1.25 * MAX_UNWRITTEN_BYTES);
});
