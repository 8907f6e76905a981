import pg from 'pg';
import { afterAll, beforeAll, describe, expect, onTestFinished, test } from 'vitest';
import { READINGS, readings, SOURCE, testWriter } from '../../test/support/blocks.ts';
import { destinationContract } from '../../test/support/destination-contract.ts';
import { startPostgres } from '../../test/support/postgres.ts';
import { until } from '../../test/support/processes.ts';
import { IncompatibleSchemaError } from '../sink.ts';
import { advance } from './positions.ts';
import { PostgresSession } from './session.ts';
import { Sql } from './sql.ts';

const WIDER = { ...READINGS, columns: [...READINGS.columns, { name: 'a "b"', type: 'float', role: 'value' }] };
let postgres: Awaited<ReturnType<typeof startPostgres>>;
let schemas = 0;

beforeAll(async () => {
  postgres = await startPostgres();
});
afterAll(() => postgres?.stop());

/** A schema of its own, in which `setup` has run. */
async function open(setup = undefined) {
  const schema = `s${++schemas}`;
  const query = (sql) => postgres.query(`SET search_path = ${schema}; ${sql}`);
  if (setup) await query(`CREATE SCHEMA ${schema}; ${setup}`);
  const table = (name) => query(`SELECT *, '${name}' AS _stream FROM ${name}`);
  return {
    ...postgres,
    schema,
    url: `${postgres.url}?schema=${schema}`,
    query,
    read: async () => [
      ...(await table('readings')).sort((a, b) => a.n - b.n),
      ...(await table('_dead').catch(() => [])),
    ],
    numbers: async () => (await query('SELECT n::int FROM readings ORDER BY n')).map(({ n }) => n),
  };
}

describe('the contract', () => {
  const strictTable = `
    CREATE TABLE readings (id serial, sensor text, time timestamp, n int, note text CHECK (note <> 'bad'));
    CREATE FUNCTION judge() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN
      IF NEW.note ~ '^[0-9A-Z]{5}$' THEN RAISE 'not this one' USING ERRCODE = NEW.note; END IF;
      IF NEW.note = 'two' THEN PERFORM (SELECT generate_series(1, 2)); END IF;
      RETURN NEW;
    END $$;
    CREATE TRIGGER judge BEFORE INSERT ON readings FOR EACH ROW EXECUTE FUNCTION judge()`;
  destinationContract(({ strict = false } = {}) => open(strict && strictTable), {
    refused: {
      'a constraint': { note: 'bad' },
      "a trigger's own SQLSTATE": { note: 'U0001' },
      "a trigger's use of a standard SQLSTATE": { note: '42501' },
      'an error within a trigger': { note: 'two' },
    },
  });
});

test('a row that the encoding of the database cannot hold becomes a dead letter that it can', async () => {
  await postgres.query("CREATE DATABASE western ENCODING 'WIN1252' LOCALE 'C' TEMPLATE template0");
  const url = postgres.url.replace(/postgres$/, 'western');
  const { writer, block } = testWriter(url);
  const sent = block([...readings(0, 2, { note: 'Köln' }), ...readings(2, 1, { note: 'Łódź \\ '.repeat(99) })]);
  expect(await writer.write([sent])).toMatchObject({ rows: 2, rejected: 1 });
  const session = new PostgresSession(new URL(url), SOURCE);
  onTestFinished(() => session.close());
  await session.connect();
  const [letter] = await session.query('SELECT * FROM _dead');
  expect(letter).toMatchObject({ reason: 'rejected', raw: null, message: expect.stringContaining('WIN1252') });
  expect(Buffer.from(letter.raw_base64, 'base64').toString()).toBe(sent.parts[0].data.toString().split('\n')[2]);
});

test('under statement_timeout, a slow COPY is split, and only a row that is too slow alone is rejected', async () => {
  const place = await open(`
    CREATE TABLE readings (sensor text, time timestamptz, n int, note text);
    CREATE FUNCTION dawdle() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN
      PERFORM pg_sleep(CASE NEW.note WHEN 'endless' THEN 60 WHEN 'slow' THEN 0.1 ELSE 0 END);
      RETURN NEW;
    END $$;
    CREATE TRIGGER dawdle BEFORE INSERT ON readings FOR EACH ROW EXECUTE FUNCTION dawdle()`);
  const { writer, block } = testWriter(`${place.url}&statement_timeout=400`);
  expect(await writer.write([block(readings(0, 4, { note: 'slow' }))])).toMatchObject({ rows: 4, rejected: 0 });
  const mixed = block([...readings(4, 1, { note: 'endless' }), ...readings(5, 3)]);
  expect(await writer.write([mixed])).toMatchObject({ rows: 3, rejected: 1 });
  expect(await place.numbers()).toEqual([0, 1, 2, 3, 5, 6, 7]);
});

