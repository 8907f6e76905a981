import { expect, test } from 'vitest';
import { entryRecord, snapshotRecord } from '../../test/support/store-contract.ts';
import { AppendQueue } from './append-queue.ts';

const describe = (taken) =>
  taken.map(({ record: { append }, bytes }) => [
    append.segment,
    append.snapshot?.toString() ?? append.entries.length,
    bytes,
  ]);

test('entries join, and a snapshot replaces what its segment had waiting', () => {
  const queue = new AppendQueue();
  const records = [entryRecord(1, 10, 2), entryRecord(0, 10, 2), snapshotRecord(1, 10, 3, 'three')];
  for (const record of [...records, entryRecord(1, 10, 4), entryRecord(1, 10, 5)]) queue.add(record, 10);
  expect(describe(queue.take())).toEqual([
    [1, 'three', 10],
    [1, 2, 20],
    [0, 1, 10],
  ]);
  expect(queue.isEmpty).toBe(true);
});

test('a failed write goes back in front of what came during it', () => {
  const queue = new AppendQueue();
  for (const segment of [0, 1]) queue.add(entryRecord(segment, 10, 2), 10);
  const taken = queue.take(10);
  expect(describe(taken)).toEqual([[0, 1, 10]]);
  queue.add(entryRecord(0, 10, 3), 10);
  queue.putBack(taken);
  const again = queue.take();
  expect([describe(again), again[0].record.append.position]).toEqual([
    [
      [0, 2, 20],
      [1, 1, 10],
    ],
    3,
  ]);
});
