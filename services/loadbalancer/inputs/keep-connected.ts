import { setTimeout as sleep } from 'node:timers/promises';
import { REOPEN_INPUT_MS } from '../../lib/limits.ts';
import { messageOf } from '../../lib/user-error.ts';
import type { Meter } from './input.ts';

/** Runs `connection` again whenever it fails, until `closing` is aborted. */
export async function keepConnected(
  meter: Meter,
  closing: AbortSignal,
  connection: () => Promise<void>,
): Promise<void> {
  meter.starting();
  while (!closing.aborted) {
    try {
      await connection();
    } catch (error) {
      if (!closing.aborted) meter.down(messageOf(error));
      await pause(REOPEN_INPUT_MS, closing);
    }
  }
}

/** Ends early if the signal is aborted. */
export function pause(ms: number, signal: AbortSignal): Promise<void> {
  return sleep(ms, undefined, { signal }).catch(() => {});
}
