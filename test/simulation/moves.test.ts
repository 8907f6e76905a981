import { expect, test } from 'vitest';
import { JOIN_NOTICE_MS, MAX_JOIN_WAIT_MS } from '../../lib/cluster/limits.ts';
import { FakeCluster } from './fake-cluster.ts';
import { finish } from './simulate.ts';
import { SimulatedSender } from './workload.ts';

/** Far less than the silence after which a node is replaced. */
const UNNOTICED_MS = 250;

async function underLoad(state = undefined) {
  const cluster = new FakeCluster({ seed: 1, nodes: 3, loadbalancers: 1, segments: 32, spec: { state } });
  await cluster.start();
  const sender = new SimulatedSender(cluster, 's', { keys: 200, recordsPerMessage: 40, pauseMs: 10, pipeline: 1 });
  cluster.run(2000);
  /** The sender makes its next request only when the last one is acknowledged. */
  const longestWaitMs = (durationMs) => {
    let longestMs = 0;
    for (let doneMs = 0; doneMs < durationMs; ) {
      const sent = sender.bodies.length;
      const waitedMs = cluster.runUntil('an acknowledgement', () => sender.bodies.length > sent, 60_000, 5);
      longestMs = Math.max(longestMs, waitedMs);
      doneMs += waitedMs;
    }
    return longestMs;
  };
  return { cluster, sender, longestWaitMs };
}

test.for([20, JOIN_NOTICE_MS - 100])('no request waits for a node that hangs %i ms after it joins', async (afterMs) => {
  const { cluster, sender, longestWaitMs } = await underLoad();
  cluster.addNode();
  cluster.run(afterMs);
  cluster.nodes.at(-1).process.pause(4000);
  expect(longestWaitMs(3500)).toBeLessThan(UNNOTICED_MS);
  cluster.runUntilWhole();
  finish(cluster, [sender]);
});

test('each of a series of joiners gets its notice, but they do not hold moves up for ever', async () => {
  const { cluster, sender } = await underLoad();
  const moves = () => cluster.status.handovers.length;
  const before = moves();
  const joinFor = (durationMs) => {
    for (let doneMs = 0; doneMs < durationMs; doneMs += JOIN_NOTICE_MS / 2) {
      cluster.addNode();
      cluster.run(JOIN_NOTICE_MS / 2);
    }
  };
  joinFor(MAX_JOIN_WAIT_MS);
  expect(moves()).toBe(before);
  joinFor(JOIN_NOTICE_MS);
  expect(moves()).toBeGreaterThan(before);
  finish(cluster, [sender]);
});

test('status does not say settled before a joiner has its share', async () => {
  const { cluster, sender } = await underLoad('/state');
  cluster.addNode();
  cluster.runUntilWhole();
  expect(cluster.status.nodes.map(({ segments }) => segments.length)).toEqual([8, 8, 8, 8]);
  finish(cluster, [sender]);
});

test('a leaving node does not wait for its replacement to settle in', async () => {
  const { cluster, sender } = await underLoad();
  cluster.addNode();
  cluster.run(100);
  cluster.dismiss(cluster.nodes[0]);
  const hasMoved = () => cluster.status.handovers.some(({ reason }) => reason === 'leave');
  expect(cluster.runUntil('the first move', hasMoved)).toBeLessThan(JOIN_NOTICE_MS - 200);
  finish(cluster, [sender]);
});
