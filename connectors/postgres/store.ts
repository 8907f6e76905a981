import { randomUUID } from 'node:crypto';
import { SNAPSHOT_PIECE_BYTES } from '../../lib/cluster/limits.ts';
import { joinRecords, SnapshotJoiner, splitRecords } from '../../lib/cluster/snapshot-pieces.ts';
import {
  type Claim,
  type ClaimResult,
  currentLog,
  DamagedStoreError,
  type Done,
  headOf,
  type Spill,
  type Store,
  type StoredAppend,
  summarise,
  withoutSource,
  withSource,
} from '../../lib/cluster/store.ts';
import { contentAt, encodeRecord, frameOf } from '../../lib/platform/store/frames.ts';
import { STORE_LEASE_MS } from './limits.ts';
import { PostgresSession } from './session.ts';
import { StoreLease } from './store-lease.ts';
import { StorePrograms } from './store-programs.ts';
import { packRows, unpackRow } from './store-rows.ts';
import { StoreTables } from './store-tables.ts';

/** A commit must be on disk when it returns, even on a server whose default is not to wait for that. */
const WAIT_FOR_DISK = `CASE WHEN current_setting('synchronous_commit') = 'off'
  THEN set_config('synchronous_commit', 'local', true) END`;

/** A larger row is read by itself, so that the pieces of a large snapshot are never all in memory beside it. */
const MAX_LISTED_ROW_BYTES = SNAPSHOT_PIECE_BYTES / 2;

type SegmentRow = Record<'claim' | 'claimant', string> &
  Record<'incarnation' | 'owner_epoch' | 'epoch' | 'position', string | null> & {
    segment: number;
    cleared: boolean;
    hasLog: boolean;
  };

/**
 * A node's access to a store in PostgreSQL. A claim and an append both lock the segment's row, so an append either
 * commits before the claim, which then sees it, or finds the claim and is refused. Each call is a single statement, so
 * a node that freezes holds no lock. Only a snapshot in pieces needs a transaction, which the server ends if it stalls.
 */
export class PostgresStore implements Store {
  readonly #url: () => URL;
  readonly #source: string;
  readonly #tables: StoreTables;
  /** Lets a claim be repeated after its answer was lost. */
  readonly #claimant = randomUUID();
  readonly #lease: StoreLease;
  readonly #programs: StorePrograms;
  readonly #renewals = setInterval(() => this.#renewLease(), STORE_LEASE_MS / 3).unref();
  /**
   * For each segment, the id of the row with the last snapshot that this connection wrote. Older rows are deleted
   * already, but they stay in the index until the next vacuum, and each snapshot would visit them all again.
   */
  readonly #firstIds = new Map<number, string>();
  #session: PostgresSession | undefined;
  /** A renewal and a call take turns on the one connection. */
  #lastWork: Promise<void> = Promise.resolve();
  #isRenewing = false;

  constructor(url: () => URL, source: string, runId: () => string) {
    this.#url = url;
    this.#source = source;
    this.#tables = StoreTables.of(url());
    this.#lease = new StoreLease(this.#tables.stores, source, runId);
    this.#programs = new StorePrograms(this.#tables, source);
  }

  claim(claims: readonly Claim[], done: Done<ClaimResult[]>): void {
    this.#run(done, async (session) => {
      await this.#lease.take(session);
      for (const { segment } of claims) this.#firstIds.delete(segment);
      const rows = await session.query<SegmentRow>(
        `INSERT INTO ${this.#tables.segments} AS s (source, segment, claim, claimant)
         SELECT $1, segment, claim, $2 FROM unnest($3::int[], $4::bigint[]) AS c (segment, claim) ORDER BY segment
         ON CONFLICT (source, segment) DO UPDATE SET claim = greatest(s.claim, excluded.claim),
           claimant = CASE WHEN excluded.claim > s.claim THEN excluded.claimant ELSE s.claimant END
         RETURNING s.*,
           EXISTS (SELECT FROM ${this.#tables.log} AS l WHERE l.source = $1 AND l.segment = s.segment) AS "hasLog",
           ${WAIT_FOR_DISK}`,
        [this.#source, this.#claimant, claims.map(({ segment }) => segment), claims.map((each) => each.ownerEpoch)],
      );
      const bySegment = new Map(rows.map((row) => [row.segment, row]));
      return claims.map((claim) => this.#resultOf(claim, bySegment.get(claim.segment) as SegmentRow));
    });
  }

