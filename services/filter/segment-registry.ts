import type { Log } from '../../lib/base/log.ts';
import { messageOf } from '../../lib/base/user-error.ts';
import type { OwnerTerm } from '../../lib/cluster/control-messages.ts';
import type { Append, Confirmation } from '../../lib/cluster/data-messages.ts';
import { type Assignment, continuesIncarnation, isConfirmed, type Plan, startsEmpty } from '../../lib/cluster/plan.ts';
import type { Claim } from '../../lib/cluster/store.ts';
import type { Engines } from './engines.ts';
import { OwnedSegment } from './owned-segment.ts';
import { Replica, type SegmentLog } from './replica.ts';
import { SegmentState } from './segment-state.ts';
import type { StoreClient } from './store-client.ts';
import type { Turns } from './turns.ts';

/** A takeover that is replaying its replica. */
interface Replay extends Claim {
  readonly steps: Generator<void, SegmentState>;
  readonly store: StoreClient | undefined;
  failed(error: unknown): void;
}

/**
 * The segments that a node owns, and those of which it holds a replica. Failover, scaling, upgrades and offload all end
 * in the same step: the plan names a new owner, and that node replays its replica.
 */
export class SegmentRegistry<Sender> {
  readonly owned = new Map<number, OwnedSegment<Sender>>();
  readonly replicas = new Map<number, Replica>();
  /** The takeovers that wait for the store. `StoreTakeovers` ends each with `own` or `decline`. */
  readonly claims = new Map<number, Claim>();
  /** The highest number that the store or the destination has held against this node. */
  fencedBy = 0;
  /** Called when a replay that took more than one turn has ended, in success or failure. */
  onReplayed = (): void => {};
  readonly #id: string;
  readonly #engines: Engines;
  readonly #log: Log;
  readonly #turns: Turns;
  readonly #replays = new Map<number, Replay>();
  readonly #declineReasons = new Map<number, OwnerTerm>();
  /**
   * The highest owner epoch seen for each segment. A node never takes a segment over twice under one owner epoch: it
   * would have ignored chunks in between, and loadbalancers send those again only for a new owner epoch or stream.
   */
  readonly #latestOwnerEpochs: number[] = [];
  #plan: Plan | undefined;
  /** The largest copy that the node has begun to replay since it last completed a takeover. */
  #replayedBytes = 0;

  constructor(id: string, engines: Engines, log: Log, turns: Turns) {
    this.#id = id;
    this.#engines = engines;
    this.#log = log;
    this.#turns = turns;
  }

  get plan(): Plan | undefined {
    return this.#plan;
  }

  get largestSegmentBytes(): number {
    let bytes = this.#replayedBytes;
    for (const { state } of this.owned.values()) bytes = Math.max(bytes, state.partition.stateBytes);
    for (const replica of this.replicas.values()) bytes = Math.max(bytes, replica.bytes);
    return bytes;
  }