test('a column is added while autovacuum works on the table', async () => {
  const place = await open(`
    CREATE TABLE readings (sensor text, time timestamptz, n int, note text) WITH (autovacuum_vacuum_threshold = 1,
      autovacuum_vacuum_cost_delay = 100, autovacuum_vacuum_cost_limit = 1);
    INSERT INTO readings (note) SELECT repeat('x', 1000) FROM generate_series(1, 5000);
    DELETE FROM readings`);
  await postgres.query('ALTER SYSTEM SET autovacuum_naptime = 1');
  await postgres.query('SELECT pg_reload_conf()');
  const vacuums = () => place.query("SELECT FROM pg_stat_progress_vacuum WHERE relid = 'readings'::regclass");
  await until('autovacuum', async () => (await vacuums()).length > 0);
  await testWriter(place.url).writer.prepare([WIDER]);
  expect(await place.query('SELECT "a ""b""" FROM readings')).toEqual([]);
});

test('forwarders that race with the same blocks write each row and each dead letter once', async () => {
  const place = await open();
  const forwarders = [0, 1, 2].map(() => testWriter(place.url));
  const blocks = [0, 1, 2, 3].map((n) =>
    forwarders[0].block([...readings(n, 1), { n: 2n ** 63n }], { segment: n % 2 }),
  );
  const results = await Promise.all(forwarders.map(({ writer }, i) => writer.write(blocks.slice(0, 2 + i))));
  expect(results.reduce((sum, { rows }) => sum + rows, 0)).toBe(4);
  expect(await place.numbers()).toEqual([0, 1, 2, 3]);
  expect(await place.query('SELECT message FROM _dead')).toEqual(
    Array(4).fill({ message: expect.stringContaining('out of range for type bigint') }),
  );
});

test('a steady flow takes one message for each transaction, also when the source has quotes in it', async () => {
  const place = await open(`CREATE TABLE readings (sensor text, time timestamptz, n bigint, note text,
      at_once boolean DEFAULT current_query() ~ '^BEGIN.*COMMIT$');
    CREATE TABLE other (LIKE readings INCLUDING DEFAULTS)`);
  const { writer, block } = testWriter(place.url, { source: "o'clock\\'; --" });
  const stream = { ...READINGS, name: 'other' };
  for (const n of [0, 2]) await writer.write([block(readings(n, 1)), block(readings(n + 1, 1), { stream })]);
  const rowsOf = async (table) =>
    (await place.query(`SELECT n::int, at_once FROM ${table} ORDER BY n`)).map(Object.values);
  expect([await rowsOf('readings'), await rowsOf('other')]).toEqual([
    [
      [0, false],
      [2, true],
    ],
    [
      [1, false],
      [3, true],
    ],
  ]);
  expect(await place.query('SELECT position::int FROM _stdf_positions')).toEqual([{ position: 4 }]);
});

test('a forwarder in a steady flow notices what another one has written meanwhile', async () => {
  const place = await open();
  const [first, second] = [testWriter(place.url), testWriter(place.url)];
  const blocks = [0, 1, 2, 3].map((n) => first.block(readings(n, 1)));
  await first.writer.write(blocks.slice(0, 1));
  await second.writer.write(blocks.slice(1, 3));
  expect(await first.writer.write(blocks.slice(1))).toMatchObject({ rows: 1 });
  await second.writer.write([first.block(readings(4, 1), { incarnation: 6 })]);
  expect(await first.writer.write([first.block(readings(5, 1))])).toMatchObject({ stale: [{ incarnation: 6 }] });
  expect(await place.numbers()).toEqual([0, 1, 2, 3, 4]);
});

test('a row that is refused in a steady flow costs no other row', async () => {
  const place = await open();
  const { writer, block } = testWriter(place.url);
  await writer.write([block(readings(0, 1))]);
  expect(await writer.write([block([...readings(1, 1), { n: 2n ** 63n }])])).toMatchObject({ rows: 1, rejected: 1 });
  expect([await place.numbers(), await place.query('SELECT reason FROM _dead')]).toEqual([
    [0, 1],
    [{ reason: 'rejected' }],
  ]);
});

test('a new incarnation starts its positions again, and outranks the old one', async () => {
  const place = await open();
  const { writer, block } = testWriter(place.url);
  await writer.write([block(readings(0, 1), { position: 9 }), block(readings(1, 1), { incarnation: 6, position: 0 })]);
  const late = await writer.write([block(readings(2, 1), { position: 10 }), block(readings(3, 1), { segment: 1 })]);
  expect(late).toEqual({ rows: 1, rejected: 0, stale: [{ segment: 0, incarnation: 6 }] });
  await testWriter(place.url, { source: 'another cluster' }).writer.write([block(readings(4, 1))]);
  expect(await place.numbers()).toEqual([0, 1, 3, 4]);
});

