import type { Block } from '../lib/formats/block.ts';
import type { Stream } from '../lib/rules/model.ts';
import type { WriteResult } from './destination.ts';

/** One kind of destination. It makes single attempts, and throws on an outage: the outlet does the retrying. */
export interface Sink {
  prepare(streams: readonly Stream[]): Promise<void>;
  /** A retry is given the same `parcels` objects, so a sink may remember which of them it has delivered. */
  write(parcels: readonly Parcel[], beforeCommit?: BeforeCommit): Promise<Outcome>;
  /** Lets go of connections. What a write in progress waits for is cut short by the context's signal. */
  close(): Promise<void>;
}

export interface SinkContext {
  /** Names the cluster and the rule set. */
  readonly source: string;
  readonly envelope: boolean;
  readonly takesDeadLetters: boolean;
  /** Aborted once the outlet is closed. */
  readonly signal: AbortSignal;
}

/** A block, or the dead letters that came of it, which then need an id of their own. */
export interface Parcel extends Block {
  readonly isDead?: boolean;
  /** Stands in for dead letters that were refused. */
  readonly isShortened?: boolean;
  /** What its `rejected` letters were made from. */
  readonly refusals?: readonly Refusal[];
}

export interface Refusal {
  readonly parcel: Parcel;
  readonly stream: string;
  readonly row: Buffer;
  readonly message: string;
}

export interface Outcome {
  readonly refusals: readonly Refusal[];
  /** Those that were passed over as repeats or as stale. */
  readonly skipped?: ReadonlySet<Parcel>;
  readonly stale?: WriteResult['stale'];
}

/**
 * For a sink that skips repeats, and so would not report a refusal twice: dead letters must be safe before it commits.
 * `writeHere` adds to its transaction.
 */
export type BeforeCommit = (outcome: Outcome, writeHere: Writer) => Promise<void>;

export type Writer = (parcels: readonly Parcel[]) => Promise<Outcome>;

export const ALL_TAKEN: Outcome = { refusals: [] };

export function idOf(source: string, { segment, incarnation, epoch, position, isDead, isShortened }: Parcel): string {
  const kind = isShortened ? '/shortened' : isDead ? '/dead' : '';
  return `${source}/${segment}/${incarnation}/${epoch}/${position}${kind}`;
}

export function rowCount({ parts }: Block): number {
  return parts.reduce((sum, part) => sum + part.rows, 0);
}
