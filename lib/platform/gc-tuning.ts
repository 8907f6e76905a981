/**
 * Messages leave large dead buffers and few objects, so V8 seldom collects its young generation. It lets the buffers
 * gather and then collects everything, which takes many times as long. So roles ask for young collections.
 *
 * These free a message only if no old object points to it, not even a dead one. So a list on the data path that
 * lives long is emptied with `splice`, and not replaced by a new one.
 */
import { getHeapStatistics, setFlagsFromString } from 'node:v8';
import { measureMemory, runInNewContext } from 'node:vm';
import { MIB } from '../base/units.ts';

/** More than is usually in flight, since a buffer that survives two young collections moves to the old generation. */
const SWEEP_AFTER_BYTES = 5 * MIB;

/** Some buffers do move there. A full collection frees them once they take this much. */
const MAX_OLD_BUFFER_BYTES = 14 * MIB;
const SWEEPS_PER_CHECK = 6;
/** A full collection visits the whole heap, so for a larger one V8 decides when that is worth it. */
const MAX_COLLECTED_HEAP_BYTES = 64 * MIB;

const V8_FLAGS = [
  '--expose-gc',
  '--semi-space-growth-factor=1',
  // Buffers count against the heap's growth limit. With V8's default, each young collection would trigger a full one.
  '--heap-growing-percent=200',
  // So little survives a young collection that waking helper threads costs more than they save.
  '--no-parallel-scavenge',
  '--no-concurrent-array-buffer-sweeping',
  // Node 20 compiles every small function early and by itself, which takes a core from a node that has just joined.
  ...(process.versions.node.startsWith('20.') ? ['--max-bytecode-size-for-early-opt=0'] : []),
];

let collect: ((options: { type: 'minor' }) => void) | undefined;
let isCollectingAll = false;
let bytesSinceSweep = 0;
/** The least that buffers have taken since the last full collection. */
let leastBufferBytes = Number.POSITIVE_INFINITY;
const recentBufferBytes: number[] = [];

export function startGcTuning(): void {
  for (const flag of V8_FLAGS) setFlagsFromString(flag);
  collect = runInNewContext('gc');
}

export function noteBuffers(bytes: number): void {
  const wasDue = bytesSinceSweep >= SWEEP_AFTER_BYTES;
  bytesSinceSweep += bytes;
  // Collect between messages, when the fewest buffers are alive.
  if (!wasDue && bytesSinceSweep >= SWEEP_AFTER_BYTES) setImmediate(sweep);
}

function sweep(): void {
  bytesSinceSweep = 0;
  if (collect === undefined) return;
  collect({ type: 'minor' });
  if (!isCollectingAll && oldBuffersAreDue()) void collectAll();
}

/**
 * `gc()` would stop the process for some 50 ms. It would also discard the optimised code of every class that has no live
 * instance, and compiling that again takes longer still. An incremental collection does neither, and asking for a
 * measurement is the only way to start one.
 */
async function collectAll(): Promise<void> {
  isCollectingAll = true;
  await withoutWarnings(() => measureMemory({ execution: 'eager' }));
  isCollectingAll = false;
  leastBufferBytes = Number.POSITIVE_INFINITY;
}

/** Node would print that the function is experimental, in the middle of our log. */
function withoutWarnings<Result>(call: () => Result): Result {
  const { emitWarning } = process;
  process.emitWarning = () => {};
  try {
    return call();
  } finally {
    process.emitWarning = emitWarning;
  }
}

/** What is in flight rises and falls, so only the least that several sweeps in a row have left counts as growth. */
function oldBuffersAreDue(): boolean {
  const { external_memory: bufferBytes, used_heap_size: heapBytes } = getHeapStatistics();
  recentBufferBytes.push(bufferBytes);
  if (recentBufferBytes.length < SWEEPS_PER_CHECK) return false;
  const bytes = Math.min(...recentBufferBytes.splice(0));
  leastBufferBytes = Math.min(leastBufferBytes, bytes);
  return bytes - leastBufferBytes > MAX_OLD_BUFFER_BYTES && heapBytes < MAX_COLLECTED_HEAP_BYTES;
}
