import type { Log } from '../../lib/base/log.ts';
import type { Chunk } from '../../lib/cluster/data-messages.ts';
import { MAX_SPAN_ATTEMPTS } from '../../lib/cluster/limits.ts';
import { Pause } from '../../lib/engine/pause.ts';
import { attemptName } from './dedup-state.ts';
import type { ChunkWork, OwnedSegment } from './owned-segment.ts';

interface Attempt<Sender> {
  readonly segment: OwnedSegment<Sender>;
  readonly chunk: Chunk;
  readonly work: ChunkWork;
  /** How much of the chunk had been applied before. */
  readonly offset: number;
  /** The position of the entry that announces the attempt, and later of the entry that ends it. */
  position: number;
  isOver: boolean;
}

/**
 * Finds records that end the process which applies them, as by exhausting its memory. A loadbalancer knows only which
 * chunks were in flight when owners died, and most of those are harmless. So a node applies such suspects one at a time,
 * and logs each attempt beforehand. If an attempt at a whole chunk is found without its outcome, the next owner tries
 * each span by itself. A span with too many attempts at the same place becomes a dead letter.
 *
 * Invariant: on each node, at most one attempt is in a log without its outcome, so a crash counts against that one only.
 */
export class SuspectChunks<Sender> {
  readonly #log: Log;
  readonly #isOwned: (segment: OwnedSegment<Sender>) => boolean;
  readonly #waiting = new Set<OwnedSegment<Sender>>();
  #attempt: Attempt<Sender> | undefined;

  constructor(log: Log, isOwned: (segment: OwnedSegment<Sender>) => boolean) {
    this.#log = log;
    this.#isOwned = isOwned;
  }

  /** What the segment may do with its suspect now, if anything. */
  admit(segment: OwnedSegment<Sender>, chunk: Chunk): ChunkWork | undefined {
    this.#attempt ??= this.#announce(segment, chunk);
    const attempt = this.#attempt;
    if (attempt.chunk === chunk && !isOver(attempt) && segment.replicator.confirmedPosition >= attempt.position)
      return attempt.work;
    this.#waiting.add(segment);
    return undefined;
  }

  /** Ends the current attempt if its outcome is confirmed, and then gives the segments that have waited for that. */
  release(): OwnedSegment<Sender>[] | undefined {
    const attempt = this.#attempt;
    if (attempt === undefined) return undefined;
    const { segment } = attempt;
    if (!attempt.isOver && isOver(attempt)) Object.assign(attempt, { isOver: true, position: segment.state.position });
    if (this.#isOwned(segment) && !(attempt.isOver && segment.replicator.confirmedPosition >= attempt.position))
      return undefined;
    const waiting = [...this.#waiting];
    this.#waiting.clear();
    this.#attempt = undefined;
    return waiting;
  }

  #announce(segment: OwnedSegment<Sender>, chunk: Chunk): Attempt<Sender> {
    const { state, name } = segment;
    const offset = state.appliedBytesOf(chunk);
    const place = state.attemptsAt(chunk, 'all') > 0 ? offset : 'all';
    const isHopeless = state.attemptsAt(chunk, place) >= MAX_SPAN_ATTEMPTS;
    if (isHopeless) {
      this.#log.error(
        { segment: name.segment },
        'some records crashed every node that tried to process them, so they become a dead letter',
      );
    }
    segment.append({ attempt: attemptName(chunk, place) }, Pause.after(0));
    const work = place === 'all' ? 'apply' : isHopeless ? 'rejectSpan' : 'applySpan';
    return { segment, chunk, work, offset, position: state.position, isOver: false };
  }
}

function isOver<Sender>({ segment, chunk, work, offset }: Attempt<Sender>): boolean {
  return segment.backlog.suspect !== chunk || (work !== 'apply' && segment.state.appliedBytesOf(chunk) !== offset);
}
