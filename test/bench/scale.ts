/** Throughput against the number of nodes, each capped to a small share of a core so that eight fit on two. */
import { deepStrictEqual } from 'node:assert';
import { existsSync, mkdirSync, readFileSync, rmdirSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { freePort } from '../support/processes.ts';
import { startSite } from '../support/site.ts';
import { atLeast, figure, heading, inRounds, ratio, report } from './results.ts';
import { sendOverTcp } from './senders.ts';
import { OUTPUT, toFile } from './subjects.ts';
import { digestOf, inputFile, onPort, rightAnswer, ruleFile } from './workload.ts';

const SHARE = 0.125;
const PERIOD_US = 20_000;
/** Enough that keys spread evenly over the segments. */
const SENSORS = 20_000;
/** For each node: first uncapped, to warm it up, and then measured. */
const WARM_UP_RECORDS = 600_000;
const MEASURED_RECORDS = 400_000;
const SIZES = [2, 4, 8];

/** Puts a process in a control group of its own, and gives the function that takes it out again. */
function cap(pid) {
  const isV1 = existsSync('/sys/fs/cgroup/cpu');
  const own = (isV1 ? /[:,]cpu[:,].*?(\/.*)/ : /^0::(.*)/m).exec(readFileSync('/proc/self/cgroup', 'utf8'))[1];
  const parent = isV1 ? join('/sys/fs/cgroup/cpu', own) : '/sys/fs/cgroup';
  const group = join(parent, `stdf-bench-${pid}`);
  const quotaUs = SHARE * PERIOD_US;
  const settings = isV1
    ? { 'cpu.cfs_period_us': PERIOD_US, 'cpu.cfs_quota_us': quotaUs }
    : { 'cpu.max': `${quotaUs} ${PERIOD_US}` };
  mkdirSync(group);
  for (const [name, value] of Object.entries({ ...settings, 'cgroup.procs': pid }))
    writeFileSync(join(group, name), String(value));
  return () => {
    writeFileSync(join(parent, 'cgroup.procs'), String(pid));
    rmdirSync(group);
  };
}

/** A file gets each block at least once, and starved forwarders do repeat some. No two right rows are equal. */
function withoutRepeats(path) {
  writeFileSync(path, [...new Set(readFileSync(path, 'utf8').split('\n'))].join('\n'));
  return path;
}

async function throughputOf(nodes) {
  const port = await freePort();
  const warmUp = nodes * WARM_UP_RECORDS;
  const total = warmUp + nodes * MEASURED_RECORDS;
  const input = inputFile(total, 'influx', SENSORS);
  const { size } = statSync(inputFile(warmUp, 'influx', SENSORS));
  const args = ['--to', toFile.open(), '--forwarders', nodes, '--max-load', '100%'];
  const site = await startSite({
    rules: ruleFile('benchmark', onPort('tcp', port)),
    args,
    nodes,
    env: { STDF_DRAIN_SECONDS: '8' },
  });
  try {
    await site.whole(nodes);
    await sendOverTcp(port, input, { end: size - 1 });
    await site.whole(nodes);
    const releases = site.all('node').map((node) => cap(node.pid));
    const startMs = performance.now();
    await sendOverTcp(port, input, { start: size }).finally(() => releases.map((release) => release()));
    const perSecond = (1000 * (total - warmUp)) / (performance.now() - startMs);
    await site.drain();
    deepStrictEqual(
      await digestOf(withoutRepeats(OUTPUT)),
      rightAnswer(total, { sensors: SENSORS }),
      "the cluster's output is wrong",
    );
    return perSecond;
  } finally {
    await site.kill();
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
