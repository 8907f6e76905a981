import { messageOf } from '../../lib/base/user-error.ts';
import { pause } from '../../lib/platform/pause.ts';
import type { InputStats } from '../input.ts';
import { REOPEN_INPUT_MS } from '../limits.ts';

/** Runs `connection` again whenever it fails, until `closing` is aborted. */
export async function keepConnected(
  stats: InputStats,
  closing: AbortSignal,
  connection: () => Promise<void>,
): Promise<void> {
  stats.starting();
  while (!closing.aborted) {
    try {
      await connection();
    } catch (error) {
      if (!closing.aborted) stats.down(messageOf(error));
      await pause(REOPEN_INPUT_MS, closing);
    }
  }
}
