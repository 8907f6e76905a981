import { expect, test } from 'vitest';
import { KIB, MIB } from '../../lib/base/units.ts';
import { isStoredSnapshotDue } from './log-allowance.ts';

/** How long a stored log gets before a snapshot replaces it, if entries of 1 KiB are added. */
function longestLog(snapshotBytes, isDueForReplicas) {
  let logBytes = KIB;
  while (!isStoredSnapshotDue(snapshotBytes, logBytes, KIB, isDueForReplicas)) logBytes += KIB;
  return logBytes;
}

test("a stored log is bounded by its snapshot, and waits a while for the replicas' next one", () => {
  const sizes = [8 * KIB, 64 * KIB, MIB];
  expect(sizes.map((bytes) => longestLog(bytes, true))).toEqual([32 * KIB, 128 * KIB, MIB]);
  expect(sizes.map((bytes) => longestLog(bytes, false))).toEqual([64 * KIB, 256 * KIB, 2 * MIB]);
});

test('a snapshot is stored in place of entries that are larger', () => {
  expect(isStoredSnapshotDue(8 * KIB, 9 * KIB, 9 * KIB, true)).toBe(true);
});
