/** Tests of a segment's log as the owner, the replica and the registry keep it together. */
import { describe, expect, test } from 'vitest';
import { packSource } from '../../lib/cluster/program.ts';
import { LOCAL_LIMITS } from '../../lib/engine/local-run.ts';
import { silentLog } from '../../lib/platform/log.ts';
import { METER_RULES } from '../../test/support/meter.ts';
import { compileEngine, Engines } from './engines.ts';
import { SegmentRegistry } from './segment-registry.ts';

const files = [{ name: 'meter.stdf', text: METER_RULES }];
const PROGRAM = {
  ...packSource({ files, options: { encoding: 'json', ...LOCAL_LIMITS } }),
  generation: 2,
  routingSince: 2,
};
const engines = new Engines(compileEngine);
const ENDLESS_TURN = { isOver: false };

function plan(changes = {}) {
  const assignment = { incarnation: 1, ownerEpoch: 1, epoch: 1, confirmedEpoch: 0, owner: 'a', replicas: ['b'] };
  return { program: PROGRAM, segments: [{ ...assignment, ...changes }] };
}

const FAILED_OVER = plan({ ownerEpoch: 2, epoch: 2, owner: 'b', replicas: [] });

/** A chunk with one reading, which differs enough from the one before to be kept. */
function delivery(sequence, generation = PROGRAM.generation) {
  const data = Buffer.from(`meter,id=a v=${100 * sequence} ${1_700_000_000_000 + sequence}000000\n`);
  const spans = [{ length: data.length, dataset: 'meter', metadata: '', arrivalMs: 1_700_000_000_000 }];
  return { generation, chunk: { sender: 'lb', sequence, spans, data } };
}

/** Node `a` owns the only segment, and node `b` has confirmed its first snapshot. */
function createPair() {
  const [a, b] = ['a', 'b'].map((id) => new SegmentRegistry(id, engines, silentLog, ENDLESS_TURN));
  for (const registry of [a, b]) registry.follow(plan());
  const owner = a.owned.get(0);
  const sent = { appends: [], blocks: [], acks: [] };
  const outbox = {
    reaches: () => true,
    append: (_, append) => sent.appends.push(append),
    block: (_, block) => sent.blocks.push(block),
    ack: (_, ack) => sent.acks.push(ack),
  };
  const advance = () => {
    owner.replicator.send(outbox, true);
    owner.releaseBlocks(outbox);
    owner.acknowledge(outbox);
  };
  const take = (...args) => {
    owner.take('lb', delivery(...args));
    advance();
  };
  /** Delivers the appends that are under way, and returns the replica's answers. */
  const replicate = () =>
    sent.appends.splice(0).map((append) => {
      const answer = b.appendToReplica('a', append);
      if (typeof answer === 'object') owner.replicator.confirm('b', answer);
      advance();
      return answer;
    });
  const write = () => {
    owner.blocksWritten(sent.blocks.at(-1));
    advance();
  };
  advance();
  replicate();
  return { a, b, owner, sent, advance, take, replicate, write };
}

describe('an owner', () => {
  test('releases output once it is replicated, and acknowledges once it is written', () => {
    const { sent, take, replicate, write } = createPair();
    take(1);
    expect(sent).toMatchObject({ blocks: [], acks: [] });
    replicate();
    expect(sent).toMatchObject({ blocks: [{ position: 1 }], acks: [] });
    write();
    expect(sent.acks).toMatchObject([{ sequence: 1, misrouted: false }]);
  });

  test('applies a repeated chunk once, and does not acknowledge it before the original', () => {
    const { sent, take, replicate, write } = createPair();
    take(1);
    take(1);
    replicate();
    expect(sent).toMatchObject({ blocks: [{ position: 1 }], acks: [] });
    write();
    expect(sent.acks).toMatchObject([{ sequence: 1 }, { sequence: 1 }]);
  });

  test('returns a chunk that outdated rules routed, without applying it', () => {
    const { owner, sent, take } = createPair();
    take(1, PROGRAM.routingSince - 1);
    expect(sent.acks).toMatchObject([{ sequence: 1, misrouted: true }]);
    expect(owner.state.position).toBe(0);
  });

  test('is fenced once its replica has taken over', () => {
    const { b, sent, take, replicate } = createPair();
    b.follow(FAILED_OVER);
    take(1);
    expect(replicate()).toEqual(['fenced']);
    expect(sent).toMatchObject({ blocks: [], acks: [] });
  });

  test('ignores what a replica confirmed before it was dropped and added again', () => {
    const { a, b, owner, sent, advance, take, replicate } = createPair();
    take(1);
    const delayed = b.appendToReplica('a', sent.appends.pop());
    a.follow(plan({ epoch: 2, replicas: [] }));
    a.follow(plan({ epoch: 3 }));
    owner.replicator.confirm('b', delayed);
    advance();
    expect([owner.replicator.isConfirmed, sent.blocks.length]).toEqual([false, 0]);
    replicate();
    expect([owner.replicator.isConfirmed, sent.blocks.length]).toEqual([true, 1]);
  });

  test('sends only its unwritten blocks again to a new forwarder', () => {
    const { owner, sent, advance, take, replicate, write } = createPair();
    take(1);
    replicate();
    write();
    take(2);
    replicate();
    owner.forwardTo('c');
    advance();
    expect(sent.blocks.map(({ position }) => position)).toEqual([1, 2, 2]);
  });
});

describe('a replica', () => {
  test('reproduces the unwritten blocks and the de-duplication state when it takes over', () => {
    const { b, sent, take, replicate, write } = createPair();
    take(1);
    replicate();
    write();
    take(2);
    take(3);
    replicate();
    b.follow(FAILED_OVER);
    const { state } = b.owned.get(0);
    expect(state.unwritten).toHaveLength(2);
    expect(state.unwritten).toEqual(sent.blocks.slice(1));
    expect([3, 4].map((sequence) => state.hasApplied(delivery(sequence).chunk))).toEqual([true, false]);
  });

  test('reports a gap, which the snapshot on a new stream repairs', () => {
    const { owner, sent, advance, take, replicate } = createPair();
    take(1);
    sent.appends.pop();
    take(2);
    expect(replicate()).toEqual(['gap']);
    owner.replicator.restart('b');
    advance();
    expect(replicate()).toMatchObject([{ position: 2 }]);
  });

  test('is not set back by a delayed snapshot or by repeated entries', () => {
    const { b, owner, sent, advance, take, replicate } = createPair();
    owner.replicator.restart('b');
    advance();
    take(1);
    const delayed = [...sent.appends];
    take(2);
    replicate();
    expect(delayed.map((append) => b.appendToReplica('a', append).position)).toEqual([2, 2]);
    b.follow(FAILED_OVER);
    expect(b.owned.get(0).state.position).toBe(2);
  });

  test('is kept by a former owner until the new replicas are confirmed', () => {
    const { a } = createPair();
    const moved = { ownerEpoch: 2, epoch: 2, owner: 'b', replicas: ['c'] };
    a.follow(plan(moved));
    expect([a.owned.size, a.replicas.size]).toEqual([0, 1]);
    a.follow(plan({ ...moved, confirmedEpoch: 2 }));
    expect(a.replicas.size).toBe(0);
  });
});

test('a node without a copy declines a segment, and does not start it empty', () => {
  const registry = new SegmentRegistry('b', engines, silentLog, ENDLESS_TURN);
  registry.follow(FAILED_OVER);
  expect(registry.declined()).toEqual([{ segment: 0, ownerEpoch: 2 }]);
});
