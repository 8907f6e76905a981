import pg from 'pg';
import { type BlockId, compareBlockId } from '../../lib/formats/block.ts';
import type { OutputBatch } from '../sink.ts';
import { CAUGHT_UP, laggingSourcesOf } from './positions.ts';
import { POSITIONS, type Sql } from './sql.ts';

/**
 * The positions that this forwarder last committed. As a rule they are still those in the table, so the next write need
 * not read them first. It moves them on with a compare-and-set, which fails its transaction if they have changed.
 */
export class KnownPositions {
  readonly #table: string;
  readonly #source: string;
  readonly #bySegment = new Map<number, BlockId>();

  constructor(sql: Sql, source: string) {
    this.#table = sql.table(POSITIONS);
    this.#source = source;
  }

  /** All of these batches were new, and have been committed. */
  note(batches: readonly OutputBatch[]): void {
    for (const { segment, incarnation, epoch, position } of batches) {
      this.#bySegment.set(segment, { incarnation, epoch, position });
    }
  }

  forget(): void {
    this.#bySegment.clear();
  }

  /** The statement that moves the positions past these batches. There is none unless every batch is known to be new. */
  compareAndSet(batches: readonly OutputBatch[]): string | undefined {
    const latest = new Map<number, BlockId>();
    for (const batch of batches) {
      const last = latest.get(batch.segment) ?? this.#bySegment.get(batch.segment);
      if (last === undefined || compareBlockId(batch, last) !== 'new') return undefined;
      latest.set(batch.segment, batch);
    }
    const arrayOf = (numbers: readonly number[]): string => `'{${numbers.join()}}'::bigint[]`;
    const columnsOf = (ids: readonly BlockId[]): string[] =>
      (['incarnation', 'epoch', 'position'] as const).map((column) => arrayOf(ids.map((id) => id[column])));
    const segments = [...latest.keys()];
    const known = segments.map((segment) => this.#bySegment.get(segment) as BlockId);
    const laggingSources = laggingSourcesOf(this.#source, batches).map(pg.escapeLiteral);
    // Plain SQL has no statement that raises an error, so this one divides by zero.
    return `WITH n AS (
        SELECT * FROM unnest(${[arrayOf(segments), ...columnsOf(known), ...columnsOf([...latest.values()])].join()})
          AS n (segment, old_incarnation, old_epoch, old_position, incarnation, epoch, position)
      ), moved AS (
        UPDATE ${this.#table} AS p SET incarnation = n.incarnation, epoch = n.epoch, position = n.position FROM n
        WHERE p.source = ${pg.escapeLiteral(this.#source)} AND p.segment = n.segment
          AND (p.incarnation, p.epoch, p.position) = (old_incarnation, old_epoch, old_position)
        RETURNING 1
      )
      SELECT 1 / (count(*) = ${segments.length} AND NOT EXISTS (
        SELECT FROM ${this.#table} WHERE source IN (${laggingSources.join()})
          AND segment IN (SELECT segment FROM n) AND incarnation <> ${CAUGHT_UP.incarnation}
      ))::int AS "no other forwarder has written" FROM moved`;
  }
}
