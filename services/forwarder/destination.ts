import type { Block } from '../lib/formats/block.ts';
import type { Stream } from '../lib/rules/model.ts';
import { UserError } from '../lib/user-error.ts';

/** The destination answers, but cannot take these streams until someone changes it or the rules. */
export class Unfit extends UserError {
  override readonly name: string = 'Unfit';
}

/** A rule set's whole way out: its destination, and that of its dead letters. */
export interface Outlet {
  /**
   * Makes the destination ready for these streams, as by creating tables and adding columns.
   * Throws `Unfit` if it never can be, and a `UserError` if it cannot be reached.
   */
  prepare(streams: readonly Stream[]): Promise<void>;
  /**
   * Resolves once every block is in the destination, with the rows that it refused written as dead letters. Through an
   * outage it keeps trying, and it rejects only when closed. One call runs at a time, and each segment's blocks come
   * in order.
   */
  write(blocks: readonly Block[]): Promise<WriteResult>;
  /** Why writes fail now, free of secrets. */
  readonly error: string | undefined;
  /** Gives up on a write in progress, and starts no further attempt. */
  close(): Promise<void>;
}

export interface WriteResult {
  readonly rows: number;
  readonly rejected: number;
  /** Segments whose blocks were not written, because the destination has seen this newer incarnation. */
  readonly stale: readonly { readonly segment: number; readonly incarnation: number }[];
}
