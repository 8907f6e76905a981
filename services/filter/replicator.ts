import type { Append, Confirmation, Entry } from '../../lib/cluster/data-messages.ts';
import type { Assignment } from '../../lib/cluster/plan.ts';
import { isSnapshotDue, isStoredSnapshotDue } from './log-allowance.ts';
import { programField, type SegmentId, type SegmentState } from './segment-state.ts';
import type { StoreClient } from './store-client.ts';

/** Roughly the memory that a replica needs for an entry, and for each of its spans, besides the records. */
const ENTRY_BYTES = 400;
const SPAN_BYTES = 100;
const NO_POSITION = -1;
const NO_STATE: Buffer = Buffer.alloc(0);

/** The id under which a segment counts its store among its replicas. No member has it. */
export const STORE = '(store)';

/** The streams to the nodes that hold replicas. */
export interface ReplicaLinks {
  /** Whether one of these nodes may be of release 0.1. */
  readonly hasOlderRelease: boolean;
  reaches(replica: string): boolean;
  append(replica: string, append: Append, bytes: number): void;
}

class ReplicaProgress {
  readonly id: string;
  /**
   * The epoch at which the replica was added. Earlier confirmations do not count: it may have discarded that data
   * since.
   */
  readonly addedAt: number;
  /** It has been sent a snapshot on its current stream, so entries can follow. */
  hasSnapshot = false;
  /**
   * It is being filled, and nothing waits for it yet. Its appends carry epoch 0 meanwhile, so its copy is older than any
   * confirmed epoch and is never promoted. It joins the quorum when it has confirmed its first snapshot.
   */
  isLearner = true;
  /** The epoch in the last append that it was sent. */
  sentEpoch = 0;
  /** The highest epoch and position that it has confirmed. */
  epoch = 0;
  position = NO_POSITION;

  constructor(id: string, addedAt: number) {
    this.id = id;
    this.addedAt = addedAt;
  }
}

/** Sends an owned segment's log to its replicas and its store, and tracks how much of it each has confirmed. */
export class Replicator {
  epoch = 0;
  /** What the store was last given in place of the log, if no input has come since: the state, or nothing. */
  checkpoint: 'saved' | 'cleared' | undefined;
  readonly #name: SegmentId;
  readonly #ownerEpoch: number;
  readonly #state: SegmentState;
  readonly #store: StoreClient | undefined;
  #replicas: ReplicaProgress[] = [];
  /** Something has happened since the last `send` that a replica may have to hear of. */
  #hasChanged = false;
  readonly #unsent: Entry[] = [];
  #unsentBytes = 0;
  #logBytes = 0;
  #storedLogBytes = 0;
  #snapshotBytes = 0;
  #storedSnapshotBytes = 0;
  /** The written position that the replicas were last told. */
  #sentWritten = 0;

  constructor(name: SegmentId, assignment: Assignment, state: SegmentState, store: StoreClient | undefined) {
    this.#name = name;
    this.#ownerEpoch = assignment.ownerEpoch;
    this.#state = state;
    this.#store = store;
    this.follow(assignment);
  }

  get isConfirmed(): boolean {
    return this.#replicas.every(({ id, epoch }) => (id === STORE ? epoch > 0 : epoch === this.epoch));
  }

  /** Whether the store has everything applied so far. */
  get isStored(): boolean {
    return this.#find(STORE)?.position === this.#state.position;
  }