  /** With the id of a store, segments are not taken over at once, but added to `claims`. */
  follow(plan: Plan, storeId = ''): void {
    this.#plan = plan;
    plan.segments.forEach((assignment, segment) => {
      const { owner, ownerEpoch } = assignment;
      this.#retireIfReplaced(segment, assignment, storeId);
      if (this.claims.get(segment)?.ownerEpoch !== ownerEpoch) this.claims.delete(segment);
      if (this.#replays.get(segment)?.ownerEpoch !== ownerEpoch) this.#replays.delete(segment);
      if (this.#declineReasons.get(segment)?.ownerEpoch !== ownerEpoch) this.#declineReasons.delete(segment);
      const isNew = ownerEpoch > (this.#latestOwnerEpochs[segment] ?? 0);
      if (isNew) this.#latestOwnerEpochs[segment] = ownerEpoch;
      this.#dropIfUseless(segment, assignment);
      if (owner !== this.#id) return;
      if (isNew && storeId !== '') this.claims.set(segment, { segment, ownerEpoch });
      else if (isNew || (storeId === '' && this.claims.delete(segment))) this.#takeOver(segment, assignment);
      else this.owned.get(segment)?.replicator.follow(assignment);
    });
  }

  isTakingOver({ segment, ownerEpoch }: Claim): boolean {
    return (this.claims.get(segment) ?? this.#replays.get(segment))?.ownerEpoch === ownerEpoch;
  }

  /** Becomes the segment's owner, from a log or else with no state. A long replay goes on after this returns. */
  own(segment: number, log: SegmentLog | undefined, failed: Replay['failed'], store?: StoreClient): void {
    const { segments, program } = this.#plan as Plan;
    const { incarnation, ownerEpoch } = segments[segment];
    const engineFor = this.#engines.get;
    if (log) {
      const replay = { segment, ownerEpoch, steps: log.replay(engineFor), store, failed };
      this.#replays.set(segment, replay);
      this.#replayedBytes = Math.max(this.#replayedBytes, log.bytes);
      this.#advance(replay);
      return;
    }
    try {
      this.#start(segment, SegmentState.empty({ segment, incarnation }, engineFor, program), store);
    } catch (error) {
      failed(error);
    }
  }

  /** Gives up a claim or an owned segment. The state is kept as a replica, for whatever the coordinator decides. */
  decline(reason: OwnerTerm): void {
    const { segment, claimedBy = 0, refusedBy = 0 } = reason;
    const owned = this.owned.get(segment);
    if (owned) this.replicas.set(segment, owned.retire());
    this.owned.delete(segment);
    this.claims.delete(segment);
    this.#replays.delete(segment);
    this.#declineReasons.set(segment, reason);
    this.fencedBy = Math.max(this.fencedBy, claimedBy, refusedBy);
  }

  clear(): void {
    this.#plan = undefined;
    this.owned.clear();
    this.replicas.clear();
    this.claims.clear();
    this.#replays.clear();
  }

  declined(): OwnerTerm[] {
    return (this.#plan?.segments ?? []).flatMap(({ owner, ownerEpoch }, segment) =>
      owner === this.#id && !this.owned.has(segment) && !this.isTakingOver({ segment, ownerEpoch })
        ? [this.#declineReasons.get(segment) ?? { segment, ownerEpoch }]
        : [],
    );
  }

  /**
   * Stores what an owner sent. The result is `fenced` unless this node's plan names the sender as the owner, under the
   * same owner epoch, and this node as a replica. It is `gap` if entries are missing, which only a snapshot repairs.
   */
  appendToReplica(from: string, append: Append): Confirmation | 'fenced' | 'gap' {
    const { segment, ownerEpoch, snapshot } = append;
    const assignment = this.#plan?.segments[segment];
    if (!assignment || !this.#isReplicaOf(assignment, from, ownerEpoch)) return 'fenced';
    let replica = this.replicas.get(segment);
    // A snapshot that was delayed on an old stream must not undo what came on the new one.
    const isLate =
      replica?.ownerEpoch === ownerEpoch && (append.position - replica.position || append.epoch - replica.epoch) < 0;
    if (snapshot && !isLate) {
      replica = new Replica({ segment, incarnation: assignment.incarnation }, append, snapshot, replica);
      this.replicas.set(segment, replica);
    }
    if (!replica?.append(append)) return 'gap';
    return { segment, ownerEpoch, epoch: replica.epoch, position: replica.position };
  }

  #isReplicaOf(assignment: Assignment, owner: string, ownerEpoch: number): boolean {
    return assignment.owner === owner && assignment.ownerEpoch === ownerEpoch && assignment.replicas.includes(this.#id);
  }

  #retireIfReplaced(segment: number, assignment: Assignment, storeId: string): void {
    const owned = this.owned.get(segment);
    if (owned === undefined || owned.ownerEpoch === assignment.ownerEpoch) return;
    if (owned.store?.id !== storeId) owned.replicator.leaveStore();
    this.owned.delete(segment);
    this.replicas.set(segment, owned.retire());
    this.#log.debug({ segment, epoch: assignment.epoch }, 'released a segment');
  }

  /**
   * A replica that the plan no longer lists is kept until the listed ones are confirmed, as it may be the only copy.
   */
  #dropIfUseless(segment: number, assignment: Assignment): void {
    const replica = this.replicas.get(segment);
    if (replica === undefined) return;
    const isNeeded =
      assignment.owner === this.#id || assignment.replicas.includes(this.#id) || !isConfirmed(assignment);
    if (!isNeeded || !continuesIncarnation(assignment, replica.name.incarnation)) this.replicas.delete(segment);
  }

  #takeOver(segment: number, assignment: Assignment): void {
    const replica = startsEmpty(assignment) ? undefined : this.replicas.get(segment);
    if (replica === undefined && !startsEmpty(assignment)) return;
    this.own(segment, replica, (error) => {
      this.replicas.delete(segment);
      this.#log.error({ segment }, `cannot take over a segment: ${messageOf(error)}`);
    });
  }

  /** Replays for the rest of this turn. Returns whether the replay has ended. */
  #advance(replay: Replay): boolean {
    const { segment, steps, store } = replay;
    if (this.#replays.get(segment) !== replay) return false;
    try {
      const state = this.#engines.uncounted(() => {
        while (!this.#turns.isOver) {
          const step = steps.next();
          if (step.done) return step.value;
        }
        return undefined;
      });
      if (state === undefined) {
        this.#turns.wait(replay, () => this.#advance(replay) && this.onReplayed());
        return false;
      }
      this.#start(segment, state, store);
    } catch (error) {
      this.#replays.delete(segment);
      replay.failed(error);
    }
    return true;
  }

  #start(segment: number, state: SegmentState, store: StoreClient | undefined): void {
    const { segments, program } = this.#plan as Plan;
    const assignment = segments[segment];
    const { incarnation, epoch } = assignment;
    state.renumber(incarnation);
    if (store === undefined && state.spills.length > 0) {
      // A coordinator keeps a store while it has spills, unless it is of release 0.1.
      this.#log.error(
        { segment, bytes: state.spilledBytes },
        'buffered output is lost, because its store was given up',
      );
      while (state.spills.length > 0) state.dropFirstSpill();
    }
    const owned = new OwnedSegment<Sender>({ segment, incarnation }, assignment, state, store);
    // State from a run whose clock was ahead would take the present rules for older ones, and never switch to them.
    if (state.program.generation > program.generation) owned.append({ program });
    this.owned.set(segment, owned);
    this.#replayedBytes = 0;
    for (const table of [this.replicas, this.claims, this.#replays]) table.delete(segment);
    this.#log.debug({ segment, epoch, position: state.position }, 'took over a segment');
  }
}