  load(segment: number, done: Done<StoredAppend[]>): void {
    this.#run(done, async (session) => {
      const rows = await session.query<{ position: string; id: string | null; data: Buffer | null }>(
        `SELECT position, id, CASE WHEN octet_length(data) <= ${MAX_LISTED_ROW_BYTES} THEN data END AS data
         FROM ${this.#tables.segments} LEFT JOIN ${this.#tables.log} USING (source, segment)
         WHERE source = $1 AND segment = $2 ORDER BY id`,
        [this.#source, segment],
      );
      // A repeated write can leave two copies of a snapshot. The order keeps their pieces apart.
      const joiner = new SnapshotJoiner();
      const records: StoredAppend[] = [];
      for (const { id, data } of rows) {
        if (id === null) continue;
        const row = data ?? (await this.#readRow(session, segment, id));
        records.push(...joinRecords(unpackRow(row, `segment ${segment}`), joiner));
      }
      const log = currentLog(records.map((record) => ({ ...summarise(record), record })));
      if (headOf(log)?.position !== Number(rows[0]?.position)) {
        throw new DamagedStoreError(`rows of segment ${segment} are missing from ${this.#tables.log}`);
      }
      const [first, ...rest] = log.map(({ record }) => record);
      const { program } = first;
      return [program ? withSource(first, await this.#programs.read(session, program.version)) : first, ...rest];
    });
  }

  /**
   * Entries are refused if they would leave a gap, as after a failover of the server that lost its last commits. The
   * owner then claims the segment again and sends a snapshot. A delayed repeat of an earlier write is refused too.
   */
  append(records: readonly StoredAppend[], done: Done<number[]>): void {
    this.#run(done, async (session) => {
      await this.#programs.write(
        session,
        records.flatMap(({ program }) => program ?? []),
      );
      const pieces = splitRecords(records.map(withoutSource));
      const laterPieces = pieces.filter(({ append }) => append.piece?.offset);
      const { rows, data } = packRows(
        pieces.filter(({ append }) => !append.piece?.offset),
        this.#firstIds,
      );
      if (laterPieces.length > 0) await session.begin();
      const stored = await session.query<{ segment: number; id: string }>(
        `WITH a AS (
           SELECT * FROM json_to_recordset($2) AS a (segment int, incarnation bigint, "ownerEpoch" bigint, epoch bigint,
             position bigint, after bigint, "isSnapshot" boolean, "isCleared" boolean, version text, start int, length int,
             "firstId" bigint)
         ), held AS (
           UPDATE ${this.#tables.segments} AS s SET incarnation = a.incarnation, owner_epoch = a."ownerEpoch",
             epoch = a.epoch, position = a.position, cleared = a."isCleared",
             program = CASE WHEN a."isSnapshot" THEN a.version ELSE s.program END
           FROM a WHERE s.source = $1 AND s.segment = a.segment AND s.claim = a."ownerEpoch"
             AND CASE WHEN s.owner_epoch = a."ownerEpoch"
               THEN a.position >= s.position AND (a."isSnapshot" OR a.after <= s.position) ELSE a."isSnapshot" END
           RETURNING a.segment, a."isSnapshot", a.start, a.length, a."firstId"
         ), replaced AS (
           DELETE FROM ${this.#tables.log} AS l USING held
           WHERE "isSnapshot" AND l.source = $1 AND l.segment = held.segment AND l.id >= "firstId"
         )
         INSERT INTO ${this.#tables.log} (source, segment, data)
         SELECT $1, segment, substring($3::bytea FROM start + 1 FOR length) FROM held
         RETURNING segment, id, ${WAIT_FOR_DISK}`,
        [this.#source, JSON.stringify(rows), data],
      );
      const accepted = new Map(stored.map(({ segment, id }) => [segment, id]));
      for (const piece of laterPieces.filter(({ append }) => accepted.has(append.segment))) {
        const values = [this.#source, piece.append.segment, encodeRecord(piece)];
        await session.query(`INSERT INTO ${this.#tables.log} (source, segment, data) VALUES ($1, $2, $3)`, values);
      }
      if (laterPieces.length > 0) await session.query('COMMIT');
      for (const { segment, isSnapshot } of rows)
        if (isSnapshot) this.#firstIds.set(segment, accepted.get(segment) ?? '0');
      return rows.map(({ segment }) => segment).filter((segment) => !accepted.has(segment));
    });
  }

  writeSpill({ segment, ownerEpoch, lastPosition }: Spill, data: Buffer, done: Done<void>): void {
    this.#run(done, async (session) => {
      await session.query(
        `INSERT INTO ${this.#tables.spills} (source, segment, position, owner_epoch, data) VALUES ($1, $2, $3, $4, $5)
         ON CONFLICT (source, segment, position, owner_epoch) DO UPDATE SET data = excluded.data
         RETURNING ${WAIT_FOR_DISK}`,
        [this.#source, segment, lastPosition, ownerEpoch, frameOf(data)],
      );
    });
  }

