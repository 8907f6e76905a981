/** Throughput against the number of nodes, each capped to a small share of a core so that eight fit on two. */
import { deepStrictEqual } from 'node:assert';
import { closeSync, openSync, readFileSync, readSync, rmSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { freePort, until } from '../support/processes.ts';
import { startSite } from '../support/site.ts';
import { capCpu } from './control-groups.ts';
import { atLeast, figure, heading, inRounds, median, ratio, report } from './results.ts';
import { sendOverTcp } from './senders.ts';
import { digestOf, inputFile, onPort, rightAnswer, ruleFile, scratch } from './workload.ts';

const SHARE = 0.125;
/** As in Kubernetes. */
const PERIOD_US = 100_000;
const NODES_PER_LOADBALANCER = 2;
/** Each loadbalancer gets its own set of sensor names. */
const SENSOR_SETS = ['influx', 't', 'u', 'v'];
const SENSORS = 8000;
/** For each loadbalancer: first with the nodes uncapped, to warm them up, and then measured. */
const WARM_UP_RECORDS = 4_000_000;
const SMALL_BATCHES = 800;
const SMALL_BATCH_BYTES = 100_000;
const MEASURED_RECORDS = 2_000_000;
const SIZES = [2, 4, 8];

/**
 * Removes duplicate rows. A file gets each block at least once, and forwarders that lack CPU do repeat some. Correct
 * rows are all different.
 */
function withoutRepeats(path) {
  writeFileSync(path, [...new Set(readFileSync(path, 'utf8').split('\n'))].join('\n'));
  return path;
}

/**
 * V8 compiles only code that has run often. Large batches cause so few messages that the messaging code would take many
 * minutes to be compiled.
 */
async function warmUp(port, input, end, ip) {
  const file = openSync(input);
  const probe = Buffer.alloc(200);
  let start = 0;
  for (let i = 0; i < SMALL_BATCHES; i++) {
    readSync(file, probe, { position: start + SMALL_BATCH_BYTES });
    const lineEnd = start + SMALL_BATCH_BYTES + probe.indexOf('\n');
    await sendOverTcp(port, input, { start, end: lineEnd }, ip);
    start = lineEnd + 1;
  }
  closeSync(file);
  await sendOverTcp(port, input, { start, end: end - 1 }, ip);
}

async function openCluster(nodes, index, doors, sensors) {
  const [port, output] = [await freePort(), join(scratch.path, `cluster-${index}.jsonl`)];
  rmSync(output, { force: true });
  const site = await startSite({
    rules: ruleFile('benchmark', onPort('tcp', port)),
    args: ['--to', `file:${output}`, '--forwarders', nodes, '--max-load', '100%'],
    nodes,
    loadbalancers: 0,
    env: { STDF_DRAIN_SECONDS: '8' },
  });
  for (const { ip } of doors) await site.addLoadbalancer(ip);
  const isOpen = ({ inputs }) => inputs.some(({ kind, error }) => kind === 'tcp' && !error);
  return {
    site,
    async ready() {
      await site.whole(nodes);
      await until('every port', async () => (await site.status()).loadbalancers.filter(isOpen).length === doors.length);
    },
    feed: (range) => Promise.all(doors.map(({ input, ip }) => sendOverTcp(port, input, range, ip))),
    warmUp: (end) => Promise.all(doors.map(({ input, ip }) => warmUp(port, input, end, ip))),
    async check() {
      const ofOneSet = Object.entries(rightAnswer(WARM_UP_RECORDS + MEASURED_RECORDS, { sensors }));
      const answer = Object.fromEntries(ofOneSet.map(([name, sum]) => [name, sum * doors.length]));
      deepStrictEqual(await digestOf(withoutRepeats(output)), answer, "the cluster's output is wrong");
    },
  };
}

/**
 * Nodes that share a core evict each other's caches. To make that effect equal, smaller clusters run side by side, so
 * that the total number of nodes is the same.
 */
async function throughputOf(nodes) {
  const sets = SENSOR_SETS.slice(0, nodes / NODES_PER_LOADBALANCER);
  const sensors = SENSORS / sets.length;
  const { size } = statSync(inputFile(WARM_UP_RECORDS, 'influx', sensors));
  const doors = sets.map((set, i) => ({
    input: inputFile(WARM_UP_RECORDS + MEASURED_RECORDS, set, sensors),
    ip: `127.0.0.${i + 1}`,
  }));
  const clusters = [];
  const inEach = (action) => Promise.all(clusters.map(action));
  try {
    while (clusters.length < SIZES.at(-1) / nodes)
      clusters.push(await openCluster(nodes, clusters.length, doors, sensors));
    await inEach(({ ready }) => ready());
    await inEach((cluster) => cluster.warmUp(size));
    await inEach(({ ready }) => ready());
    const releases = clusters.flatMap(({ site }) =>
      site.all('node').map((node) => capCpu(node.pid, SHARE * PERIOD_US, PERIOD_US)),
    );
    const startMs = performance.now();
    const measure = ({ feed }) => feed({ start: size }).then(() => performance.now() - startMs);
    const timesMs = await inEach(measure).finally(() => releases.map((release) => release()));
    await inEach(({ site }) => site.drain());
    for (const { check } of clusters) await check();
    return (1000 * MEASURED_RECORDS * doors.length) / median(timesMs);
  } finally {
    await inEach(({ site }) => site.kill());
  }
}

export async function scale() {
  heading(`Records per second, with each node capped to ${100 * SHARE}% of a core and forwarding its share`);
  if (process.getuid?.() !== 0) {
    console.log('  not measured: control groups need root');
    return;
  }
  await inRounds(Object.fromEntries(SIZES.map((nodes) => [`${nodes} nodes`, () => throughputOf(nodes)])));
  for (const nodes of SIZES) report(`${nodes} nodes`, figure(`${nodes} nodes`), 'rate');
  for (const nodes of SIZES.slice(1)) {
    report(
      `${nodes} nodes / ${nodes / 2}`,
      ratio(figure(`${nodes} nodes`), figure(`${nodes / 2} nodes`)),
      'times',
      atLeast(1.8),
    );
  }
}