  /** The position up to which the store and every replica that is not a learner hold the log. */
  get confirmedPosition(): number {
    let position = this.#state.position;
    for (const replica of this.#replicas) if (!replica.isLearner) position = Math.min(position, replica.position);
    return position;
  }

  /**
   * Applies a change of the replica set. A new replica starts as a learner if another one has the state. Otherwise output
   * waits until the new one has it.
   */
  follow({ epoch, confirmedEpoch, replicas }: Assignment): void {
    const ids = this.#store ? [...replicas, STORE] : replicas;
    const mayLearn = confirmedEpoch > 0 && ids.some((id) => this.#find(id)?.epoch);
    this.epoch = epoch;
    this.#replicas = ids.map((id) => this.#find(id) ?? new ReplicaProgress(id, epoch));
    for (const replica of this.#replicas) replica.isLearner &&= mayLearn;
    this.#hasChanged = true;
  }

  /** Takes an entry that has just been applied. */
  add(entry: Entry): void {
    const { chunk, program, finish } = entry;
    if (chunk || finish || program) {
      if (this.checkpoint === 'cleared') this.restart(STORE);
      this.checkpoint = undefined;
    }
    this.#unsent.push(entry);
    this.#unsentBytes += ENTRY_BYTES + (program?.source.length ?? 0);
    if (chunk) this.#unsentBytes += chunk.data.length + SPAN_BYTES * chunk.spans.length;
    this.#hasChanged = true;
  }

  /** Makes the replica's next append a snapshot, as the first one on a new stream must be. */
  restart(id: string): void {
    const replica = this.#find(id);
    if (replica) replica.hasSnapshot = false;
    this.#hasChanged = true;
  }

  confirm(id: string, { ownerEpoch, epoch, position }: Confirmation): void {
    const replica = this.#find(id);
    if (replica === undefined || ownerEpoch !== this.#ownerEpoch) return;
    this.#hasChanged ||= replica.isLearner;
    replica.isLearner = false;
    if (epoch < replica.addedAt) return;
    replica.epoch = Math.max(replica.epoch, epoch);
    replica.position = Math.max(replica.position, position);
  }

  /**
   * Sends each reachable replica the new entries, or a snapshot if its stream is new or its log has grown too long.
   * With `includeWritten`, a message is sent even if only the written position has advanced, so that a successor has
   * fewer blocks to send again.
   */
  send(links: ReplicaLinks, includeWritten: boolean): void {
    if (!this.#hasChanged && !includeWritten) return;
    this.#hasChanged = false;
    const { segment } = this.#name;
    const { position, written } = this.#state;
    const entries = this.#unsent.splice(0);
    const hasNews = entries.length > 0 || (includeWritten && written !== this.#sentWritten);
    this.#logBytes += this.#unsentBytes;
    this.#storedLogBytes += this.#unsentBytes;
    const mustTrim = isSnapshotDue(segment, this.#snapshotBytes, this.#logBytes, this.#unsentBytes);
    let taken: Buffer | undefined;
    for (const replica of this.#replicas) {
      const store = replica.id === STORE ? this.#store : undefined;
      if (!store && !links.reaches(replica.id)) continue;
      const epoch = replica.isLearner ? 0 : this.epoch;
      const hasUpdate = hasNews || epoch !== replica.sentEpoch;
      const isTooLong = store
        ? isStoredSnapshotDue(this.#storedSnapshotBytes, this.#storedLogBytes, this.#unsentBytes, mustTrim)
        : mustTrim;
      const needsSnapshot = isTooLong || !replica.hasSnapshot;
      if (!hasUpdate && !needsSnapshot) continue;
      let snapshot: Buffer | undefined;
      if (store && this.checkpoint === 'cleared') snapshot = NO_STATE;
      else if (needsSnapshot) snapshot = taken ??= this.#state.snapshot(links.hasOlderRelease);
      replica.sentEpoch = epoch;
      replica.hasSnapshot = true;
      const ownerEpoch = this.#ownerEpoch;
      const append = { segment, ownerEpoch, epoch, position, written, entries: snapshot ? [] : entries, snapshot };
      if (store) this.#appendToStore(store, append);
      else links.append(replica.id, append, snapshot?.length ?? this.#unsentBytes);
    }
    if (taken) this.#snapshotBytes = taken.length;
    if (mustTrim) this.#logBytes = 0;
    if (hasNews) this.#sentWritten = written;
    this.#unsentBytes = 0;
  }

  /** Tells the store that the segment goes on without it, so that no later start resumes outdated state. */
  leaveStore(): void {
    const { segment, incarnation } = this.#name;
    const [ownerEpoch, epoch, position] = [this.#ownerEpoch, this.epoch, this.#state.position + 1];
    const append = { segment, ownerEpoch, epoch, position, written: 0, entries: [], snapshot: NO_STATE };
    this.#store?.append({ incarnation, append }, 0);
  }

  #find(id: string): ReplicaProgress | undefined {
    return this.#replicas.find((replica) => replica.id === id);
  }

  #appendToStore(store: StoreClient, append: Append): void {
    const { incarnation } = this.#name;
    if (append.snapshot) this.#storedLogBytes = 0;
    if (append.snapshot?.length) {
      const { program } = this.#state;
      const snapshot = append.snapshot.subarray(0, -programField(program).length);
      this.#storedSnapshotBytes = snapshot.length;
      store.append({ incarnation, append: { ...append, snapshot }, program }, snapshot.length);
    } else store.append({ incarnation, append }, this.#unsentBytes);
  }
}
