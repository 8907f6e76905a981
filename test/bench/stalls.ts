/** How long senders wait while segments change hands. */
import { setTimeout as sleep } from 'node:timers/promises';
import { until } from '../support/processes.ts';
import { startSite } from '../support/site.ts';
import { figure, heading, inRounds, report, under } from './results.ts';
import { openHttp, requestBodies, sendOverHttp } from './senders.ts';
import { toFile } from './subjects.ts';
import { ruleFile } from './workload.ts';

const KEYS = 100_000;
const PROBE_RECORDS = 1000;

/** The longest wait of requests that each touch every segment, sent back to back while `event` runs. */
async function longestWait(port, probes, event) {
  const connection = await openHttp(port);
  let [isOver, longestMs] = [false, 0];
  const probing = (async () => {
    for (; !isOver; await sleep(5)) {
      const startMs = performance.now();
      await connection.post(probes[0]);
      probes.push(probes.shift());
      longestMs = Math.max(longestMs, performance.now() - startMs);
    }
  })();
  await sleep(200);
  await event();
  isOver = true;
  await probing;
  connection.close();
  return longestMs;
}

async function measure() {
  const site = await startSite({ rules: ruleFile('benchmark'), args: ['--to', toFile.open()], nodes: 3 });
  try {
    await site.whole(3);
    const { httpPort } = site.all('loadbalancer')[0];
    await sendOverHttp(httpPort, requestBodies(10 * KEYS, 10, 5000, KEYS));
    const [probes] = requestBodies(KEYS, 1, PROBE_RECORDS, KEYS);
    const during = (event) => longestWait(httpPort, probes, event);
    // Picks the node that is also the forwarder, because losing it is the worst case.
    const forwarder = async () => {
      const { name } = (await site.ruleSet()).nodes.find((node) => node.forwarder);
      return site.members.find((member) => member.name === name);
    };
    const lose = (signal) => async () => {
      const node = await forwarder();
      node.process.child.kill(signal);
      if (signal === 'SIGSTOP') await sleep(3500).then(() => node.process.stop('SIGKILL'));
      await node.process.exited;
      await site.whole(3);
    };
    const grow = () => site.addNode().then(() => site.whole(4));

    const result = { calm: await during(() => sleep(2000)) };
    result.join = await during(async () => {
      const startMs = performance.now();
      await grow();
      result.share = performance.now() - startMs;
    });
    result.hungJoin = await during(async () => {
      const node = await site.addNode();
      await until('the node to join', () => node.process.stderr.includes('got rules'));
      node.process.child.kill('SIGSTOP');
      await sleep(3000);
      await node.process.stop('SIGKILL');
      await site.whole(4);
    });
    result.leave = await during(lose('SIGTERM'));
    await grow();
    result.kill = await during(lose('SIGKILL'));
    await grow();
    result.hang = await during(lose('SIGSTOP'));
    return result;
  } finally {
    await site.kill();
  }
}

export async function stalls() {
  heading(`The longest wait for an acknowledgement, with ${KEYS.toLocaleString('en')} keys on three or four nodes`);
  await inRounds({ stalls: measure });
  report('with nothing happening', figure('stalls', 'calm'), 'ms');
  report('while a node joins', figure('stalls', 'join'), 'ms', under(100));
  report('while a node joins and hangs at once', figure('stalls', 'hungJoin'), 'ms', under(100));
  report('while the forwarding node leaves on SIGTERM', figure('stalls', 'leave'), 'ms', under(100));
  report('when it is killed', figure('stalls', 'kill'), 'ms', under(1000));
  report('when it hangs', figure('stalls', 'hang'), 'ms', under(3000));
  report("from a new node's start until it has its share", figure('stalls', 'share'), 'ms', under(5000));
}
