import pg from 'pg';
import { messageOf } from '../../lib/base/user-error.ts';
import { MAX_RESPONSE_CHARACTERS } from '../limits.ts';
import { type BatchError, bisectRejected } from '../shared/bisect-rejected.ts';
import { joinRows, rowsOf } from '../shared/rows.ts';
import type { OutputBatch } from '../sink.ts';
import { asciiLetter } from './ascii-letter.ts';
import { POSTGRES_ROW_TIMEOUTS } from './limits.ts';
import { codeOf, type PostgresSession } from './session.ts';

/** The classes of SQLSTATE that are about the connection, the server, the transaction, the schema or privileges. */
const NOT_ABOUT_ROWS = /^(08|0A|0L|0P|25|26|28|2B|34|3B|3D|3F|40|42|53|55|57|58|72|F0|HV|XX)/;
/** A trigger may raise any code for a row, but these ask for another try. */
const ASKS_FOR_RETRY = /^(08|40|53|55P03|57)/;
const QUERY_CANCELED = '57014';
const UNTRANSLATABLE_CHARACTER = '22P05';
/** Each write in which no COPY times out lets the portions grow by this factor, so that a slow spell is forgotten. */
const PORTION_GROWTH = 1.02;

/** One row without its line break, or whole rows with theirs. */
export interface Piece {
  readonly batch: OutputBatch;
  readonly data: Buffer;
}

export function dataOf(pieces: readonly Piece[]): Buffer {
  return Buffer.concat(pieces.map(({ data }) => data));
}

interface CopyError extends BatchError {
  readonly code: string;
}

/** Runs one table's COPY within a transaction. It finds the rows that are at fault, and the size that the server has time for. */
export class TableCopier {
  readonly #statement: string;
  readonly #holdsDeadLetters: boolean;
  #portionRows = Number.POSITIVE_INFINITY;

  constructor(statement: string, holdsDeadLetters: boolean) {
    this.#statement = statement;
    this.#holdsDeadLetters = holdsDeadLetters;
  }

  /** Whether the server has had time for this many rows in one COPY, as far as is known. */
  hasTimeFor(rows: number): boolean {
    return rows <= this.#portionRows;
  }

  /** Gives the rows that were refused. */
  async copy(session: PostgresSession, pieces: readonly Piece[]): Promise<{ row: Piece; message: string }[]> {
    await session.query('SAVEPOINT portion');
    let known: CopyError | undefined;
    if (this.#portionRows === Number.POSITIVE_INFINITY) {
      known = await this.#offer(session, dataOf(pieces));
      if (known === undefined) return [];
    }
    const rows = pieces.flatMap(({ batch, data }) => rowsOf(data).map((row) => ({ batch, data: row })));
    const offer = (portion: readonly Piece[]): Promise<CopyError | undefined> => this.#offerRows(session, portion);
    const refused: { row: Piece; message: string }[] = [];
    const limitBefore = this.#portionRows;
    if (known?.code === QUERY_CANCELED) this.#portionRows = Math.ceil(rows.length / 2);
    for (let start = 0; start < rows.length; ) {
      const portion = rows.slice(start, start + Math.floor(this.#portionRows));
      const error = await offer(portion);
      if (error?.code === QUERY_CANCELED && portion.length > 1) {
        this.#portionRows = Math.ceil(portion.length / 2);
        continue;
      }
      // One slow row says nothing about how many others fit.
      if (error?.code === QUERY_CANCELED) this.#portionRows = limitBefore;
      if (error) for (const each of await bisectRejected(portion, error, offer)) refused.push(each);
      start += portion.length;
    }
    if (this.#portionRows === limitBefore && rows.length > limitBefore) this.#portionRows *= PORTION_GROWTH;
    return refused;
  }

  async #offerRows(session: PostgresSession, rows: readonly Piece[]): Promise<CopyError | undefined> {
    let error = await this.#offer(session, joinRows(rows));
    for (let tries = 1; rows.length === 1 && error?.code === QUERY_CANCELED && tries < POSTGRES_ROW_TIMEOUTS; tries++) {
      // If a COPY of nothing times out too, the table is locked or the server is overloaded, and the row is not to blame.
      await session.copy(this.#statement, Buffer.alloc(0));
      error = await this.#offer(session, joinRows(rows));
    }
    if (rows.length === 1 && error?.code === UNTRANSLATABLE_CHARACTER && this.#holdsDeadLetters) {
      error = await this.#offer(session, joinRows([{ data: asciiLetter(rows[0].data) }]));
    }
    if (error === undefined) await session.query('RELEASE portion; SAVEPOINT portion');
    return error;
  }

  async #offer(session: PostgresSession, data: Buffer): Promise<CopyError | undefined> {
    try {
      await session.copy(this.#statement, data);
      return undefined;
    } catch (error) {
      if (!mayBeAboutRows(error)) throw error;
      await session.query('ROLLBACK TO portion');
      return { code: codeOf(error), message: messageOf(error).slice(0, MAX_RESPONSE_CHARACTERS) };
    }
  }
}

function mayBeAboutRows(error: unknown): boolean {
  if (!(error instanceof pg.DatabaseError)) return false;
  const isRaised = error.routine === 'exec_stmt_raise';
  return error.code === QUERY_CANCELED || !(isRaised ? ASKS_FOR_RETRY : NOT_ABOUT_ROWS).test(codeOf(error));
}
