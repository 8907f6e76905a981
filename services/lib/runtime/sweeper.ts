/**
 * Messages leave large dead buffers and few objects, so V8 seldom collects its young generation. It lets 64 MiB of
 * buffers gather and then collects everything, which takes many times as long. So roles ask for young collections.
 */
import { setFlagsFromString } from 'node:v8';
import { runInNewContext } from 'node:vm';
import { MIB } from '../limits.ts';

/** More than is usually in flight, since a buffer that lives through two sweeps grows old. */
const SWEEP_AFTER_BYTES = 5 * MIB;

let collect: ((options: { type: 'minor' }) => void) | undefined;
let bytesSinceSweep = 0;

export function startSweeping(): void {
  setFlagsFromString('--semi-space-growth-factor=1');
  setFlagsFromString('--expose-gc');
  collect = runInNewContext('gc');
}

export function noteBuffers(bytes: number): void {
  const wasDue = bytesSinceSweep >= SWEEP_AFTER_BYTES;
  bytesSinceSweep += bytes;
  // Between messages, the least is alive.
  if (!wasDue && bytesSinceSweep >= SWEEP_AFTER_BYTES) setImmediate(sweep);
}

function sweep(): void {
  bytesSinceSweep = 0;
  collect?.({ type: 'minor' });
}
