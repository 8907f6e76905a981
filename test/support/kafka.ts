import { pbkdf2Sync, randomBytes } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { Admin, alterUserScramCredentialsV0, Connection, Consumer, Producer } from '@platformatic/kafka';
import { programFrom, startDaemon } from './daemon.ts';
import { freePort, scratchFolder, until } from './processes.ts';

export const KAFKA_LOGIN = { username: 'stdf', password: 'kafka-secret' };

/**
 * A real broker on loopback, run by the command in STDF_TEST_KAFKA. `halt` and `resume` keep its topics.
 * With `certificates`, from `makeCertificates`, it also has `securePort`, with TLS and SASL (PLAIN or SCRAM-SHA-256
 * or -512) for `KAFKA_LOGIN`. Or else, with `host`, it also listens on that address, which `url` then names.
 */
export async function startKafka({ certificates = undefined, host = undefined } = {}) {
  const folder = scratchFolder();
  const port = await freePort();
  const securePort = certificates && (await freePort());
  const outside = host && `${host}:${await freePort()}`;
  let command = [programFrom('STDF_TEST_KAFKA'), String(port), folder.path];
  const run = () => startDaemon(command[0], command.slice(1), port);
  let running = await run();
  if (certificates || host) {
    // The command takes no settings, so the broker that it became is started again with more.
    command = readFileSync(`/proc/${running.child.pid}/cmdline`, 'utf8').split('\0').slice(0, -1);
    const settings = host ? outsideSettings(port, outside) : secureSettings(port, securePort, certificates);
    command.push(...settings.flatMap((setting) => ['--override', setting]));
    await running.stop();
    running = await run();
  }

  const options = { clientId: 'test', bootstrapBrokers: [`127.0.0.1:${port}`], retries: 20, retryDelay: 250 };
  const withAdmin = async (use) => {
    const admin = new Admin(options);
    try {
      return await use(admin);
    } finally {
      await admin.close();
    }
  };
  const answering = () => until('Kafka to answer', () => withAdmin((admin) => admin.listTopics()), 60_000);
  await answering();
  if (certificates) await addScramLogin(port);
  const producer = new Producer(options);

  return {
    url: `kafka://${outside ?? `127.0.0.1:${port}`}`,
    port,
    securePort,
    /** For a client of the test's own. */
    options,
    withAdmin,
    /** Waits for every partition, since a producer that finds only some of them sends to those twice. */
    async createTopic(topic, partitions = 4) {
      await withAdmin((admin) => admin.createTopics({ topics: [topic], partitions, replicas: 1 }));
      const consumer = new Consumer({ ...options, groupId: 'test' });
      await until('its partitions', () => consumer.listOffsets({ topics: [topic] })).finally(() => consumer.close());
    },
    /** Each message is `{key, value}`, in text or bytes. */
    produce: (topic, messages) =>
      producer.send({
        messages: messages.map(({ key, value }) => ({
          topic,
          key: key && Buffer.from(key),
          value: Buffer.from(value),
        })),
      }),
    halt: () => running.stop(),
    async resume() {
      running = await run();
      await answering();
    },
    async stop() {
      await producer.close();
      await running.stop('SIGKILL');
      folder.remove();
    },
  };
}

function outsideSettings(port, address) {
  return [
    `listeners=PLAINTEXT://127.0.0.1:${port},CONTROLLER://127.0.0.1:${port + 1},OUTSIDE://${address}`,
    'listener.security.protocol.map=PLAINTEXT:PLAINTEXT,CONTROLLER:PLAINTEXT,OUTSIDE:PLAINTEXT',
  ];
}

function secureSettings(port, securePort, { server }) {
  const module = (name) => `org.apache.kafka.common.security.${name}LoginModule required`;
  const jaas = (mechanism) => `listener.name.sasl_ssl.${mechanism}.sasl.jaas.config`;
  return [
    `listeners=PLAINTEXT://127.0.0.1:${port},CONTROLLER://127.0.0.1:${port + 1},SASL_SSL://127.0.0.1:${securePort}`,
    'listener.security.protocol.map=PLAINTEXT:PLAINTEXT,CONTROLLER:PLAINTEXT,SASL_SSL:SASL_SSL',
    'ssl.keystore.type=PEM',
    `ssl.keystore.location=${server.both}`,
    'sasl.enabled.mechanisms=PLAIN,SCRAM-SHA-256,SCRAM-SHA-512',
    `${jaas('plain')}=${module('plain.Plain')} user_${KAFKA_LOGIN.username}="${KAFKA_LOGIN.password}";`,
    `${jaas('scram-sha-256')}=${module('scram.Scram')};`,
    `${jaas('scram-sha-512')}=${module('scram.Scram')};`,
  ];
}

async function addScramLogin(port) {
  const connection = new Connection('test');
  await connection.connect('127.0.0.1', port);
  for (const [i, bits] of [256, 512].entries()) {
    const [salt, iterations] = [randomBytes(16), 4096];
    const saltedPassword = pbkdf2Sync(KAFKA_LOGIN.password, salt, iterations, bits / 8, `sha${bits}`);
    const login = { name: KAFKA_LOGIN.username, mechanism: i + 1, iterations, salt, saltedPassword };
    await alterUserScramCredentialsV0.api.async(connection, [], [login]);
  }
  await connection.close();
}
