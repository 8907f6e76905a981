/** The interface through which the rest of the system uses the engine. */

import type { BlockPart, OutputFormat, OutputLayout } from '../formats/block.ts';
import type { RecordBatch } from '../formats/record-batch.ts';
import type { Rules } from '../language/model.ts';
import type { DeadReason } from '../record/schema.ts';
import type { Pause } from './pause.ts';

export interface EngineLimits {
  /** When a partition has more state than this, records with new keys become dead letters with the reason `limit`. */
  readonly stateBytes: number;
  readonly keyExpiryMs: number;
  /** If this is infinite, arrival times mean nothing, and a dataset's own limit does not apply either. */
  readonly maxFutureMs: number;
  /**
   * Whether a record that is dated ahead of its arrival moves its key's time only as far as that arrival. The programs of
   * release 0.1 do not set it, and their logs must replay to the same output.
   */
  readonly boundsTimeByArrival?: boolean;
}

export interface EngineOptions extends OutputFormat, EngineLimits {
  /** Turns off decoding by the SIMD kernel. Tests use it to check that the kernel agrees with the general decoder. */
  readonly generalOnly?: boolean;
}

/** A rule set, compiled for one output encoding. It reads no clock, so the same calls always give the same bytes. */
export interface Engine {
  readonly rules: Rules;
  readonly layout: OutputLayout;
  createPartition(): Partition;
  /** Restores a snapshot that was made under the same rules, by this release or an earlier one. */
  restore(snapshot: Buffer): Partition;
  /**
   * Takes over a partition from an engine with other rules, keeping all state whose definition is unchanged. Windows
   * that cannot be kept are closed into the output of the former engine. The old partition must not be used again.
   */
  adopt(partition: Partition): Partition;
  /** Returns what the engine's partitions have output since the last call. The caller owns the buffers. */
  takeOutput(): BlockPart[];
  /** The size of what `takeOutput` would return. */
  readonly outputBytes: number;
  /** Returns what the engine's partitions have counted since the last call. */
  takeCounts(): Counts;
  /** Traces individual records. Tracing costs nothing while there is no observer. */
  observe(observer: Observer | undefined): void;
}

/** The state of a set of keys: those of one segment in a cluster, or all keys in `stdf run`. */
export interface Partition {
  /**
   * Processes a batch, and keeps no reference to its data. Returns a summary of the records that were `unrecognised` or
   * `bad_record`, if there were any. If the pause is taken, the records from its `offset` on are left for another call.
   */
  push(batch: RecordBatch, arrivalMs: number, pause?: Pause): Unreadable | undefined;
  /**
   * Advances processing time, during which records could have arrived. This is the only clock that `idle`, `wait` and
   * key expiry use. If the pause is taken, call it again before anything else, if need be with no time.
   */
  elapse(ms: number, pause?: Pause): void;
  /** `elapse` produces no output until this much time has passed. It may be an underestimate, or infinite. */
  readonly quietForMs: number;
  /**
   * Marks the end of the input: it processes pending records and closes all windows. More records may still follow. If
   * the pause is taken, the next call counts its steps from the first key again.
   */
  finish(pause?: Pause): void;
  /** Like `finish`, but it pauses so that the caller can take the output in pieces. Do not push records meanwhile. */
  finishInSteps(): Iterable<void>;
  /**
   * For the end of local input, before `finish`: it fires the timers that are due before the newest time that the
   * partition has read. A cluster never calls it, because that time differs from segment to segment.
   */
  fireOverdueTimers(): Iterable<void>;
  /** The parts share the partition's memory, so they must be copied before it is used again. */
  snapshot(): readonly Buffer[];
  readonly keys: number;
  readonly stateBytes: number;
  /** The number of records that are waiting for a `nearest` join. */
  readonly waiting: number;
  /** Estimates which key has had the most records since the last call. */
  takeHottestKey(): HotKey | undefined;
}

export interface Unreadable {
  readonly count: number;
  readonly firstMessage: string;
}

export interface HotKey {
  readonly dataset: string;
  readonly key: string;
  /** The key's fraction of the partition's records, from 0 to 1. */
  readonly share: number;
}

/** Counts as plain data. Names come from users, so they are stored as values and never used as property names. */
export interface Counts {
  /** Records that matched no dataset are counted under the empty name. */
  readonly datasets: readonly DatasetCounts[];
  /** The number of rows written to each stream, including `_dead`. */
  readonly streams: readonly Count[];
  /** The most recent dead letters, oldest first. */
  readonly recentDead: readonly RecentDeadLetter[];
  /** For each stream, at least how many rows of line protocol overwrote another row's point. Absent if none did. */
  readonly collisions?: readonly Count[];
}

/** Every received record is counted as passed, dropped or dead, unless it is still waiting for a join. */
export interface DatasetCounts {
  readonly name: string;
  readonly received: number;
  readonly passed: number;
  /** How many of the passed records the filter returned `keep` for. */
  readonly kept: number;
  readonly dropped: readonly Count[];
  readonly dead: readonly Count[];
  /** How many records were read in one of two possible ways, by the kind of `Doubt`. Left out when none was. */
  readonly doubts?: readonly Count[];
  /** How many records matched each clause of the filter. */
  readonly clauses: readonly number[];
  /** The fields that no record has had under the present rules. Usually left out when there is none. */
  readonly absentFields?: readonly string[];
}

export interface Count {
  readonly name: string;
  readonly count: number;
}

export interface RecentDeadLetter {
  readonly dataset: string;
  readonly reason: DeadReason;
  readonly message: string;
  /** The start of the record, as text. */
  readonly raw: string;
}

export interface Observer {
  /** This is called before `see`, so that no time is spent describing a record that nobody wants. */
  wants(dataset: string, key: string, outcome: Outcome): boolean;
  see(decision: Decision): void;
  /** Is shown the rows that belong to no one decision, because they are output later. */
  seeHeldRow?(row: HeldRow): void;
}

/** A closed window, or a record that `compress` has chosen. */
export interface HeldRow extends Pick<Decision, 'dataset' | 'key' | 'timeMs' | 'record'> {
  readonly stream: string;
}

/** `kept` means that the filter returned `keep`. `passed` means that the record was only emitted or aggregated. */
export type Outcome = 'kept' | 'passed' | 'dropped' | 'dead';

/** Says what happened to one record and why. It can be serialised with `JSON.stringify`. */
export interface Decision {
  readonly dataset: string;
  /** The key's fields as text, joined with commas. */
  readonly key: string;
  readonly timeMs?: number;
  /** Set if this is about a timer that was due, and not about a record that arrived. */
  readonly timer?: string;
  /** Times are RFC 3339, and integers beyond 2^53 are text. Absent when the record could not be decoded. */
  readonly record?: Readonly<Record<string, unknown>>;
  readonly context?: Readonly<Record<string, unknown>>;
  /** An index into the dataset's `clauses`. */
  readonly clause?: number;
  /** Each action in the syntax of the rule language, such as `{drop, spike}`. */
  readonly actions: readonly string[];
  readonly outcome: Outcome;
  /** Why the record was dropped or became a dead letter. */
  readonly reason?: string;
  readonly message?: string;
}
