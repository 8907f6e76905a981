import { gunzipSync, gzipSync } from 'node:zlib';
import type { RuleSetWish } from '../lib/cluster/rule-set.ts';
import { type Acceptor, type Clock, every } from '../lib/cluster/world.ts';
import { MINUTE_MS, TICK_MS } from '../lib/limits.ts';
import type { Coordinator } from './coordinator.ts';

/** A table may have been altered since a spec was refused. */
const RETRY_REFUSED_MS = MINUTE_MS / 2;

/** Takes rule sets from the operator, and tells it how they fare. */
export function acceptOperator(coordinator: Coordinator, clock: Clock): Acceptor<'Operate'> {
  return (link) => {
    let wishes: readonly RuleSetWish[] = [];
    const sendStatus = (): void => link.send({ status: gzipSync(JSON.stringify(coordinator.status()), { level: 1 }) });
    const proposeAll = (again: boolean): void => {
      for (const wish of wishes) if (!('keep' in wish)) void coordinator.propose(wish, again);
    };
    const timers = [every(clock, TICK_MS, sendStatus), every(clock, RETRY_REFUSED_MS, () => proposeAll(true))];
    return {
      message({ ruleSets }) {
        if (ruleSets === undefined) return;
        wishes = JSON.parse(gunzipSync(ruleSets).toString());
        coordinator.keepOnly(wishes.map((wish) => wish.name));
        proposeAll(false);
      },
      closed() {
        for (const stop of timers) stop();
      },
    };
  };
}
