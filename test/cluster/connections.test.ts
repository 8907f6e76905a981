/** Every input and destination from one FilterRuleSet, in a release that has all its tokens and TLS turned on. */
import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { createServer as createHttpServer } from 'node:http';
import { connect, createServer } from 'node:net';
import { pipeline } from 'node:stream';
import { text } from 'node:stream/consumers';
import { createServer as createTlsServer } from 'node:tls';
import { Consumer, stringDeserializers } from '@platformatic/kafka';
import mqtt from 'mqtt';
import { afterAll, afterEach, beforeAll, expect, test } from 'vitest';
import { makeCertificates } from '../support/certificates.ts';
import { INFLUX_LOGIN, startInfluxdb } from '../support/influxdb.ts';
import { startKafka } from '../support/kafka.ts';
import { startMosquitto } from '../support/mosquitto.ts';
import { conditionOf, createNamespace, eventually, NODE_IP, ruleSet, SMALL } from './kubernetes.ts';
import { startRelay } from './relay.ts';

const RULES = `
data(note) ->
    #{match => [#{tcp => 7000}, #{udp => 7001}, #{mqtt => "notes"}, #{kafka => "notes"}],
      format => json, fields => #{id => string, n => integer}, key => id}.
filter(note, _, _) -> keep.`;
const PEMS = {
  volumes: [{ name: 'pems', secret: { secretName: 'pems' } }],
  mount: { name: 'pems', mountPath: '/pems' },
};
const VALUES = {
  auth: { clusterTokenSecret: 'members', senderTokenSecret: 'senders', adminTokenSecret: 'admins' },
  tls: { members: { secret: 'pems' }, inputs: { secret: 'pems' }, admin: { secret: 'pems' } },
  networkPolicy: { enabled: true },
  coordinator: { volumes: PEMS.volumes, volumeMounts: [PEMS.mount] },
};
const certificates = makeCertificates();
const servers = [];
let [namespace, relay, kafka, mosquitto, broker, influxdb, received] = [
  undefined,
  undefined,
  undefined,
  undefined,
  undefined,
  undefined,
  '',
];

const note = (id) => `${JSON.stringify({ id, n: 1 })}\n`;
const arrival = (id, read = async () => received) => eventually(id, async () => (await read()).includes(`"${id}"`));

async function serve(server) {
  servers.push(server);
  await once(server.listen(0, NODE_IP), 'listening');
  return `${NODE_IP}:${server.address().port}`;
}

/** Lets pods reach a server that listens on loopback. */
const expose = ({ port }) => serve(createServer((pod) => pipeline(pod, connect(port, '127.0.0.1'), pod, () => {})));

async function receive(stream, answer) {
  const lines = await text(stream).catch(() => '');
  received += lines;
  answer.end();
}

/** Runs a script in a pod, where the Services can be reached. It gets `input` as DATA. */
const inPod = (script, input = '') =>
  namespace.kubectl('exec', 'relay', '--', 'node', '--eval', `const DATA = ${JSON.stringify(input)}; ${script}`);

async function statusOf(url, token, body = '') {
  const options = { method: body ? 'POST' : 'GET', headers: token && { authorization: `Bearer ${token}` } };
  const script = `https.request('${url}', { ...${JSON.stringify(options)}, rejectUnauthorized: false }, (answer) =>
    process.stdout.write(String(answer.statusCode), () => process.exit())).end(DATA)`;
  return Number(await inPod(script, body));
}

const post = (id, token = 'senders-token') => statusOf('https://stdf-loadbalancer:8080/v1/data/note', token, note(id));

async function writeTo(url, id) {
  await namespace.patch('notes', { destination: { url } });
  await namespace.ready('notes');
  expect(await post(id)).toBe(200);
}

beforeAll(async () => {
  namespace = await createNamespace('wired');
  const secret = (name, ...flags) => namespace.kubectl('create', 'secret', 'generic', name, ...flags);
  const { cert, key } = certificates.issue('stdf', [NODE_IP]);
  const files = { 'tls.crt': cert, 'tls.key': key, 'ca.crt': certificates.ca };
  await secret('pems', ...Object.entries(files).map((file) => `--from-file=${file.join('=')}`));
  for (const name of Object.values(VALUES.auth)) await secret(name, `--from-literal=token=${name}-token`);
  [kafka, mosquitto, influxdb, relay] = await Promise.all([
    startKafka({ host: NODE_IP }),
    startMosquitto(),
    startInfluxdb(),
    startRelay(namespace),
    namespace.install(SMALL, `--set-json=${JSON.stringify(VALUES)}`),
  ]);
  broker = { url: `mqtt://${await expose(mosquitto)}`, client: await mqtt.connectAsync(mosquitto.url) };
  await kafka.createTopic('notes', 1);
});

