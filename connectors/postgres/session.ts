import { createHash } from 'node:crypto';
import pg from 'pg';
import { DESTINATION_SILENCE_MS } from '../limits.ts';
import { createClient } from './client.ts';
import { CopyingQuery } from './copying-query.ts';
import { POSTGRES_LOCK_WAIT_MS, POSTGRES_STATEMENT_MS, POSTGRES_VACUUM_WAIT_MS } from './limits.ts';

export const LOCK_NOT_AVAILABLE = '55P03';

export function codeOf(error: unknown): string {
  return (error instanceof pg.DatabaseError && error.code) || '';
}

/** One connection. It keeps nothing in the server between transactions, so a pooler may stand between. */
export class PostgresSession {
  readonly #client: pg.Client;
  /** Marks the transactions of one source, whichever node runs them. */
  readonly #mark: string;
  readonly #beginning: string;
  isOpen = true;

  constructor(url: URL, source: string) {
    this.#mark = `stdf ${createHash('sha256').update(source).digest('hex').slice(0, 16)}`;
    this.#beginning = `BEGIN ISOLATION LEVEL READ COMMITTED;
      SET LOCAL application_name = '${this.#mark}';
      SET LOCAL lock_timeout = ${POSTGRES_LOCK_WAIT_MS};
      SET LOCAL idle_in_transaction_session_timeout = ${2 * DESTINATION_SILENCE_MS};
      SELECT set_config('synchronous_commit', 'local', true) WHERE current_setting('synchronous_commit') = 'off';
      SELECT set_config('statement_timeout', '${POSTGRES_STATEMENT_MS}', true)
        WHERE current_setting('statement_timeout')::interval NOT BETWEEN '1 ms' AND '${POSTGRES_STATEMENT_MS} ms';
      SET CONSTRAINTS ALL IMMEDIATE`;
    this.#client = createClient(url);
    this.#client.on('error', () => this.close());
  }

  async connect(): Promise<void> {
    await this.#client.connect();
  }

  /** Of several statements, it gives the rows of the last. */
  async query<Row extends pg.QueryResultRow>(text: string, values?: unknown[]): Promise<Row[]> {
    const results = [await this.#client.query<Row>(text, values)].flat();
    return results[results.length - 1].rows;
  }

  async begin(): Promise<void> {
    await this.query(this.#beginning);
  }

  /**
   * Runs a whole transaction as one message. Each COPY among the statements gets the next of the `inputs`. After an
   * error, the caller must roll back or close the session.
   */
  transact(statements: readonly string[], inputs: readonly Buffer[]): Promise<void> {
    return this.copy([this.#beginning, ...statements, 'COMMIT'].join(';\n'), ...inputs);
  }

  /** One message is one transaction, which holds its locks no longer if this process freezes. */
  async alter(statements: readonly string[]): Promise<void> {
    await this.query(`SET LOCAL lock_timeout = ${POSTGRES_LOCK_WAIT_MS};
      SELECT pg_advisory_xact_lock(hashtext('stdf tables'));
      ${statements.join('\n')}`);
  }

  /**
   * As `alter`, but it first waits for the lock that a vacuum holds on these tables. Unlike the lock that ALTER TABLE needs,
   * that one holds up no reader or writer, so it can be waited for until autovacuum gives way.
   */
  async alterAfterVacuum(tables: readonly string[], statements: readonly string[]): Promise<void> {
    await this.query(`SET LOCAL statement_timeout = 0;
      SET LOCAL lock_timeout = ${POSTGRES_VACUUM_WAIT_MS};
      SELECT pg_advisory_xact_lock(hashtext('stdf tables'));
      LOCK TABLE ${tables.join(', ')} IN SHARE UPDATE EXCLUSIVE MODE;
      SET LOCAL lock_timeout = ${POSTGRES_LOCK_WAIT_MS};
      ${statements.join('\n')}`);
  }

  copy(text: string, ...inputs: readonly Buffer[]): Promise<void> {
    return new Promise((resolve, reject) => {
      this.#client.query(new CopyingQuery(text, inputs, (error) => (error ? reject(error) : resolve())));
    });
  }

  /** Ends this source's transactions that have been waiting for their forwarder. One that is only slow tries again. */
  async evictFrozen(): Promise<void> {
    await this.query(
      `SELECT pg_terminate_backend(pid) FROM pg_stat_activity
       WHERE application_name = $1 AND datname = current_database() AND usename = session_user
         AND pid <> pg_backend_pid() AND wait_event_type = 'Client'
         AND xact_start < clock_timestamp() - interval '${POSTGRES_LOCK_WAIT_MS} ms'`,
      [this.#mark],
    );
  }

  /** Does not wait for a server that may be hung. A transaction is rolled back, unless its COMMIT has been sent. */
  close(): void {
    if (!this.isOpen) return;
    this.isOpen = false;
    this.#client.end().catch(() => {});
    this.#client.connection.stream.destroy();
  }
}
