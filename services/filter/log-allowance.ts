import { KIB } from '../../lib/base/units.ts';
import { MIN_LOG_BYTES } from '../../lib/cluster/limits.ts';

const SMALL_LOG_BYTES = 128 * KIB;
const SMALL_LOG_FACTOR = 2;
const SMALL_STORED_LOG_FACTOR = 4;
const LEAST_SHARE = 0.4;
const SHARE_RANGE = 0.25;
/** The fractional parts of its multiples are spread evenly between 0 and 1. */
const GOLDEN_RATIO = (1 + Math.sqrt(5)) / 2;

/** Whether to send replicas a snapshot: because it is smaller than the new entries, or because their log is too long. */
export function isSnapshotDue(segment: number, snapshotBytes: number, logBytes: number, newBytes: number): boolean {
  return newBytes > Math.max(MIN_LOG_BYTES, snapshotBytes) || logBytes > logAllowance(segment, snapshotBytes);
}

/**
 * How many bytes a replica's log may reach before a snapshot replaces it. For a small segment the limit is twice the size
 * of the snapshot. For a large one it is about half, which costs more copying but saves the replica's memory. The exact
 * share differs by segment, or segments with equal traffic would all send their snapshots at the same time.
 */
function logAllowance(segment: number, snapshotBytes: number): number {
  const share = LEAST_SHARE + SHARE_RANGE * ((segment * GOLDEN_RATIO) % 1);
  return Math.max(MIN_LOG_BYTES, Math.min(SMALL_LOG_FACTOR * snapshotBytes, SMALL_LOG_BYTES), share * snapshotBytes);
}

/**
 * A store's log costs no memory, so it may grow longer than a replica's, which saves writes. It then waits a while for
 * the replicas' next snapshot, so that one copy of the state serves both.
 */
export function isStoredSnapshotDue(
  snapshotBytes: number,
  logBytes: number,
  newBytes: number,
  isDueForReplicas: boolean,
): boolean {
  const allowance = Math.max(snapshotBytes, Math.min(SMALL_STORED_LOG_FACTOR * snapshotBytes, SMALL_LOG_BYTES));
  if (isDueForReplicas) return newBytes >= snapshotBytes || logBytes >= allowance;
  return logBytes >= 2 * Math.max(allowance, MIN_LOG_BYTES);
}
