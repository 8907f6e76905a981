/** One record in each request, datagram or message, and how long an acknowledgement takes. */
import { setTimeout as sleep } from 'node:timers/promises';
import { connectAsync } from 'mqtt';
import { startMosquitto } from '../support/mosquitto.ts';
import { freePort, until } from '../support/processes.ts';
import { telegraf } from './peers.ts';
import { atLeast, figure, heading, inRounds, ratio, report, under } from './results.ts';
import { paced, requestBodies, sendOverHttp, sendOverUdp, timeRequests } from './senders.ts';
import { costOf, withCluster } from './subjects.ts';
import { onPort, rightAnswer, ruleFile, SENSORS } from './workload.ts';

const COUNT = 450_000;
/** V8 keeps compiling for about this many messages. Telegraf needs no warm-up. */
const WARM_UP = 300_000;
const DATAGRAMS_PER_SECOND = 30_000;
const PUBLICATIONS_AT_ONCE = 5000;
const PUBLICATIONS_PER_SECOND = 15_000;

/** Each input: the rule's `match`, Telegraf's plugin, and how to send records `from` to `to`. */
const INPUTS = {
  'HTTP request': async () => {
    const lanes = requestBodies(COUNT, SENSORS, 1);
    const port = await freePort();
    return {
      edit: (text) => text,
      plugin: `[[inputs.http_listener_v2]]\nservice_address = "tcp://127.0.0.1:${port}"\npaths = ["/v1/data/climate"]`,
      send: (from, to, cluster) =>
        sendOverHttp(
          cluster?.httpPort ?? port,
          lanes.map((lane) => lane.slice(from / SENSORS, to / SENSORS)),
        ),
    };
  },
  'UDP datagram': async () => {
    const [lines] = requestBodies(COUNT, 1, 1);
    const port = await freePort();
    return {
      edit: onPort('udp', port),
      plugin: `[[inputs.socket_listener]]\nservice_address = "udp://127.0.0.1:${port}"\nread_buffer_size = "8MiB"`,
      send: (from, to) => sendOverUdp(port, lines.slice(from, to), DATAGRAMS_PER_SECOND),
    };
  },
  'MQTT message': async () => {
    const [lines] = requestBodies(COUNT, 1, 1);
    const broker = await startMosquitto({ settings: ['max_queued_messages 0', 'max_inflight_messages 10000'] });
    return {
      edit: onPort('mqtt', '"climate"'),
      args: ['--mqtt', broker.url],
      plugin: `[[inputs.mqtt_consumer]]
        servers = ["tcp://127.0.0.1:${broker.port}"]
        topics = ["climate"]
        topic_tag = ""
        qos = 1
        max_undelivered_messages = 50000`,
      async send(from, to) {
        const client = await connectAsync(broker.url);
        // The subscriber may have only just connected.
        await sleep(500);
        // The client has only 65,535 ids for messages in flight.
        for (let at = from; at < to; at += PUBLICATIONS_AT_ONCE) {
          const sent = [];
          const publish = (line) => sent.push(client.publishAsync('climate', line, { qos: 1 }));
          await paced(lines.slice(at, Math.min(to, at + PUBLICATIONS_AT_ONCE)), PUBLICATIONS_PER_SECOND, publish);
          await Promise.all(sent);
        }
        await client.endAsync();
      },
      close: () => broker.stop(),
    };
  },
};

function throughStdf({ edit, args, send }) {
  return withCluster({ rules: ruleFile('benchmark', edit), answer: rightAnswer(COUNT), args }, async (cluster) => {
    const deliver = async (from, to) => {
      await send(from, to, cluster);
      await until('every record', async () => (await cluster.status()).loadbalancers[0].records === to);
    };
    await deliver(0, WARM_UP);
    return costOf(cluster, COUNT - WARM_UP, () => deliver(WARM_UP, COUNT));
  });
}

const throughTelegraf = ({ plugin, send }) => telegraf(plugin, COUNT - WARM_UP, () => send(0, COUNT - WARM_UP));

export async function singleRecords() {
  heading('Records per CPU-second, with one record in each message');
  for (const [name, open] of Object.entries(INPUTS)) {
    const using = (contender) => async () => {
      const input = await open();
      try {
        return await contender(input);
      } finally {
        await input.close?.();
      }
    };
    const [ours, theirs] = [`${name}: two-node cluster`, `${name}: Telegraf`];
    await inRounds({ [ours]: using(throughStdf), [theirs]: using(throughTelegraf) });
    for (const contender of [ours, theirs]) report(contender, figure(contender), 'rate');
    report(`${name}: ratio`, ratio(figure(ours), figure(theirs)), 'times', atLeast(1));
  }
}

const LANES = 32;
const REQUEST_RECORDS = 1000;
const REQUESTS_PER_STAGE = 80;

export async function latency() {
  heading(`From request to acknowledgement, ${REQUEST_RECORDS} records each over ${LANES} connections`);
  const stageRecords = LANES * REQUESTS_PER_STAGE * REQUEST_RECORDS;
  const count = 6 * stageRecords;
  const lanes = requestBodies(count, LANES, REQUEST_RECORDS, 1024);
  const stages = (from, to) => lanes.map((lane) => lane.slice(from * REQUESTS_PER_STAGE, to * REQUESTS_PER_STAGE));
  const measure = async (cluster) => {
    await sendOverHttp(cluster.httpPort, stages(0, 1));
    const { perSecond } = await costOf(cluster, stageRecords, () => sendOverHttp(cluster.httpPort, stages(1, 2)));
    // Small batches use other code paths, which V8 has not compiled yet.
    await timeRequests(cluster.httpPort, stages(2, 4), perSecond / 2 / REQUEST_RECORDS);
    return { perSecond, ...(await timeRequests(cluster.httpPort, stages(4, 6), perSecond / 2 / REQUEST_RECORDS)) };
  };
  const setUp = { rules: ruleFile('benchmark'), answer: rightAnswer(count, { sensors: 1024 }) };
  await inRounds({ latency: () => withCluster(setUp, measure) });
  report('full load, in records per second', figure('latency', 'perSecond'), 'rate');
  report('median at half of that', figure('latency', 'p50'), 'ms');
  report('99th percentile at half of that', figure('latency', 'p99'), 'ms', under(25));
}
