import { JOIN_NOTICE_MS, MAX_JOIN_WAIT_MS, MOVE_PAUSE_MS, MOVED_SHARE_PER_PLAN } from '../../lib/cluster/limits.ts';
import type { Plan } from '../../lib/cluster/plan.ts';
import type { Nodes } from './node-view.ts';

/** Spreads planned moves over time while data flows, so that no request has to wait for many of them. */
export class MovePacer {
  /** Until this time, the progress of planned moves is no reason for another plan. */
  pausedUntilMs = 0;
  /** No move may start now, because a node has only just joined. */
  isWaitingForJoiner = false;
  #isFlowing = false;
  /** When the first and the last of a series of nodes joined, each during the notice of the one before. */
  #firstJoinMs = Number.NEGATIVE_INFINITY;
  #lastJoinMs = Number.NEGATIVE_INFINITY;

  /** `last` is the plan so far, and `nodes` are those of the next one. */
  observe(last: Plan | undefined, nodes: Nodes, isFlowing: boolean, nowMs: number): void {
    const planned = new Set(last?.nodes.map(({ id }) => id));
    if (last !== undefined && [...nodes.keys()].some((id) => !planned.has(id))) {
      if (nowMs - this.#lastJoinMs >= JOIN_NOTICE_MS) this.#firstJoinMs = nowMs;
      this.#lastJoinMs = nowMs;
    }
    const endsAtMs = Math.min(this.#lastJoinMs + JOIN_NOTICE_MS, this.#firstJoinMs + MAX_JOIN_WAIT_MS);
    const isUrgent = [...nodes.values()].some(({ leaving }) => leaving);
    this.#isFlowing = isFlowing;
    this.isWaitingForJoiner = isFlowing && !isUrgent && nowMs < endsAtMs;
  }

  /** How many moves the next plan may start, if that is limited. */
  maxStarts(segments: number): number | undefined {
    if (this.isWaitingForJoiner) return 0;
    return this.#isFlowing ? Math.ceil(MOVED_SHARE_PER_PLAN * segments) : undefined;
  }

  notePublished({ segments }: Plan, nowMs: number): void {
    const isMoving = segments.some(({ target, replicas }) => target !== '' || replicas.length > 1);
    this.pausedUntilMs = this.#isFlowing && isMoving ? nowMs + MOVE_PAUSE_MS : 0;
  }
}
