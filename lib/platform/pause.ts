import { setTimeout as sleep } from 'node:timers/promises';

/** Waits for this long, but ends early and without an error if the signal is aborted. */
export function pause(delayMs: number, signal: AbortSignal): Promise<void> {
  return sleep(delayMs, undefined, { signal }).catch(() => {});
}
