import { afterAll, beforeAll, expect, onTestFinished, test } from 'vitest';
import { SNAPSHOT_PIECE_BYTES } from '../../lib/cluster/limits.ts';
import { startPostgres } from '../../test/support/postgres.ts';
import {
  call,
  claim,
  entryRecord,
  logOf,
  programOf,
  snapshotRecord,
  testStoreContract,
} from '../../test/support/store-contract.ts';
import { IncompatibleSchemaError } from '../sink.ts';
import { discardStore, openStore, prepareStore } from '../stores.ts';
import { remainingScript } from './script.ts';

let postgres: Awaited<ReturnType<typeof startPostgres>>;
let stores = 0;

beforeAll(async () => {
  postgres = await startPostgres();
});
afterAll(() => postgres.stop());

const prepare = (url, source, segments = 4) => prepareStore(url, source, { segments, verify: false });

async function create(url = postgres.url) {
  const ruleSetId = `test/${++stores}`;
  const { id } = await prepare(url, ruleSetId);
  return (runId = 'a run') => {
    const config = { id, url, ruleSetId, runId };
    const store = openStore(config, () => config);
    onTestFinished(() => store.close());
    return store;
  };
}

testStoreContract(create);

async function filled(url = postgres.url) {
  const store = (await create(url))();
  await claim(store, 0, 10);
  await call(store, 'append', [snapshotRecord(0, 10, 1, 'one')]);
  await call(store, 'append', [entryRecord(0, 10, 2)]);
  return store;
}

const ofLatestStore = () => `source = 'test/${stores}'`;

test('a snapshot deletes the rows before it, and the store keeps its number of segments', async () => {
  await call(await filled(), 'append', [snapshotRecord(0, 10, 3, 'three')]);
  expect(await postgres.query(`SELECT FROM _stdf_log WHERE ${ofLatestStore()}`)).toHaveLength(1);
  expect(await prepare(postgres.url, `test/${stores}`, 64)).toMatchObject({ segments: 4, isUsed: true });
});

test('a snapshot looks only at the rows since the last one, until the segment is claimed again', async () => {
  const store = await filled();
  const rows = async () => (await postgres.query(`SELECT FROM _stdf_log WHERE ${ofLatestStore()}`)).length;
  // This row stands for the deleted ones, which each snapshot would otherwise visit until the next vacuum.
  await postgres.query(`INSERT INTO _stdf_log OVERRIDING SYSTEM VALUE VALUES ('test/${stores}', 0, 0, '')`);
  await call(store, 'append', [snapshotRecord(0, 10, 3, 'three')]);
  expect(await rows()).toBe(2);
  await claim(store, 0, 11);
  await call(store, 'append', [snapshotRecord(0, 11, 3, 'three')]);
  expect(await rows()).toBe(1);
});

test('a row that would not fit in a page is compressed, and damage to it is noticed', async () => {
  const store = await filled();
  const text = 'meter,id=a v=1\n'.repeat(2000);
  await call(store, 'append', [snapshotRecord(0, 10, 3, text), entryRecord(0, 10, 4)]);
  expect(await logOf(store, 0)).toEqual([text, 4]);
  const [{ bytes }] = await postgres.query(`SELECT length(data) AS bytes FROM _stdf_log WHERE ${ofLatestStore()}`);
  expect(bytes).toBeLessThan(text.length / 4);
  await postgres.query(`UPDATE _stdf_log SET data = substring(data FOR ${bytes - 9}) WHERE ${ofLatestStore()}`);
  await expect(logOf(store, 0)).rejects.toThrow('damaged');
});

test("none of a large snapshot's rows may be missing", async () => {
  const store = await filled();
  await call(store, 'append', [snapshotRecord(0, 10, 3, 'a'.repeat(SNAPSHOT_PIECE_BYTES + 3))]);
  await postgres.query(`DELETE FROM _stdf_log WHERE ${ofLatestStore()} AND length(data) < 1000`);
  await expect(logOf(store, 0)).rejects.toThrow('damaged');
});

test('entries that would leave a gap, and a delayed snapshot, are refused', async () => {
  const store = await filled();
  expect(await call(store, 'append', [entryRecord(0, 10, 4)])).toEqual([0]);
  expect(await call(store, 'append', [snapshotRecord(0, 10, 1, 'delayed')])).toEqual([0]);
  expect(await logOf(store, 0)).toEqual(['one', 2]);
});

test.each([
  ['UPDATE _stdf_log SET data = set_byte(data, 12, get_byte(data, 12) # 1) WHERE', 'fails its checksum'],
  ["DELETE FROM _stdf_log WHERE position('one' IN data) = 0 AND", 'rows of segment 0 are missing'],
  ["DELETE FROM _stdf_log WHERE position('one' IN data) > 0 AND", 'the snapshot of segment 0 is missing'],
])('damage is reported: %s', async (statement, message) => {
  const store = await filled();
  await postgres.query(`${statement} ${ofLatestStore()}`);
  await expect(logOf(store, 0)).rejects.toThrow(message);
});

