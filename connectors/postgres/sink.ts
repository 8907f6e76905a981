import type { OutputLayout } from '../../lib/formats/block.ts';
import { DEAD_STREAM, type Stream } from '../../lib/record/schema.ts';
import type { Endpoint } from '../endpoint.ts';
import type { BeforeCommit, OutputBatch, RejectedRow, Sink, SinkContext, SinkResult } from '../sink.ts';
import { StreamError } from '../sink.ts';
import { blaming, ignoreIncompatible, type PartFilter, unwritableRows } from './broken-tables.ts';
import { dataOf, type Piece, TableCopier } from './copier.ts';
import { KnownPositions } from './known-positions.ts';
import { advance } from './positions.ts';
import { codeOf, LOCK_NOT_AVAILABLE, PostgresSession } from './session.ts';
import { POSITIONS, Sql } from './sql.ts';
import { checkTables, completeTables } from './tables.ts';

const LOCK_ATTEMPTS = 4;

/** Rows that one COPY can take. */
interface TableLoad {
  readonly stream: Stream;
  readonly pieces: Piece[];
  rows: number;
}

/** Each write is one transaction, with the rows and their segments' positions. */
export class PostgresSink implements Sink {
  readonly #url: URL;
  readonly #sql: Sql;
  readonly #context: SinkContext;
  /** The COPY statements for which this session has found a table. */
  readonly #ready = new Set<string>();
  readonly #streams = new WeakMap<OutputLayout, Map<string, { stream: Stream; statement: string }>>();
  readonly #copiers = new Map<string, TableCopier>();
  readonly #known: KnownPositions;
  #session: PostgresSession | undefined;

  constructor({ url }: Endpoint, context: SinkContext) {
    this.#url = url;
    this.#sql = new Sql(url.searchParams.get('schema') || undefined);
    this.#context = context;
    this.#known = new KnownPositions(this.#sql, context.source);
  }

  prepare(streams: readonly Stream[]): Promise<void> {
    return this.#attempt(async (session) => {
      await checkTables(session, this.#sql, streams);
      await completeTables(session, this.#sql, [POSITIONS, ...streams]);
    }, false);
  }

