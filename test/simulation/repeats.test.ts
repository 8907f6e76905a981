import { expect, test } from 'vitest';
import { MINUTE_MS } from '../../lib/base/units.ts';
import { MAX_IDEMPOTENCY_KEYS, MAX_IDEMPOTENCY_KEYS_PER_SECOND } from '../../lib/cluster/limits.ts';
import { codecOf } from '../../lib/platform/protocol.ts';
import { FakeCluster } from './fake-cluster.ts';

const SOURCE = { kind: 'http', dataset: 'log' } as const;
const RULES = 'data(log) -> #{format => json, fields => #{id => integer}, key => id}. filter(log, _, _) -> keep.';

const bodyOf = (from, count) => Buffer.from(Array.from({ length: count }, (_, i) => `{"id":${from + i}}\n`).join(''));

async function started(shape) {
  const cluster = new FakeCluster({ seed: 1, nodes: 2, loadbalancers: 2, ...shape });
  await cluster.start([{ name: 'log.stdf', text: RULES }]);
  return cluster;
}

function post(cluster, loadbalancer, key, body) {
  const acks = [];
  const ingress = cluster.loadbalancers[loadbalancer].core.find(SOURCE, body);
  ingress.submit(SOURCE, body, (ack) => acks.push(ack), { kind: 'request', key });
  cluster.runUntil('the answer', () => acks.length > 0);
}

test('a key that is used for other bodies applies each of them whole and once, also after a power cut', async () => {
  const cluster = await started({ segments: 16, spec: { state: '/state' } });
  const bodies = [bodyOf(0, 10), bodyOf(10, 100), bodyOf(110, 100)];
  for (const i of [0, 1, 0, 1]) post(cluster, i, 'same', bodies[i]);
  await cluster.restart();
  cluster.runUntilWhole();
  for (const i of [2, 1, 0, 2]) post(cluster, i % 2, 'same', bodies[i]);
  const ids = cluster.database.lines.map((line) => JSON.parse(line).id).sort((a, b) => a - b);
  expect(ids).toEqual(Array.from({ length: 210 }, (_, i) => i));
});

test.for([
  [1, [0, 0]],
  [2, []],
])('under protocol %i, a replica gets the offsets that its release needs', async ([protocol, offsets]) => {
  const cluster = await started({ nodes: 1, segments: 1 });
  for (const key of ['a', 'b']) post(cluster, 0, key, bodyOf(0, 1));
  const snapshots = [];
  cluster.universe.onMessage = (message) => {
    if (message.member) message.protocol = protocol;
    for (const { snapshot } of message.appends ?? []) if (snapshot) snapshots.push(snapshot);
  };
  cluster.addNode();
  cluster.runUntilWhole();
  expect(codecOf('Snapshot').decode(snapshots[0]).requests.offsets).toEqual(offsets);
});

test('a flood of requests is slowed down, and does not push out a key before its retry', async () => {
  const cluster = await started({ segments: 1 });
  post(cluster, 0, 'first', bodyOf(0, 1));
  const ingress = cluster.loadbalancers[0].core.find(SOURCE, bodyOf(1, 1));
  const startMs = cluster.universe.timeline.nowMs;
  for (let request = 0; request < 10_000; ) {
    for (let i = 0; i < 500; i++)
      ingress.submit(SOURCE, bodyOf(1, 1), () => {}, { kind: 'request', key: `${request++}` });
    cluster.runUntil('the answers', () => ingress.isEmpty, 5000, 5);
  }
  const seconds = (cluster.universe.timeline.nowMs - startMs) / 1000;
  expect(10_000).toBeLessThanOrEqual(MAX_IDEMPOTENCY_KEYS_PER_SECOND * (seconds + 1) + 500);
  expect(MAX_IDEMPOTENCY_KEYS / MAX_IDEMPOTENCY_KEYS_PER_SECOND - 1).toBeGreaterThan(MINUTE_MS / 1000);
  post(cluster, 1, 'first', bodyOf(0, 1));
  expect(cluster.database.lines).toHaveLength(10_001);
});
