import { execFileSync } from 'node:child_process';
import { mkdirSync, readdirSync, readFileSync, rmSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { expect, onTestFailed, onTestFinished, test } from 'vitest';
import { SNAPSHOT_PIECE_BYTES } from '../../lib/cluster/limits.ts';
import { startCluster } from '../support/cluster.ts';
import { METER_RULES, meterReadings, startSender } from '../support/meter.ts';
import { NOTES_RULES, notes } from '../support/notes.ts';
import { startPostgres } from '../support/postgres.ts';
import { scratchFolder, startStdf, until } from '../support/processes.ts';
import { Rng } from '../support/rng.ts';
import { expectSameAsRun, parseLines } from '../support/same-as-run.ts';
import { startSite } from '../support/site.ts';

/** STDF_KILLS=100 kills every process that many times with each kind of store, at instants drawn from STDF_SEED. */
const KILLS = Number(process.env.STDF_KILLS ?? 3);
const rng = new Rng(Number(process.env.STDF_SEED ?? 1));

async function prepare() {
  const scratch = scratchFolder();
  const rules = join(scratch.path, 'meter.stdf');
  writeFileSync(rules, METER_RULES);
  const postgres = await startPostgres();
  onTestFinished(() => postgres.stop().then(scratch.remove));
  return { rules, postgres, folder: join(scratch.path, 'state') };
}

/** In a mount namespace of its own, a node finds an empty folder there, as it would on another machine. */
const hidingFromNodes = (folder) => (role) =>
  role === 'node' ? ['unshare', '--mount', 'sh', '-c', 'mount -t tmpfs tmpfs "$0" && exec "$@"', folder] : [];

test.for(['a folder', 'PostgreSQL', 'a folder that the coordinator serves'])(
  `${KILLS} kills of every process, and a reboot, with the state in %s, leave the rows of stdf run`,
  { timeout: 0 },
  async (kind) => {
    const { rules, postgres, folder } = await prepare();
    const args = ['--to', postgres.url, ...(kind === 'PostgreSQL' ? [] : ['--state', folder])];
    const isServed = kind.endsWith('serves');
    if (isServed) args.push('--serve-state');
    mkdirSync(folder);
    const wrap = isServed ? hidingFromNodes(folder) : undefined;
    const site = await startSite({ rules, args, nodes: 2, wrap, env: { STDF_DRAIN_SECONDS: '6' } });
    onTestFailed(() => console.error(site.log().split('\n').slice(-200).join('\n')));
    onTestFinished(site.kill);
    await site.whole(2);
    const urls = site.all('loadbalancer').map(({ url }) => url);
    const senders = ['a', 'b', 'c'].map((name, seed) => startSender(name, urls, { keys: 300, pauseMs: 10, seed }));
    onTestFinished(() => {
      for (const sender of senders) sender.isStopped = true;
    });
    const flow = () => {
      const sent = senders.map(({ bodies }) => bodies.length);
      return until('data to flow', () => senders.every(({ bodies }, i) => bodies.length > sent[i]), 60_000);
    };
    const startAll = () => {
      for (const member of site.members) member.start();
    };

    let hasFlowed = false;
    for (let kill = 0; kill < KILLS; kill++) {
      // One kill in four strikes while the nodes are still taking their segments from the store.
      hasFlowed = !hasFlowed || rng.chance(0.67);
      if (hasFlowed) await flow();
      else await until('a plan', async () => (await site.ruleSet()).segments.total > 0);
      await sleep(rng.between(0, hasFlowed ? 1000 : 200));
      await site.kill();
      startAll();
    }
    await flow();
    await Promise.all(site.members.map((member) => member.process.stop('SIGTERM')));
    startAll();
    await flow();
    await Promise.all(senders.map((sender) => sender.stop()));
    expect(await site.whole(2)).toMatchObject({ segments: { lost: 0 }, durability: { durable: true } });
    expect(site.log()).not.toContain('the-password');

    // Without a store, the last nodes to stop output their open windows.
    args.splice(2, Infinity, '--state', 'memory');
    await site.coordinator.process.stop();
    site.coordinator.start();
    await until('the store to be left', async () => (await site.whole(2)).durability.store === undefined);
    expect(await site.drain()).toEqual([0, 0]);
    const input = senders.flatMap(({ bodies }) => bodies).join('');
    const rows = await expectSameAsRun(postgres, [rules, '-'], { input });
    console.log(`${KILLS} kills, ${input.split('\n').length - 1} records, ${rows} rows`);
  },
);

const KEYS = 50;
/** Readings so much later that they close every earlier window. */
const CLOSERS = Array.from({ length: KEYS }, (_, i) => `meter,id=ak${i + 1} v=0 1700000900000000000\n`).join('');

async function up(rules, args) {
  const cluster = await startCluster(rules, args, { env: { ...process.env, STDF_DRAIN_SECONDS: '2' } });
  onTestFinished(() => cluster.up.stop('SIGKILL'));
  return cluster;
}

/** The windows of the closers are still open, so their rows are added here. */
async function expectRowsOfRun(cluster, postgres, rules, bodies) {
  expect((await cluster.post('meter', CLOSERS)).status).toBe(200);
  await until('an empty buffer', async () => !(await cluster.ruleSet()).durability.buffer?.bytes);
  expect(await cluster.stop()).toBe(0);
  await postgres.query(`INSERT INTO sums (id, time, sum, n)
    SELECT 'ak' || i, '2023-11-14T22:28:00Z', 0, 1 FROM generate_series(1, ${KEYS}) AS i`);
  await expectSameAsRun(postgres, [rules, '-'], { input: bodies.join('') + CLOSERS });
}

test('a buffer takes data while the database is down, through a stop and a kill', async () => {
  const { rules, postgres, folder } = await prepare();
  const args = ['--to', postgres.url, '--state', folder, '--buffer', '8MiB', '--cluster', 'plant'];
  const next = meterReadings('a', KEYS);
  const bodies = [];
  const send = async (cluster) => {
    bodies.push(next(2000));
    expect((await cluster.post('meter', bodies.at(-1))).status).toBe(200);
  };
  const first = await up(rules, args);
  await send(first);
  await postgres.halt();
  await send(first);
  await until('the size and age in status', async () => {
    const { bytes, ageMs } = (await first.ruleSet()).durability.buffer;
    return bytes > 0 && ageMs > 500;
  });
  expect(await first.stop()).toBe(0);
  const second = await up(rules, args);
  await send(second);
  await second.kill();
  await postgres.resume();
  await expectRowsOfRun(await up(rules, args), postgres, rules, bodies);
});

test('a full disk holds senders back and costs no state, and damage stops the next start', async () => {
  const { rules, postgres, folder } = await prepare();
  mkdirSync(folder);
  execFileSync('mount', ['-t', 'tmpfs', '-o', 'size=16m', 'tmpfs', folder]);
  onTestFinished(() => void execFileSync('umount', ['--lazy', folder]));
  const args = ['--to', postgres.url, '--state', folder, '--cluster', 'plant'];
  const next = meterReadings('a', KEYS);
  const bodies = [next(2000), next(2000)];
  const post = (cluster, i) => cluster.post('meter', bodies[i], { 'Idempotency-Key': `key-${i}` });
  const first = await up(rules, args);
  expect((await post(first, 0)).status).toBe(200);
  const filler = join(folder, 'filler');
  expect(() => writeFileSync(filler, Buffer.alloc(32 << 20))).toThrow('ENOSPC');
  const held = post(first, 1).then(({ status }) => status, String);
  await until('the problem', async () => (await first.status()).problems.some(({ code }) => code === 'store_down'));
  await first.kill();
  expect(await held).not.toBe(200);
  rmSync(filler);
  const second = await up(rules, args);
  expect((await post(second, 1)).status).toBe(200);
  await expectRowsOfRun(second, postgres, rules, bodies);

  const paths = readdirSync(folder, { recursive: true }).map((name) => join(folder, name));
  const log = paths.filter((path) => path.endsWith('.log')).sort((a, b) => statSync(b).size - statSync(a).size)[0];
  writeFileSync(log, readFileSync(log).subarray(0, -1));
  const attempt = startStdf(['up', rules, '--http', '0', '--admin', '0', ...args]);
  expect([await attempt.exited, attempt.stderr]).toEqual([1, expect.stringMatching(/cannot use the store .* damaged/)]);
});

test('a segment that travels in pieces survives the loss of its owner, and then of every process', async () => {
  const scratch = scratchFolder();
  const [rules, output, folder] = ['notes.stdf', 'rows.jsonl', 'state'].map((name) => join(scratch.path, name));
  writeFileSync(rules, NOTES_RULES);
  mkdirSync(folder);
  const sizes = ['--segments', 1, '--segment-state-mib', 64];
  const args = ['--to', `file:${output}`, '--state', folder, '--serve-state', ...sizes];
  const site = await startSite({ rules, args, wrap: hidingFromNodes(folder) });
  onTestFinished(() => site.kill().then(scratch.remove));
  const keys = 2000;
  const sendAll = async (round) => {
    for (let first = 0; first < keys; first += 200) {
      const url = `${site.all('loadbalancer')[0].url}/v1/data/notes`;
      const request = { method: 'POST', body: notes(first, 200, { round }) };
      await until('an answer', async () => (await fetch(url, request)).ok, 60_000);
    }
  };
  const owner = () => until('the state', async () => (await site.ruleSet()).nodes.find((node) => node.keys === keys));
  await site.whole(2);
  await sendAll(1);
  const { name, stateBytes } = await owner();
  expect(stateBytes).toBeGreaterThan(2 * SNAPSHOT_PIECE_BYTES);
  await site.members.find((member) => member.name === name).process.stop('SIGKILL');
  await sendAll(2);
  await site.kill();
  for (const member of site.members) member.start();
  await sendAll(3);
  await owner();
  // A key that had lost its text would give a row in a later round. A file may get a row twice.
  const rows = parseLines(readFileSync(output, 'utf8'));
  expect(new Set(rows.map(({ round }) => round))).toEqual(new Set([1]));
  expect(new Set(rows.map(({ note }) => note)).size).toBe(keys);
});