  write(batches: readonly OutputBatch[], beforeCommit?: BeforeCommit): Promise<SinkResult> {
    return this.#attempt(async (session) => {
      const loads = this.#loadsOf(batches);
      await this.#complete(session, POSITIONS);
      for (const { stream } of loads.values()) await blaming(stream, () => this.#complete(session, stream));
      // Rows may be rejected, but if none is, a broken table of dead letters must not stop them.
      if (this.#context.takesDeadLetters) await this.#complete(session, DEAD_STREAM).catch(ignoreIncompatible);
      if (await this.#writeOptimistically(session, batches, loads)) return { rejected: [] };
      return this.#writeInSteps(session, batches, beforeCommit);
    }, true);
  }

  async close(): Promise<void> {
    this.#session?.close();
  }

  /**
   * Sends the transaction as one message, on the assumption that every row is new and will be accepted. Each answer of
   * the server has to wait for a busy node to read it, so this takes a fraction of the time. Returns whether it committed.
   */
  async #writeOptimistically(
    session: PostgresSession,
    batches: readonly OutputBatch[],
    loads: ReadonlyMap<string, TableLoad>,
  ): Promise<boolean> {
    const isTooSlow = [...loads].some(([copy, { rows }]) => this.#copiers.get(copy)?.hasTimeFor(rows) === false);
    if (isTooSlow || !batches.every(isPlain)) return false;
    const moveOn = this.#known.compareAndSet(batches);
    if (moveOn === undefined) return false;
    const inputs = [...loads.values()].map(({ pieces }) => dataOf(pieces));
    try {
      await session.transact([moveOn, ...loads.keys()], inputs);
    } catch (error) {
      if (codeOf(error) === '' || codeOf(error) === LOCK_NOT_AVAILABLE) throw error;
      this.#known.forget();
      await session.query('ROLLBACK');
      return false;
    }
    this.#known.note(batches);
    return true;
  }

  /** Reads the positions, skips what has been written, and finds the rows that the server refuses. */
  async #writeInSteps(
    session: PostgresSession,
    batches: readonly OutputBatch[],
    beforeCommit: BeforeCommit | undefined,
  ): Promise<SinkResult> {
    await session.begin();
    // Dead letters that are kept apart may yet share the database, where they must not pass for repeats of their rows.
    const { isDead, rejectedFrom } = batches[0];
    const suffixes = [...(isDead ? ['dead'] : []), ...(rejectedFrom === undefined ? [] : [rejectedFrom])];
    const source = [this.#context.source, ...suffixes].join('/');
    const { freshStreams, skipped, stale, hasLagging } = await advance(session, this.#sql, source, batches);
    const isFresh: PartFilter = (batch, stream) => freshStreams.get(batch)?.includes(stream) === true;
    const { rejected } = await this.#copy(session, batches, isFresh);
    const outcome = { rejected: [...rejected, ...unwritableRows(batches, isFresh)], skipped, stale };
    await beforeCommit?.(outcome, (letters) => this.#copy(session, letters));
    await session.query('COMMIT');
    // After a write that needed these steps, the next one is likely to need them too.
    if (batches.every(isPlain) && !hasLagging && skipped.size === 0 && rejected.length === 0) this.#known.note(batches);
    else this.#known.forget();
    return outcome;
  }

  async #attempt<Result>(work: (session: PostgresSession) => Promise<Result>, mayEvict: boolean): Promise<Result> {
    for (let attempt = 1; ; attempt++) {
      const isReused = this.#session?.isOpen;
      try {
        const session = await this.#connect();
        if (attempt > 1 && mayEvict) await session.evictFrozen();
        return await work(session);
      } catch (error) {
        this.#session?.close();
        // A new session looks at the tables again, and creates what has been dropped.
        if (error instanceof StreamError && isReused) continue;
        // The lock may be that of a frozen forwarder, which the second attempt evicts.
        if (error instanceof StreamError && error.isTemporary && attempt === 1) continue;
        if (codeOf(error) !== LOCK_NOT_AVAILABLE || attempt === LOCK_ATTEMPTS) throw error;
      }
    }
  }

  async #connect(): Promise<PostgresSession> {
    this.#context.signal.throwIfAborted();
    if (this.#session?.isOpen) return this.#session;
    this.#ready.clear();
    this.#known.forget();
    this.#session = new PostgresSession(this.#url, this.#context.source);
    await this.#session.connect();
    return this.#session;
  }

  async #complete(session: PostgresSession, stream: Stream): Promise<void> {
    const statement = this.#sql.copy(stream);
    if (this.#ready.has(statement)) return;
    await completeTables(session, this.#sql, [stream]);
    this.#ready.add(statement);
  }

  /** By COPY statement: around a change of the rules, one stream has two sets of columns. */
  #loadsOf(batches: readonly OutputBatch[], isWanted?: PartFilter): Map<string, TableLoad> {
    const loads = new Map<string, TableLoad>();
    for (const batch of batches) {
      for (const { stream: name, data, rows } of batch.parts) {
        if (batch.unwritable?.has(name) || isWanted?.(batch, name) === false) continue;
        const { stream, statement } = this.#streamOf(batch.layout, name);
        const load = loads.get(statement) ?? { stream, pieces: [], rows: 0 };
        load.rows += rows;
        load.pieces.push({ batch, data });
        loads.set(statement, load);
      }
    }
    return loads;
  }

  #streamOf(layout: OutputLayout, name: string): { stream: Stream; statement: string } {
    const streams =
      this.#streams.get(layout) ??
      new Map(
        [...layout.streams, DEAD_STREAM].map((stream) => [stream.name, { stream, statement: this.#sql.copy(stream) }]),
      );
    this.#streams.set(layout, streams);
    const found = streams.get(name);
    if (found === undefined) throw new Error(`a block has rows of the unknown stream "${name}"`);
    return found;
  }

  async #copy(session: PostgresSession, batches: readonly OutputBatch[], isWanted?: PartFilter): Promise<SinkResult> {
    const rejected: RejectedRow[] = [];
    for (const [statement, { stream, pieces }] of this.#loadsOf(batches, isWanted)) {
      const copier = this.#copiers.get(statement) ?? new TableCopier(statement, stream.name === DEAD_STREAM.name);
      this.#copiers.set(statement, copier);
      for (const { row, message } of await blaming(stream, () => copier.copy(session, pieces))) {
        rejected.push({ batch: row.batch, stream: stream.name, row: row.data, message });
      }
    }
    return { rejected };
  }
}

/** Whether all of a batch goes into its own tables now, with nothing held back or written elsewhere. */
function isPlain({ isDead, rejectedFrom, hasLettersApart, withheld, unwritable }: OutputBatch): boolean {
  return !isDead && rejectedFrom === undefined && !hasLettersApart && !withheld?.length && !unwritable?.size;
}