afterEach(({ task }) => task.result.state === 'fail' && namespace.explain());

afterAll(async () => {
  relay?.close();
  await namespace?.remove();
  await broker?.client.endAsync();
  for (const server of servers) server.close();
  await Promise.all([kafka, mosquitto, influxdb].map((server) => server?.stop()));
  certificates.remove();
});

test('a rule set with every input becomes ready', async () => {
  await namespace.apply(
    ruleSet('notes', {
      rules: RULES,
      inputs: { mqtt: { url: broker.url }, kafka: { url: kafka.url } },
      destination: { url: `http://${await serve(createHttpServer(receive))}/rows` },
      replicas: 1,
      pod: {
        volumes: [...PEMS.volumes, { name: 'out', emptyDir: {} }],
        volumeMounts: [PEMS.mount, { name: 'out', mountPath: '/out' }],
      },
    }),
  );
  await namespace.ready('notes');
});

test('HTTPS takes records with the sender token only, and the admin port asks for its own', async () => {
  expect([await post('stranger', 'wrong'), await post('by-https')]).toEqual([401, 200]);
  expect(received).toContain('by-https');
  expect(received).not.toContain('stranger');
  const tap = 'https://stdf-coordinator:8861/v1/tap?dataset=note';
  expect([await statusOf(tap, 'senders-token'), await statusOf(tap, 'admins-token')]).toEqual([401, 200]);
});

test('TCP, UDP, MQTT and Kafka records reach the destination', async () => {
  await inPod(
    "tls.connect(7000, 'stdf-input-notes', { rejectUnauthorized: false }).end(DATA).resume()",
    note('by-tcp'),
  );
  await inPod("dgram.createSocket('udp4').send(DATA, 7001, 'stdf-input-notes', () => process.exit())", note('by-udp'));
  await broker.client.publishAsync('notes', note('by-mqtt'), { qos: 1 });
  await kafka.produce('notes', [{ value: note('by-kafka') }]);
  for (const input of ['tcp', 'udp', 'mqtt', 'kafka']) await arrival(`by-${input}`);
});

test('it writes over TLS, trusting a mounted authority', async () => {
  const { cert, key } = certificates.issue('receiver', [NODE_IP]);
  const options = { cert: readFileSync(cert), key: readFileSync(key), allowHalfOpen: true };
  const server = createTlsServer(options, (socket) => {
    socket.on('data', (lines) => {
      received += lines;
    });
    socket.on('end', () => socket.end()).on('error', () => {});
  });
  await writeTo(`tls://${await serve(server)}?ca=/pems/ca.crt`, 'to-tls');
  expect(received).toContain('to-tls');
});

test('it writes to InfluxDB', async () => {
  await writeTo(`influx://${INFLUX_LOGIN}@${await expose(influxdb)}/plant`, 'to-influx');
  expect(await influxdb.query('select * from note', 'plant')).toMatchObject([{ id: 'to-influx', n: 1 }]);
});

test('it writes to MQTT', async () => {
  await broker.client.subscribeAsync('stdf/note', { qos: 1 });
  const message = new Promise((resolve) => broker.client.once('message', (_, payload) => resolve(String(payload))));
  await writeTo(broker.url, 'to-mqtt');
  expect(await message).toContain('to-mqtt');
});

test('it writes to Kafka', async () => {
  await kafka.createTopic('kept', 1);
  await writeTo(`${kafka.url}/kept`, 'to-kafka');
  const consumer = new Consumer({ ...kafka.options, groupId: 'test', deserializers: stringDeserializers });
  const messages = await consumer.consume({ topics: ['kept'], mode: 'earliest', maxWaitTime: 200 });
  const [{ value }] = await once(messages, 'data');
  await consumer.close(true);
  expect(value).toContain('to-kafka');
});

test("it writes to a node's log, and to a file on its volume", async () => {
  await writeTo('stdout', 'to-stdout');
  await arrival('to-stdout', () => namespace.kubectl('logs', '--selector=stdf.io/ruleset=notes'));
  await namespace.patch('notes', { destination: { url: 'file:/out/rows.jsonl' } });
  await namespace.ruleSetWhere('notes', 'rolled', (it) => conditionOf(it, 'Reconciling').reason === 'Settled');
  await eventually('the old node to go', async () => (await namespace.pods('stdf.io/ruleset=notes')).length === 1);
  expect(await post('to-file')).toBe(200);
  const file = await namespace.kubectl('exec', 'deployment/stdf-filter-notes', '--', 'cat', '/out/rows.jsonl');
  expect(file).toContain('to-file');
});
