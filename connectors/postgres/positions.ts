import type { BlockId } from '../../lib/formats/block.ts';
import { DEAD_STREAM } from '../../lib/record/schema.ts';
import { StreamPositions } from '../shared/stream-positions.ts';
import type { OutputBatch, SinkResult } from '../sink.ts';
import type { PostgresSession } from './session.ts';
import { POSITIONS, type Sql } from './sql.ts';

type Stored = Record<'source' | 'segment' | keyof BlockId, string>;

interface PositionRow extends BlockId {
  readonly source: string;
  readonly segment: number;
}

/** Marks the row of a stream that no longer lags, since the user may not be allowed to delete it. */
export const CAUGHT_UP: BlockId = { incarnation: -2, epoch: -2, position: -2 };

export interface Advance extends Required<Pick<SinkResult, 'skipped' | 'stale'>> {
  /** For each batch, the streams that are not repeats. */
  readonly freshStreams: ReadonlyMap<OutputBatch, readonly string[]>;
  /** Whether a stream of these batches has a position of its own, or had one until now. */
  readonly hasLagging: boolean;
}

/**
 * Locks these batches' segments until the transaction ends, and moves their positions on. So of two forwarders with the
 * same block, the second waits and then skips it.
 */
export async function advance(
  session: PostgresSession,
  sql: Sql,
  source: string,
  batches: readonly OutputBatch[],
): Promise<Advance> {
  const table = sql.table(POSITIONS);
  const segments = [...new Set(batches.map(({ segment }) => segment))];
  const prefix = laggingPrefixOf(source);
  const shared = await session.query<Stored>(
    `INSERT INTO ${table} AS p (source, segment, incarnation, epoch, position)
     SELECT $1, segment, -1, -1, -1 FROM unnest($2::bigint[]) AS segment ORDER BY segment
     ON CONFLICT (source, segment) DO UPDATE SET position = p.position
     RETURNING segment, incarnation, epoch, position`,
    [source, segments],
  );
  // Only a statement that starts once the locks are held sees what their last holder wrote.
  const lagging = await session.query<Stored>(
    `SELECT * FROM ${table} WHERE source = ANY($1) AND segment = ANY($2::bigint[]) AND incarnation <> $3`,
    [laggingSourcesOf(source, batches), segments, CAUGHT_UP.incarnation],
  );
  const positions = new Map(shared.map((row) => [+row.segment, new StreamPositions(idOf(row))]));
  const positionsOf = (segment: number): StreamPositions => positions.get(segment) as StreamPositions;
  for (const row of lagging) positionsOf(+row.segment).lagging.set(row.source.slice(prefix.length), idOf(row));

  const freshStreams = new Map<OutputBatch, string[]>();
  const stale = new Map<number, number>();
  for (const batch of batches) {
    const { incarnation } = positionsOf(batch.segment).shared;
    if (batch.incarnation < incarnation) stale.set(batch.segment, incarnation);
    freshStreams.set(batch, positionsOf(batch.segment).advance(batch));
  }

  const rows: PositionRow[] = lagging
    .filter((row) => !positionsOf(+row.segment).lagging.has(row.source.slice(prefix.length)))
    .map((row) => ({ ...CAUGHT_UP, source: row.source, segment: +row.segment }));
  for (const [segment, each] of positions) {
    rows.push({ ...each.shared, source, segment });
    for (const [stream, id] of each.lagging) rows.push({ ...id, source: prefix + stream, segment });
  }
  await session.query(
    `INSERT INTO ${table} (source, segment, incarnation, epoch, position)
     SELECT * FROM unnest($1::text[], $2::bigint[], $3::bigint[], $4::bigint[], $5::bigint[])
     ON CONFLICT (source, segment) DO UPDATE
     SET incarnation = excluded.incarnation, epoch = excluded.epoch, position = excluded.position`,
    (['source', 'segment', 'incarnation', 'epoch', 'position'] as const).map((column) =>
      rows.map((row) => row[column]),
    ),
  );
  return {
    freshStreams,
    hasLagging: rows.length > positions.size,
    skipped: new Set(batches.filter((batch) => freshStreams.get(batch)?.length === 0)),
    stale: [...stale].map(([segment, incarnation]) => ({ segment, incarnation })),
  };
}

function laggingPrefixOf(source: string): string {
  return `${source}/held/`;
}

/** The names under which the streams of these batches have positions of their own, if they lag. */
export function laggingSourcesOf(source: string, batches: readonly OutputBatch[]): string[] {
  const streams = new Set([DEAD_STREAM.name]);
  for (const { parts, withheld = [] } of batches) {
    for (const { stream } of parts) streams.add(stream);
    for (const stream of withheld) streams.add(stream);
  }
  return [...streams].map((stream) => laggingPrefixOf(source) + stream);
}

function idOf({ incarnation, epoch, position }: Stored): BlockId {
  return { incarnation: +incarnation, epoch: +epoch, position: +position };
}
