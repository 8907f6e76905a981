import type { Layout } from '../../lib/formats/block.ts';
import type { Server } from '../../lib/formats/output-format.ts';
import { MAX_ANSWER_CHARACTERS } from '../../lib/limits.ts';
import { DEAD_STREAM, type Stream } from '../../lib/rules/model.ts';
import { messageOf } from '../../lib/user-error.ts';
import { joinRows, rowsOf } from '../rows.ts';
import { type Objection, sift } from '../sift.ts';
import type { BeforeCommit, Outcome, Parcel, Refusal, Sink, SinkContext } from '../sink.ts';
import { advance } from './positions.ts';
import { codeOf, LOCK_NOT_AVAILABLE, Session } from './session.ts';
import { POSITIONS, Sql } from './sql.ts';
import { checkTables, completeTables } from './tables.ts';

/** Bad data, a constraint, a view's check option, a trigger's RAISE, or a row too large for an index. */
const ROW_AT_FAULT = /^(22|23|44|P0|54000)/;
const LOCK_ATTEMPTS = 4;

/** Rows that one COPY can take. */
interface Load {
  readonly stream: Stream;
  readonly pieces: { readonly parcel: Parcel; readonly data: Buffer }[];
}

/** Each write is one transaction, with the rows and their segments' positions. */
export class PostgresSink implements Sink {
  readonly #url: URL;
  readonly #sql: Sql;
  readonly #context: SinkContext;
  /** The COPY statements for which this session has found a table. */
  readonly #ready = new Set<string>();
  readonly #streams = new WeakMap<Layout, Map<string, { stream: Stream; statement: string }>>();
  #session: Session | undefined;

  constructor({ url }: Server, context: SinkContext) {
    this.#url = url;
    this.#sql = new Sql(url.searchParams.get('schema') || undefined);
    this.#context = context;
  }

  prepare(streams: readonly Stream[]): Promise<void> {
    return this.#attempt(async (session) => {
      await checkTables(session, this.#sql, streams);
      await completeTables(session, this.#sql, [POSITIONS, ...streams]);
    }, false);
  }

  write(parcels: readonly Parcel[], beforeCommit?: BeforeCommit): Promise<Outcome> {
    const { source, takesDeadLetters } = this.#context;
    return this.#attempt(async (session) => {
      const streams = [...this.#loadsOf(parcels).values()].map(({ stream }) => stream);
      await this.#complete(session, [POSITIONS, ...(takesDeadLetters ? [DEAD_STREAM] : []), ...streams]);
      await session.begin();
      // Dead letters that are kept apart may yet share the database, where they must not pass for repeats of their rows.
      const { skipped, stale } = await advance(
        session,
        this.#sql,
        parcels[0].isDead ? `${source}/dead` : source,
        parcels,
      );
      const fresh = parcels.filter((parcel) => !skipped.has(parcel));
      const outcome = { ...(await this.#copy(session, fresh)), skipped, stale };
      await beforeCommit?.(outcome, (letters) => this.#copy(session, letters));
      await session.query('COMMIT');
      return outcome;
    }, true);
  }

  async close(): Promise<void> {
    this.#session?.close();
  }

  async #attempt<Result>(work: (session: Session) => Promise<Result>, mayEvict: boolean): Promise<Result> {
    for (let attempt = 1; ; attempt++) {
      try {
        const session = await this.#connect();
        if (attempt > 1 && mayEvict) await session.evictFrozen();
        return await work(session);
      } catch (error) {
        this.#session?.close();
        if (codeOf(error) !== LOCK_NOT_AVAILABLE || attempt === LOCK_ATTEMPTS) throw error;
      }
    }
  }

  async #connect(): Promise<Session> {
    this.#context.signal.throwIfAborted();
    if (this.#session?.isOpen) return this.#session;
    this.#ready.clear();
    this.#session = new Session(this.#url, this.#context.source);
    await this.#session.connect();
    return this.#session;
  }

  async #complete(session: Session, streams: readonly Stream[]): Promise<void> {
    for (const stream of streams) {
      const statement = this.#sql.copy(stream);
      if (this.#ready.has(statement)) continue;
      await completeTables(session, this.#sql, [stream]);
      this.#ready.add(statement);
    }
  }

  /** By COPY statement: around a change of the rules, one stream has two sets of columns. */
  #loadsOf(parcels: readonly Parcel[]): Map<string, Load> {
    const loads = new Map<string, Load>();
    for (const parcel of parcels) {
      for (const { stream: name, data } of parcel.parts) {
        const { stream, statement } = this.#streamOf(parcel.layout, name);
        const load = loads.get(statement) ?? { stream, pieces: [] };
        load.pieces.push({ parcel, data });
        loads.set(statement, load);
      }
    }
    return loads;
  }

  #streamOf(layout: Layout, name: string): { stream: Stream; statement: string } {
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

  async #copy(session: Session, parcels: readonly Parcel[]): Promise<Outcome> {
    const refusals: Refusal[] = [];
    for (const [statement, { stream, pieces }] of this.#loadsOf(parcels)) {
      await session.query('SAVEPOINT portion');
      const objection = await offer(session, statement, Buffer.concat(pieces.map(({ data }) => data)));
      if (objection === undefined) continue;
      const rows = pieces.flatMap(({ parcel, data }) => rowsOf(data).map((row) => ({ parcel, data: row })));
      const refused = await sift(rows, objection, async (portion) => {
        const answer = await offer(session, statement, joinRows(portion));
        if (answer === undefined) await session.query('RELEASE portion; SAVEPOINT portion');
        return answer;
      });
      for (const { row, message } of refused) {
        refusals.push({ parcel: row.parcel, stream: stream.name, row: row.data, message });
      }
    }
    return { refusals };
  }
}

async function offer(session: Session, statement: string, data: Buffer): Promise<Objection | undefined> {
  try {
    await session.copy(statement, data);
    return undefined;
  } catch (error) {
    if (!ROW_AT_FAULT.test(codeOf(error))) throw error;
    await session.query('ROLLBACK TO portion');
    return { message: messageOf(error).slice(0, MAX_ANSWER_CHARACTERS) };
  }
}
