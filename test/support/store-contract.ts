import { expect, test } from 'vitest';
import { SNAPSHOT_PIECE_BYTES } from '../../lib/cluster/limits.ts';

/** Calls a store, and throws what its callback gives as an error. */
export function call(store, method, ...values) {
  return new Promise((resolve, reject) => {
    store[method](...values, (outcome) => (outcome instanceof Error ? reject(outcome) : resolve(outcome)));
  });
}

export function snapshotRecord(segment, ownerEpoch, position, text) {
  const append = { segment, ownerEpoch, epoch: ownerEpoch, position, written: 0, entries: [] };
  return { incarnation: 5, append: { ...append, snapshot: Buffer.from(text) } };
}

export const programOf = (version, bytes = 100_000) => ({
  generation: 1,
  routingSince: 1,
  version,
  source: Buffer.alloc(bytes, version),
});

export function entryRecord(segment, ownerEpoch, position) {
  const entries = [{ epoch: ownerEpoch, elapsedMs: position }];
  return { incarnation: 5, append: { segment, ownerEpoch, epoch: ownerEpoch, position, written: 0, entries } };
}

export const claim = async (store, segment, ownerEpoch) => (await call(store, 'claim', [{ segment, ownerEpoch }]))[0];

/** A segment's log as its snapshot's text, followed by the positions of its entries. */
export async function logOf(store, segment) {
  return (await call(store, 'load', segment)).map(({ append }) => append.snapshot?.toString() ?? append.position);
}

/** What every store must do. `create` makes a new store, and gives a function that opens it as another node would. */
export function testStoreContract(create) {
  async function filled() {
    const open = await create();
    const first = open();
    expect(await claim(first, 0, 10)).toEqual({ fencedBy: 0 });
    expect(await call(first, 'append', [snapshotRecord(0, 10, 1, 'one'), entryRecord(0, 10, 2)])).toEqual([]);
    return { first, open };
  }

  test('the next owner finds the latest snapshot and the entries after it', async () => {
    const { first, open } = await filled();
    await call(first, 'append', [snapshotRecord(0, 10, 3, 'three')]);
    await call(first, 'append', [entryRecord(0, 10, 4)]);
    const second = open();
    const head = { incarnation: 5, ownerEpoch: 10, epoch: 10, position: 4, isCleared: false };
    expect(await claim(second, 0, 11)).toEqual({ fencedBy: 0, head });
    expect(await logOf(second, 0)).toEqual(['three', 4]);
  });

  test('a snapshot that is written in pieces comes back whole', async () => {
    const { first, open } = await filled();
    const text = `start${'a'.repeat(SNAPSHOT_PIECE_BYTES)}end`;
    await call(first, 'append', [snapshotRecord(0, 10, 3, text), entryRecord(0, 10, 4)]);
    const second = open();
    await claim(second, 0, 11);
    const [snapshot, ...entries] = await logOf(second, 0);
    expect([snapshot === text, entries]).toEqual([true, [4]]);
  });

  test('a claim fences the former owner of that segment only', async () => {
    const { first, open } = await filled();
    await claim(first, 1, 10);
    await claim(open(), 0, 11);
    expect(await call(first, 'append', [entryRecord(0, 10, 3), snapshotRecord(1, 10, 0, 'other')])).toEqual([0]);
  });

  test('a claim may be repeated by its node, but not equalled or undercut by another', async () => {
    const { first, open } = await filled();
    expect((await claim(first, 0, 10)).fencedBy).toBe(0);
    expect([await claim(open(), 0, 10), await claim(open(), 0, 9)]).toEqual([{ fencedBy: 10 }, { fencedBy: 10 }]);
    expect(await call(first, 'append', [entryRecord(0, 10, 3)])).toEqual([]);
  });

  test("a new owner's snapshot replaces a longer log, whatever the former owner still writes", async () => {
    const { first, open } = await filled();
    const [second, third] = [open(), open()];
    await claim(second, 0, 11);
    await call(second, 'append', [snapshotRecord(0, 11, 1, 'new')]);
    await call(first, 'append', [snapshotRecord(0, 10, 9, 'late')]).catch(() => {});
    await claim(third, 0, 12);
    expect(await logOf(third, 0)).toEqual(['new']);
  });

  test("each snapshot comes back with its own program, although the programs' sources are kept apart", async () => {
    const open = await create();
    const [first, second] = [open(), open()];
    const programs = [programOf('a'), { ...programOf('a'), generation: 2 }, programOf('b')];
    for (const [segment, program] of programs.entries()) {
      await claim(first, segment, 10);
      await call(first, 'append', [{ ...snapshotRecord(segment, 10, 1, 'one'), program }]);
      await call(first, 'append', [entryRecord(segment, 10, 2)]);
    }
    for (const [segment, { source, ...rest }] of programs.entries()) {
      await claim(second, segment, 11);
      const [{ program }] = await call(second, 'load', segment);
      expect([program.source.equals(source), program]).toMatchObject([true, rest]);
    }
  });

  test('a spill can be read by any node until a removal reaches both its owner epoch and its position', async () => {
    const open = await create();
    const [first, second] = [open(), open()];
    const spillOf = ([segment, ownerEpoch, lastPosition]) => ({ segment, ownerEpoch, lastPosition });
    const spills = ['0 10 5', '0 11 9', '0 11 10', '0 12 5', '1 10 5'].map((name) =>
      spillOf(name.split(' ').map(Number)),
    );
    for (const [i, spill] of spills.entries()) await call(first, 'writeSpill', spill, Buffer.from(`spill ${i}`));
    await call(first, 'removeSpills', [spillOf([0, 11, 9])]);
    const found = [];
    for (const spill of spills) found.push(await call(second, 'readSpill', spill).then(String, String));
    const missing = expect.stringMatching(/damaged: .* is missing/);
    expect(found).toEqual([missing, missing, 'spill 2', 'spill 3', 'spill 4']);
  });

  test('a snapshot of no bytes clears the segment', async () => {
    const { first, open } = await filled();
    await call(first, 'append', [snapshotRecord(0, 10, 3, '')]);
    expect((await claim(open(), 0, 11)).head).toMatchObject({ position: 3, isCleared: true });
  });
}