test.each([
  ['between statements', READINGS, false],
  ['within a COPY', READINGS, true],
  ['where a column must be added', WIDER, true],
])('a forwarder that froze %s does not block its successor', async (_, stream, isCopying) => {
  const place = await open();
  const { writer, block } = testWriter(place.url);
  await writer.prepare([READINGS]);
  const blocks = [block(readings(0, 2), { stream })];
  const frozen = new PostgresSession(new URL(place.url), SOURCE);
  onTestFinished(() => frozen.close());
  await frozen.connect();
  await frozen.begin();
  await advance(frozen, new Sql(place.schema), SOURCE, blocks);
  await frozen.query(`INSERT INTO ${place.schema}.readings (n) VALUES (0)`);
  if (isCopying) {
    // A query that begins the COPY and then says nothing more.
    const silent = new pg.Query(`COPY ${place.schema}.readings FROM STDIN`).on('error', () => {});
    silent.handleCopyInResponse = () => {};
    frozen.query(silent).catch(() => {});
    await until('the COPY', async () => (await place.query('SELECT FROM pg_stat_progress_copy')).length > 0);
  }
  expect(await writer.write(blocks)).toMatchObject({ rows: 2 });
  await expect(frozen.query('COMMIT')).rejects.toThrow();
  expect(await place.numbers()).toEqual([0, 1]);
});

test("someone else's lock is waited for", async () => {
  const place = await open('CREATE TABLE readings (sensor text, time timestamptz, n bigint, note text)');
  const other = new PostgresSession(new URL(place.url), 'someone else');
  onTestFinished(() => other.close());
  await other.connect();
  await other.begin();
  await other.query(`LOCK ${place.schema}.readings`);
  const { writer, block } = testWriter(place.url);
  const held = writer.write([block(readings(0, 1))]);
  expect(await until('the error', () => writer.error)).toContain('lock timeout');
  await other.query('COMMIT');
  expect(await held).toMatchObject({ rows: 1 });
});

test('a new field becomes a column, while blocks of the old rules still arrive', async () => {
  const place = await open();
  const { writer, block } = testWriter(place.url);
  await writer.write([block(readings(0, 1))]);
  await writer.write([
    block(readings(1, 1, { 'a "b"': 1.5 }), { stream: WIDER }),
    block(readings(2, 1), { segment: 1 }),
  ]);
  expect(await place.query('SELECT "a ""b""" AS x FROM readings ORDER BY n')).toEqual([
    { x: null },
    { x: 1.5 },
    { x: null },
  ]);
});

test('a table that was dropped is created again', async () => {
  const place = await open();
  const { writer, block } = testWriter(place.url);
  await writer.write([block(readings(0, 1))]);
  await place.query('DROP TABLE readings');
  await writer.write([block(readings(1, 1))]);
  expect(await place.numbers()).toEqual([1]);
});