test('a log whose segment has lost its row is not taken for an empty one', async () => {
  const store = await filled();
  await postgres.query(`DELETE FROM _stdf_segments WHERE ${ofLatestStore()}`);
  await expect(claim(store, 0, 11)).rejects.toThrow('segment 0 is missing from');
});

test('a user who owns nothing is refused without the password being shown, until the owner runs the script', async () => {
  await postgres.query("CREATE USER guest PASSWORD 'hunter2'");
  const url = `postgres://guest:hunter2@127.0.0.1:${postgres.port}/postgres?schema=plant`;
  const error = await prepare(url, 'guest').catch((each) => each);
  expect(error).toBeInstanceOf(IncompatibleSchemaError);
  expect(error.message).not.toContain('hunter2');
  await postgres.query((await remainingScript([], url)).join('\n'));
  expect(await remainingScript([], url)).toEqual([]);
  expect(await logOf(await filled(url), 0)).toEqual(['one', 2]);
});

test('a user who has lost the grants of a store is not taken for one who never had it', async () => {
  await postgres.query("CREATE USER former PASSWORD 'former'");
  const url = `postgres://former:former@127.0.0.1:${postgres.port}/postgres?schema=revoked`;
  await postgres.query((await remainingScript([], url)).join('\n'));
  await prepare(url, 'had one');
  await postgres.query('REVOKE ALL ON revoked._stdf_stores, revoked._stdf_log FROM former');
  const error = await prepare(url, 'had one').catch((each) => each);
  expect([error instanceof IncompatibleSchemaError, error.message]).toEqual([
    false,
    expect.stringContaining('may hold'),
  ]);
  await expect(prepare(url, 'never had one')).rejects.toBeInstanceOf(IncompatibleSchemaError);
});

test('a second cluster of the same name can neither claim nor discard, but a restart can', async () => {
  const open = await create();
  const source = `test/${stores}`;
  const { id } = await prepare(postgres.url, source);
  const first = open('first');
  await claim(first, 0, 10);
  await call(first, 'append', [{ ...snapshotRecord(0, 10, 1, 'one'), program: programOf('a') }]);
  // A time ahead keeps the lease fresh even if this process stalls between two renewals.
  await postgres.query(`CREATE FUNCTION ahead() RETURNS trigger LANGUAGE plpgsql AS 'BEGIN NEW.used_at = now() + ''1 s''; RETURN NEW; END';
    CREATE TRIGGER ahead BEFORE UPDATE ON _stdf_stores FOR EACH ROW WHEN (NEW.${ofLatestStore()}) EXECUTE FUNCTION ahead()`);
  await expect(claim(open('second'), 0, 11)).rejects.toThrow(`another cluster is running as "${source}"`);
  await discardStore({ id, url: postgres.url }, source, 'second');
  first.close();
  await postgres.query('DROP TRIGGER ahead ON _stdf_stores');
  await postgres.query(`UPDATE _stdf_stores SET used_at = now() - interval '1 s' WHERE ${ofLatestStore()}`);
  expect((await claim(open('restart'), 0, 12)).head.position).toBe(1);
  await discardStore({ id, url: postgres.url }, source, 'restart');
  expect(await prepare(postgres.url, source)).toEqual({
    id: expect.not.stringContaining(id),
    segments: 4,
    isUsed: false,
  });
});

test('programs that no snapshot needs are removed', async () => {
  const store = await filled();
  for (const [i, version] of [...'abcad'].entries()) {
    await call(store, 'append', [{ ...snapshotRecord(0, 10, 3 + i, 'state'), program: programOf(version, 10) }]);
  }
  const rows = await postgres.query(`SELECT version FROM _stdf_programs WHERE ${ofLatestStore()} ORDER BY 1`);
  expect(rows).toEqual([{ version: 'a' }, { version: 'd' }]);
});

test('the number of segments changes for a running rule set, or once the store holds no state', async () => {
  const store = await filled();
  const source = `test/${stores}`;
  await prepareStore(postgres.url, source, { segments: 8, verify: false, resize: true });
  expect((await prepare(postgres.url, source, 16)).segments).toBe(8);
  await call(store, 'append', [snapshotRecord(0, 10, 3, '')]);
  expect((await prepare(postgres.url, source, 16)).segments).toBe(16);
});

test('it works in a database that publishes all its tables', async () => {
  await postgres.query('CREATE PUBLICATION everything FOR ALL TABLES');
  onTestFinished(() => postgres.query('DROP PUBLICATION everything'));
  const store = await filled();
  await call(store, 'append', [snapshotRecord(0, 10, 3, 'three')]);
  expect(await logOf(store, 0)).toEqual(['three']);
});

test('a trigger that forbids new tables is a refusal, and not an outage to wait out', async () => {
  await postgres.query(`CREATE FUNCTION forbid() RETURNS event_trigger LANGUAGE plpgsql AS 'BEGIN RAISE ''no''; END';
    CREATE EVENT TRIGGER forbid ON ddl_command_start WHEN TAG IN ('CREATE TABLE') EXECUTE FUNCTION forbid()`);
  onTestFinished(() => postgres.query('DROP EVENT TRIGGER forbid'));
  await expect(prepare(`${postgres.url}?schema=frozen`, 'frozen')).rejects.toBeInstanceOf(IncompatibleSchemaError);
});