  readSpill({ segment, ownerEpoch, lastPosition }: Spill, done: Done<Buffer>): void {
    this.#run(done, async (session) => {
      const { spills } = this.#tables;
      const [row] = await session.query<{ data: Buffer }>(
        `SELECT data FROM ${spills} WHERE (source, segment, position, owner_epoch) = ($1, $2, $3, $4)`,
        [this.#source, segment, lastPosition, ownerEpoch],
      );
      const data = row && contentAt(row.data, 0);
      if (data) return data;
      throw new DamagedStoreError(
        `a row of segment ${segment} in ${spills} ${row ? 'fails its checksum' : 'is missing'}`,
      );
    });
  }

  removeSpills(limits: readonly Spill[], done: Done<void>): void {
    this.#run(done, async (session) => {
      await session.query(
        `DELETE FROM ${this.#tables.spills} AS s
         USING json_to_recordset($2) AS l (segment int, "ownerEpoch" bigint, "lastPosition" bigint)
         WHERE s.source = $1 AND s.segment = l.segment AND s.position <= l."lastPosition" AND s.owner_epoch <= l."ownerEpoch"`,
        [this.#source, JSON.stringify(limits)],
      );
    });
  }

  close(): void {
    clearInterval(this.#renewals);
    this.#lease.isHeld = false;
    this.#session?.close();
  }

  async #readRow(session: PostgresSession, segment: number, id: string): Promise<Buffer> {
    const statement = `SELECT data FROM ${this.#tables.log} WHERE (source, segment, id) = ($1, $2, $3)`;
    const [row] = await session.query<{ data: Buffer }>(statement, [this.#source, segment, id]);
    if (row === undefined) throw new Error(`another node has replaced the log of segment ${segment}`);
    return row.data;
  }

  #renewLease(): void {
    if (!this.#lease.isHeld || this.#isRenewing) return;
    this.#isRenewing = true;
    const finish = (): void => {
      this.#isRenewing = false;
    };
    this.#run(finish, (session) => this.#lease.renew(session));
  }

  #resultOf({ ownerEpoch }: Claim, row: SegmentRow): ClaimResult {
    if (Number(row.claim) !== ownerEpoch || row.claimant !== this.#claimant) return { fencedBy: Number(row.claim) };
    if (row.position === null && row.hasLog) {
      throw new DamagedStoreError(`segment ${row.segment} is missing from ${this.#tables.segments}`);
    }
    if (row.position === null) return { fencedBy: 0 };
    const head = {
      incarnation: Number(row.incarnation),
      ownerEpoch: Number(row.owner_epoch),
      epoch: Number(row.epoch),
      position: Number(row.position),
      isCleared: row.cleared,
    };
    return { fencedBy: 0, head };
  }

  #run<Result>(done: Done<Result>, work: (session: PostgresSession) => Promise<Result>): void {
    this.#lastWork = this.#lastWork
      .then(() => this.#connect())
      .then(work)
      .then(done, (error) => {
        this.#session?.close();
        done(error instanceof Error ? error : new Error(String(error)));
      });
  }

  async #connect(): Promise<PostgresSession> {
    if (this.#session?.isOpen) return this.#session;
    // After a failover of the server, rows may be back that were deleted.
    this.#firstIds.clear();
    this.#session = new PostgresSession(this.#url(), this.#source);
    await this.#session.connect();
    return this.#session;
  }
}
