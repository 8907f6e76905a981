/** What a store costs, against the same cluster with its state in memory only. All of them write to PostgreSQL. */
import { strictEqual } from 'node:assert';
import { join } from 'node:path';
import { sum } from '../../lib/base/collections.ts';
import { startCluster } from '../support/cluster.ts';
import { startPostgres } from '../support/postgres.ts';
import { until } from '../support/processes.ts';
import { timeOf } from './measure.ts';
import { atLeast, figure, heading, inRounds, ratio, report, under } from './results.ts';
import { requestBodies, sendOverHttp, timeRequests } from './senders.ts';
import { ruleFile, scratch } from './workload.ts';

const RECORDS = 12_000_000;
const MANY_KEYS = 1_000_000;
/** Enough senders that the cluster is never idle, so that its rate does not depend on how long one request waits. */
const LANES = 40;
const REQUEST_RECORDS = 1000;

let clusters = 0;

/** Gives `work` a function that starts a cluster, each time on the same new store. */
async function withStore(postgres, kind, work) {
  const name = `bench-${++clusters}`;
  const state = { memory: 'memory', 'a folder': join(scratch.path, name), PostgreSQL: postgres.url }[kind];
  const started = [];
  try {
    return await work(async () => {
      started.push(
        await startCluster(ruleFile('benchmark'), ['--to', postgres.url, '--state', state, '--cluster', name]),
      );
      return started.at(-1);
    });
  } finally {
    await started.at(-1)?.kill();
  }
}

/** The part of each lane between two shares of its length. */
const partOf = (lanes, from, to) => lanes.map((each) => each.slice(from * each.length, to * each.length));

async function fullRate(cluster, lanes) {
  const records = lanes.flat().length * REQUEST_RECORDS;
  return (1000 * records) / (await timeOf(() => sendOverHttp(cluster.httpPort, lanes)));
}

const atHalfLoad = (cluster, lanes, rate) => timeRequests(cluster.httpPort, lanes, rate / 2 / REQUEST_RECORDS);

async function restartMs(start, lanes) {
  const first = await start();
  await sendOverHttp(first.httpPort, lanes);
  await first.kill();
  let second: Awaited<ReturnType<typeof startCluster>>;
  const ms = await timeOf(async () => {
    second = await start();
    await sendOverHttp(second.httpPort, [[lanes[0].at(-1)]]);
  });
  const keys = async () => sum((await second.ruleSet()).nodes, (node) => node.keys);
  await until('the keys to be counted', async () => (await keys()) >= MANY_KEYS);
  strictEqual(await keys(), MANY_KEYS);
  return ms;
}

async function withPostgres(work) {
  const postgres = await startPostgres();
  await work(postgres).finally(postgres.stop);
}

const STORES = ['a folder', 'PostgreSQL'];

export const storeCost = () =>
  withPostgres(async (postgres) => {
    heading('Two nodes that write to PostgreSQL, by where they keep their state');
    const lanes = requestBodies(RECORDS, LANES, REQUEST_RECORDS);
    const measure = (kind) => () =>
      withStore(postgres, kind, async (start) => {
        const cluster = await start();
        // The first half warms the processes up. V8 compiles the code for messages only after some thousand of them.
        const firstRate = await fullRate(cluster, partOf(lanes, 0, 0.3));
        await atHalfLoad(cluster, partOf(lanes, 0.3, 0.5), firstRate);
        const rate = await fullRate(cluster, partOf(lanes, 0.5, 0.85));
        return { rate, ...(await atHalfLoad(cluster, partOf(lanes, 0.85, 1), rate)) };
      });
    await inRounds(Object.fromEntries(['memory', ...STORES].map((kind) => [`state in ${kind}`, measure(kind)])));
    const inMemory = figure('state in memory');
    report('memory: records per second', inMemory, 'rate');
    for (const kind of STORES) {
      report(`${kind}: share of that rate`, ratio(figure(`state in ${kind}`), inMemory), 'share', atLeast(0.8));
    }
    for (const kind of ['memory', ...STORES]) {
      report(`${kind}: median wait at half load`, figure(`state in ${kind}`, 'p50'), 'ms');
      report(`${kind}: 99th percentile at half load`, figure(`state in ${kind}`, 'p99'), 'ms', under(25));
    }
  });

export const storeRestart = () =>
  withPostgres(async (postgres) => {
    heading('From the start of stdf up after kill -9 until a million keys serve again');
    const lanes = requestBodies(2 * MANY_KEYS, 8, 5000, MANY_KEYS);
    const measure = (kind) => () => withStore(postgres, kind, (start) => restartMs(start, lanes));
    await inRounds(Object.fromEntries(STORES.map((kind) => [`restart from ${kind}`, measure(kind)])));
    for (const kind of STORES) report(kind, figure(`restart from ${kind}`), 'ms', under(10_000));
  });
