import { expect, test, vi } from 'vitest';
import { REMOTE_STORE_SILENCE_MS } from '../../lib/cluster/limits.ts';
import { RemoteStore, serveStore } from '../../lib/cluster/remote-store.ts';
import { FolderStore } from '../../lib/platform/store/folder-store.ts';
import { Rng } from '../support/rng.ts';
import { call, claim, logOf, snapshotRecord } from '../support/store-contract.ts';
import { FakeCluster } from './fake-cluster.ts';
import { FakeDisk } from './fake-disk.ts';
import { Universe } from './fake-environment.ts';
import { finish, simulate } from './simulate.ts';
import { SimulatedSender } from './workload.ts';

// With pieces this small, nearly every snapshot counts as large.
vi.mock('../../lib/cluster/limits.ts', async (original) => ({ ...(await original()), SNAPSHOT_PIECE_BYTES: 1024 }));

test('a large snapshot reaches replicas and a served store in pieces', async () => {
  const spec = { state: '/state' };
  const cluster = new FakeCluster({ seed: 16, nodes: 3, loadbalancers: 1, segments: 2, served: true, spec });
  let largest = 0;
  cluster.universe.onMessage = ({ appends = [], records = [] }) => {
    for (const { snapshot } of [...appends, ...records.map(({ append }) => append)]) {
      largest = Math.max(largest, snapshot?.length ?? 0);
    }
  };
  await cluster.start();
  const sender = new SimulatedSender(cluster, 's', { keys: 200, recordsPerMessage: 5, pauseMs: 50, pipeline: 1 });
  cluster.run(3000);
  await cluster.restart();
  cluster.runUntilWhole();
  cluster.state = undefined;
  await cluster.loadRules(0);
  cluster.run(2000);
  cluster.nodes.find(({ core }) => core.load.segments > 0).process.kill();
  finish(cluster, [sender]);
  expect(largest).toBe(1024);
});

test('a large snapshot reaches a served store, and comes back, although the network and the disk are slow', async () => {
  const universe = new Universe(new Rng(1), true);
  const [server, node] = [universe.spawn('coordinator'), universe.spawn('node')];
  const disk = new FakeDisk(universe, new Rng(1)).mount(server);
  const { clock } = server.environment;
  const slowDisk = { ...disk, sync: (path, done) => clock.after(1000, () => disk.sync(path, done)) };
  server.acceptors = { UseStore: serveStore(clock, () => new FolderStore(slowDisk, clock, 'node')) };
  const store = new RemoteStore(node.environment, 'coordinator', 'id');
  const settled = (promise) => {
    universe.timeline.run(20 * REMOTE_STORE_SILENCE_MS);
    return promise;
  };
  universe.maxDelayMs = REMOTE_STORE_SILENCE_MS / 10;
  const text = 'a'.repeat(100 * 1024);
  await settled(claim(store, 0, 1));
  await settled(call(store, 'append', [snapshotRecord(0, 1, 1, text)]));
  await settled(claim(store, 0, 2));
  expect(await settled(logOf(store, 0))).toEqual([text]);
});

test('seeds pass when nearly every snapshot travels and is stored in pieces', { timeout: 0 }, async () => {
  for (let seed = 1; seed <= 4 * Number(process.env.STDF_FUZZ ?? 1); seed++) {
    expect(await simulate(seed)).not.toEqual([]);
  }
});
