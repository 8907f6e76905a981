import type { Log } from '../../lib/base/log.ts';
import { pause } from '../../lib/platform/pause.ts';
import { MAX_RELIST_MS } from '../limits.ts';
import { ApiError } from './api.ts';

/** Waits out an API server that is away, which is quicker than the back-off of a container's restart. */
export async function whenReachable<Result>(call: () => Promise<Result>, log: Log, stop: AbortSignal): Promise<Result> {
  for (;;) {
    try {
      return await call();
    } catch (error) {
      // Another replica may also have written the same object first.
      const isPassing =
        error instanceof ApiError && (error.status === 0 || error.status === 409 || error.status >= 429);
      if (!isPassing || stop.aborted) throw error;
      log.warn(`${error.message}; trying again`);
      await pause(MAX_RELIST_MS, stop);
    }
  }
}
