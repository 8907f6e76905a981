import { SECOND_MS } from '../../lib/base/units.ts';
import type { Clock } from '../../lib/cluster/environment.ts';
import type { Phase, Plan } from '../../lib/cluster/plan.ts';
import type { ProgramLoader } from './program-loader.ts';
import type { TransportSegment } from './segment-transport.ts';

/**
 * A segment switches to new rules with the first chunk that was routed under them. If no such chunk comes, it switches
 * after this delay, which gives chunks that were routed under the old rules time to arrive.
 */
const RULE_CHANGE_DELAY_MS = SECOND_MS;
/** How long saving waits for the destination. After that, unwritten output is saved with the state. */
const SAVE_DELAY_MS = 2 * SECOND_MS;

/** Does to owned segments what the plan asks besides processing chunks: change rules, close windows and save state. */
export class SegmentLifecycle {
  readonly #loader: ProgramLoader;
  readonly #clock: Clock;
  readonly #savingSinceMs = new WeakMap<TransportSegment, number>();

  constructor(loader: ProgramLoader, clock: Clock) {
    this.#loader = loader;
    this.#clock = clock;
  }

  /** Called for every new plan and on every tick, so each step first checks that it is still needed. */
  applyPlan(segment: TransportSegment, plan: Plan): void {
    const { program } = this.#loader;
    const isOutdated = program !== undefined && program.generation !== segment.state.program.generation;
    const phase = phaseFor(segment, plan.phase);
    segment.backlog.program = isOutdated && this.#loader.ageMs >= RULE_CHANGE_DELAY_MS ? program : undefined;
    segment.backlog.mustFinish = phase === 'closing' && !segment.isFinished;
    if (phase === 'saving') this.save(segment);
    else if (phase === 'closing') this.#clearStore(segment);
    else if (phase === 'running' && segment.replicator.checkpoint === 'cleared') segment.takeCheckpoint('saved');
  }

  /**
   * Replaces the stored log with a snapshot. The store already has everything, but the next start then replays nothing,
   * so it is quick, and it does not matter if that start is of a later release.
   */
  save(segment: TransportSegment): void {
    if (segment.replicator.checkpoint !== undefined) return;
    const nowMs = this.#clock.elapsedMs();
    const sinceMs = this.#savingSinceMs.get(segment) ?? nowMs;
    this.#savingSinceMs.set(segment, sinceMs);
    if (!segment.isQuiet && nowMs - sinceMs < SAVE_DELAY_MS) return;
    this.#savingSinceMs.delete(segment);
    segment.takeCheckpoint('saved');
  }

  /** Whether the segment has done all that the `closing` or `saving` phase asks of it. */
  hasFinished(segment: TransportSegment, planned: Phase | undefined): boolean {
    const phase = phaseFor(segment, planned);
    if (phase === 'saving') return segment.replicator.checkpoint !== undefined && segment.replicator.isStored;
    const isCleared = segment.store === undefined || segment.replicator.checkpoint === 'cleared';
    return phase === 'closing' && segment.isFinished && segment.isQuiet && isCleared;
  }

  /** Once the windows are written, the store is cleared, so that the next start begins afresh as it does without one. */
  #clearStore(segment: TransportSegment): void {
    if (segment.store && segment.isQuiet && segment.replicator.checkpoint !== 'cleared')
      segment.takeCheckpoint('cleared');
  }
}

/** A segment that has no store to be saved in outputs its windows instead. */
function phaseFor(segment: TransportSegment, phase: Phase | undefined): Phase | undefined {
  return phase === 'saving' && segment.store === undefined ? 'closing' : phase;
}
