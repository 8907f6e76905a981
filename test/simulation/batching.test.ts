import { expect, test } from 'vitest';
import { FakeCluster } from './fake-cluster.ts';
import { finish } from './simulate.ts';
import { SimulatedSender } from './workload.ts';

/** How many batches a loadbalancer sends in a second, when a waiting sender posts every millisecond or so. */
async function batchesPerSecond(maxDelayMs) {
  const cluster = new FakeCluster({ seed: 1, nodes: 1, loadbalancers: 1, segments: 1 });
  await cluster.start();
  cluster.universe.maxDelayMs = maxDelayMs;
  const sender = new SimulatedSender(cluster, 's', { keys: 10, recordsPerMessage: 1, pauseMs: 1, pipeline: 1000 });
  // The delay follows a moving average, which takes some fifty acknowledgements to settle.
  cluster.run(12_000);
  let batches = 0;
  cluster.universe.onMessage = ({ deliveries = [] }) => (batches += deliveries.length);
  cluster.run(1000);
  const count = batches;
  finish(cluster, [sender]);
  return count;
}

test('batches grow when acknowledgements are slow, but no record waits for its batch for more than 40 ms', async () => {
  expect(await batchesPerSecond(1)).toBeGreaterThan(50);
  expect(await batchesPerSecond(200)).toSatisfy((count) => count >= 23 && count <= 26);
});