test.each([
  ['note float8', /"note" of the table .*readings" is double precision, and the rules output string/],
  ['"a ""b""" int', /is integer, and the rules output float/],
  ['owner text NOT NULL', /"owner" .* is NOT NULL and has no default/],
  ['n int GENERATED ALWAYS AS (1) STORED', /is generated/],
])('a table with the column %s is incompatible, and is left as it is', async (column, message) => {
  const place = await open(`CREATE TABLE readings (${column})`);
  const error = await testWriter(place.url)
    .writer.prepare([WIDER])
    .catch((thrown) => thrown);
  expect(error).toBeInstanceOf(IncompatibleSchemaError);
  expect(error.message).toMatch(message);
  expect(
    await place.query(`SELECT FROM information_schema.columns WHERE table_schema = '${place.schema}'`),
  ).toHaveLength(1);
});

test('a deferred constraint and a trigger refuse single rows', async () => {
  const place =
    await open(`CREATE TABLE readings (sensor text, time timestamptz, n int UNIQUE DEFERRABLE INITIALLY DEFERRED, note text);
    CREATE FUNCTION no() RETURNS trigger LANGUAGE plpgsql AS 'BEGIN RAISE ''not three''; END';
    CREATE TRIGGER no BEFORE INSERT ON readings FOR EACH ROW WHEN (NEW.n = 3) EXECUTE FUNCTION no()`);
  const { writer, block } = testWriter(place.url);
  expect(await writer.write([block([...readings(0, 5), ...readings(4, 2)])])).toMatchObject({ rows: 5, rejected: 2 });
  expect(await place.numbers()).toEqual([0, 1, 2, 4, 5]);
});

test('dead letters may have a URL of their own in the same database', async () => {
  const place = await open();
  const { writer, block } = testWriter(place.url, { deadLetters: place.url });
  const blocks = [block([...readings(0, 1), { n: 'x' }])];
  await writer.write(blocks);
  await writer.write(blocks);
  expect((await place.read()).map((row) => row._stream)).toEqual(['readings', '_dead']);
});

test('a user who owns nothing is told what to ask for, and needs no more', async () => {
  const place = await open();
  await place.query("CREATE ROLE guest LOGIN PASSWORD 'guest'");
  const { writer, block } = testWriter(place.url.replace('postgres:the-password', 'guest:guest'));
  for (const [stream, expected] of [
    [READINGS, /CREATE SCHEMA.*CREATE TABLE.*GRANT INSERT/],
    [WIDER, /^ALTER TABLE [^;]*;$/],
  ]) {
    const error = await writer.prepare([stream]).catch((thrown) => thrown);
    expect(error).toBeInstanceOf(IncompatibleSchemaError);
    const statements = error.message.split('have the owner run: ')[1];
    expect(statements).toMatch(expected);
    await place.query(statements);
    await writer.prepare([stream]);
    expect(await writer.write([block([...readings(0, 1), { n: 'x' }], { stream })])).toMatchObject({
      rows: 1,
      rejected: 1,
    });
  }
});

describe('a broken table', () => {
  const OTHER = { ...READINGS, name: 'other' };
  const options = (withheld = [], isObsolete = false) => ({
    withheld,
    mayWithhold: () => true,
    isObsolete: () => isObsolete,
  });

  /** Each block has a row for `readings`, and one for `other`, which is a view that takes none. */
  async function broken() {
    const columns = "'' AS sensor, now() AS time, 1 AS n, '' AS note";
    const place = await open(`CREATE VIEW other AS SELECT ${columns}`);
    const { writer, block } = testWriter(place.url);
    const blocks = [0, 1, 2].map((n) => {
      const { parts, layout, ...id } = block(readings(n, 1));
      return {
        ...id,
        layout: { ...layout, streams: [READINGS, OTHER] },
        parts: [...parts, { ...parts[0], stream: 'other' }],
      };
    });
    return { place, writer, blocks };
  }

  test('is left out, and any forwarder later writes each of its rows once', async () => {
    const { place, writer, blocks } = await broken();
    const first = await writer.write(blocks.slice(0, 1), options());
    expect([first.rows, [...first.failed.keys()]]).toEqual([1, ['other']]);
    await writer.write(blocks.slice(1, 2), options(['other']));
    expect(await place.numbers()).toEqual([0, 1]);
    await place.query('DROP VIEW other');
    const successor = testWriter(place.url).writer;
    for (const count of [1, 3, 3]) await successor.write(blocks.slice(0, count), options());
    expect(await place.numbers()).toEqual([0, 1, 2]);
    expect(await place.query('SELECT n::int FROM other ORDER BY n')).toEqual([{ n: 0 }, { n: 1 }, { n: 2 }]);
  });

  test('is known to lag by a forwarder that has so far written only other tables', async () => {
    const { place, writer, blocks } = await broken();
    await writer.write(blocks.slice(0, 1), options());
    await place.query('DROP VIEW other');
    const successor = testWriter(place.url).writer;
    await successor.write([{ ...blocks[1], parts: blocks[1].parts.slice(0, 1) }], options());
    for (const _ of [1, 2]) await successor.write(blocks.slice(2), options());
    expect(await place.query('SELECT n::int FROM other')).toEqual([{ n: 2 }]);
  });

  test('that is only locked is left out too, and its rows never become dead letters', async () => {
    const { place, writer, blocks } = await broken();
    await place.query('DROP VIEW other');
    await writer.write(blocks.slice(0, 1), options());
    const other = new PostgresSession(new URL(place.url), 'someone else');
    onTestFinished(() => other.close());
    await other.connect();
    await other.query(`BEGIN; LOCK ${place.schema}.other`);
    const { failed } = await writer.write(blocks, options([], true));
    expect([[...failed], await place.numbers()]).toEqual([[['other', expect.stringContaining('locked')]], [0, 1, 2]]);
    await other.query('COMMIT');
    await writer.write(blocks, options());
    expect(await place.query('SELECT n::int FROM other ORDER BY n')).toEqual([{ n: 0 }, { n: 1 }, { n: 2 }]);
  });

  test('turns its rows into dead letters once the rules no longer output it', async () => {
    const { place, writer, blocks } = await broken();
    await writer.write(blocks.slice(0, 1), options());
    for (const _ of [1, 2]) await writer.write(blocks, options([], true));
    expect(await place.numbers()).toEqual([0, 1, 2]);
    expect(await place.query('SELECT dataset, reason FROM _dead')).toEqual(
      Array(3).fill({ dataset: 'other', reason: 'rejected' }),
    );
  });
});
