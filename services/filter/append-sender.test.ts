import { expect, test } from 'vitest';
import { SNAPSHOT_PIECE_BYTES } from '../../lib/cluster/limits.ts';
import { AppendSender } from './append-sender.ts';

const LARGE = Buffer.alloc(2.5 * SNAPSHOT_PIECE_BYTES);

const nameOf = ({ segment, position, piece }) =>
  `${segment}:${position}${piece ? `/${piece.offset / SNAPSHOT_PIECE_BYTES}` : ''}`;

/** A sender to one replica, over a network that takes a message only when `step` is called. */
function rig() {
  const [sent, waiting] = [[], []];
  const sender = new AppendSender((_, appends, onSent) => {
    sent.push(...appends.map(nameOf));
    if (onSent) waiting.push(onSent);
  });
  sender.maySplit = true;
  const add = (segment, position, snapshot = undefined) =>
    sender.add('replica', { segment, position, snapshot, entries: [] }, snapshot?.length ?? 100);
  const step = () => {
    for (const onSent of waiting.splice(0)) onSent();
    return sent.splice(0);
  };
  return { sender, sent, add, step };
}

test("a large snapshot goes one piece at a time, in its segment's order, and other segments pass it", () => {
  const { sender, sent, add, step } = rig();
  add(0, 1);
  add(0, 2, LARGE);
  add(0, 3);
  add(1, 1);
  sender.flush();
  expect(sent.splice(0)).toEqual(['0:1', '0:2/0', '1:1']);
  expect([step(), step(), step()]).toEqual([['0:2/1'], ['0:2/2', '0:3'], []]);
});

test('a snapshot replaces what its segment has waiting, except for a snapshot that has begun', () => {
  const { sent, add, step } = rig();
  add(0, 1, LARGE);
  add(0, 2);
  add(1, 1, LARGE);
  add(0, 3, LARGE);
  add(0, 4, LARGE);
  const all = [...sent.splice(0), ...Array.from({ length: 8 }, step).flat()];
  expect(all).toEqual(['0:1/0', '0:1/1', '0:1/2', '1:1/0', '1:1/1', '1:1/2', '0:4/0', '0:4/1', '0:4/2']);
});

test("a segment whose snapshot has gone does not wait for other segments' snapshots", () => {
  const { sender, add, step } = rig();
  add(0, 1, LARGE);
  add(1, 1, LARGE);
  add(0, 2);
  expect([...step(), ...step()]).toEqual(['0:1/0', '0:1/1', '0:1/2', '0:2']);
  add(0, 3);
  sender.flush();
  expect(step()).toEqual(['0:3', '1:1/0']);
});

test('nothing that was meant for a lost stream goes over the next one', () => {
  const { sender, sent, add, step } = rig();
  add(0, 1, LARGE);
  add(0, 2);
  sender.dropUnreached(() => false);
  add(0, 3, LARGE);
  expect([sent.splice(0), step(), step(), step()]).toEqual([['0:1/0', '0:3/0'], ['0:3/1'], ['0:3/2'], []]);
});
