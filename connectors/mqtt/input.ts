import { createHash } from 'node:crypto';
import type { IClientOptions, IPublishPacket, MqttClient } from 'mqtt';
import { redactUrl } from '../../lib/base/redact.ts';
import { SECOND_MS } from '../../lib/base/units.ts';
import { messageOf } from '../../lib/base/user-error.ts';
import { pause } from '../../lib/platform/pause.ts';
import type { InputSpec } from '../ingest.ts';
import { type Input, type InputContext, InputStats } from '../input.ts';
import { BROKER_CONNECT_MS } from '../limits.ts';
import { type Broker, brokerOf } from '../shared/broker-url.ts';
import { hostOf, pemsOf } from '../shared/client-options.ts';
import { keepConnected } from '../shared/keep-connected.ts';
import { matched } from '../shared/matched.ts';
import { Deliveries } from './deliveries.ts';
import { widest } from './filters.ts';
import {
  MAX_MQTT_IN_FLIGHT,
  MQTT_HANDOVER_MS,
  MQTT_KEEPALIVE_MS,
  MQTT_RESUBSCRIBE_MS,
  MQTT_SESSION_MS,
} from './limits.ts';
import { Subscriptions } from './subscriptions.ts';

/** The client acknowledges a message as soon as it is handled, unless the handler gives it an error. */
const ACKNOWLEDGED_LATER = new Error('acknowledged later');
/** What a broker of each version answers to a version that it does not speak. */
const UNKNOWN_VERSION_CODES = [1, 132];
const CLOSED_AT_ONCE = 'it closed the connection at once; does it need mqtts://?';

type Connect = (options: IClientOptions) => MqttClient;
/** MQTT 3.1.1 and 5, as a CONNECT packet numbers them. */
type Version = 4 | 5;

/** The broker did not accept the connection, in a way that may mean that it does not speak this version. */
class VersionError extends Error {}

/** A persistent session at the user's broker. All loadbalancers use one client id, so a successor inherits it. */
export class MqttInput implements Input {
  readonly stats: InputStats;
  readonly #spec: InputSpec;
  readonly #subscriptions: Subscriptions;
  readonly #closing = new AbortController();
  readonly #closed: Promise<void>;
  /** Aborted once it is known whether the rule set needs the retained messages, or there is no point in waiting. */
  readonly #undecided = new AbortController();
  #resubscribe: (() => void) | undefined;

  constructor({ router, log }: InputContext, spec: InputSpec, url: string) {
    this.stats = new InputStats({ kind: 'mqtt', address: redactUrl(url), ruleSet: spec.ruleSet }, log);
    this.#spec = spec;
    this.#subscriptions = new Subscriptions(this.stats);
    this.follow(spec);
    const handedOver = pause(router.ready ? MQTT_HANDOVER_MS : 0, this.#closing.signal);
    const decided = pause(BROKER_CONNECT_MS, this.#undecided.signal);
    this.#closed = keepConnected(this.stats, this.#closing.signal, async () => {
      const [{ connect }] = await Promise.all([import('mqtt'), handedOver, decided]);
      await this.#runBestVersion(connect, brokerOf('mqtt', url)).catch((error) => {
        throw new Error(`cannot read from the MQTT broker: ${messageOf(error)}`);
      });
    });
  }

  follow({ rules, emptyState }: InputSpec): void {
    if (emptyState !== undefined) this.#undecided.abort();
    if (this.#subscriptions.want(widest(matched(rules, 'mqtt')), emptyState)) this.#resubscribe?.();
  }

  close(): Promise<void> {
    this.#closing.abort();
    this.#undecided.abort();
    return this.#closed;
  }

  /** Each connection tries MQTT 5 first, and twice, since a broker that is restarting may also hang up on it. */
  async #runBestVersion(connect: Connect, broker: Broker): Promise<void> {
    const asked = broker.server.url.searchParams.get('version');
    const versions: Version[] = asked === null ? [5, 5, 4] : [asked === '5' ? 5 : 4];
    for (const [i, version] of versions.entries()) {
      try {
        if (!this.#closing.signal.aborted) await this.#run(connect(this.#options(broker, version)));
        return;
      } catch (error) {
        if (!(error instanceof VersionError) || i === versions.length - 1) throw error;
      }
    }
  }

  /** One connection, from start to end. It throws why it ended, unless we ended it. */
  async #run(client: MqttClient): Promise<void> {
    const { signal } = this.#closing;
    const ended = new AbortController();
    const deliveries = new Deliveries(this.#spec.ingress, this.stats, (packets) => {
      if (client.connected) client.stream.write(packets);
    });
    let wasAccepted = false;
    try {
      await new Promise<void>((resolve, reject) => {
        signal.addEventListener('abort', () => resolve(), { signal: ended.signal });
        client.on('error', reject);
        // A refusal's error comes just after the close.
        client.on('close', () =>
          setImmediate(reject, new Error(wasAccepted ? 'it closed the connection' : CLOSED_AT_ONCE)),
        );
        client.on('connect', ({ sessionPresent }) => {
          wasAccepted = true;
          this.#subscriptions.connected(sessionPresent);
          this.#keepSubscribed(client, ended.signal).catch(reject);
        });
        this.#receive(client, deliveries);
      });
      await deliveries.settled();
      await Promise.race([client.endAsync(!client.connected), pause(SECOND_MS, ended.signal)]);
    } catch (error) {
      throw !wasAccepted && mayBeVersion(error) ? new VersionError(messageOf(error)) : error;
    } finally {
      ended.abort();
      this.#resubscribe = undefined;
      client.end(true);
    }
  }

  /** A filter that the broker refuses is asked for again now and then, and the others are read meanwhile. */
  async #keepSubscribed(client: MqttClient, ended: AbortSignal): Promise<void> {
    while (!ended.aborted) {
      const changed = new Promise<void>((resolve) => {
        this.#resubscribe = resolve;
      });
      const { filters } = this.#subscriptions;
      const refused = await this.#subscriptions.update(client);
      if (refused.length > 0) {
        this.stats.down(`the MQTT broker refuses the subscription to ${JSON.stringify(refused[0])}`);
        await Promise.race([changed, pause(MQTT_RESUBSCRIBE_MS, ended)]);
      } else {
        this.stats.up(
          `subscribed to ${filters.join(', ')} with MQTT ${client.options.protocolVersion === 5 ? '5' : '3.1.1'}`,
        );
        await changed;
      }
    }
  }

  #options({ server, options }: Broker, protocolVersion: Version): IClientOptions {
    // Every broker must take 23 letters and digits.
    const derivedId = `stdf${createHash('sha256').update(this.#spec.ruleSetId).digest('hex').slice(0, 19)}`;
    const { url, secure, username, password } = server;
    return {
      protocol: secure ? 'mqtts' : 'mqtt',
      host: hostOf(url),
      port: Number(url.port) || (secure ? 8883 : 1883),
      username: username || undefined,
      password: password || undefined,
      ...pemsOf(server),
      clientId: options.get('client_id') ?? derivedId,
      protocolVersion,
      clean: false,
      keepalive: MQTT_KEEPALIVE_MS / SECOND_MS,
      connectTimeout: BROKER_CONNECT_MS,
      reconnectPeriod: 0,
      resubscribe: false,
      writeCache: false,
      log: () => {},
      properties: { sessionExpiryInterval: MQTT_SESSION_MS / SECOND_MS, receiveMaximum: MAX_MQTT_IN_FLIGHT },
    };
  }

  /** The client reads no further until the handler has called back. */
  #receive(client: MqttClient, deliveries: Deliveries): void {
    const { ingress } = this.#spec;
    const { signal } = this.#closing;
    const handle = (packet: IPublishPacket, done: (error?: Error) => void): void => {
      if (!ingress.hasCapacity) {
        void this.#awaitCapacity(client).then(() => client.disconnecting || handle(packet, done));
        return;
      }
      const id = packet.qos > 0 ? packet.messageId : undefined;
      // What we leave unacknowledged goes to our successor.
      if (!signal.aborted) {
        const { topic, retain, dup } = packet;
        const payload = packet.payload as Buffer;
        // A retained message that is sent again was never acknowledged, so it may not be safe yet.
        if (this.#subscriptions.retained.admit(topic, payload, retain && !dup)) deliveries.take(topic, payload, id);
        else deliveries.skip(id);
      }
      done(ACKNOWLEDGED_LATER);
    };
    client.handleMessage = handle;
  }

  /** The answers to our pings are not read meanwhile, and must not be missed. */
  async #awaitCapacity(client: MqttClient): Promise<void> {
    const keepAlive = setInterval(() => {
      if (!client.connected) return;
      client.sendPing();
      client.reschedulePing(true);
    }, MQTT_KEEPALIVE_MS / 3);
    await this.#spec.ingress.waitForCapacity();
    clearInterval(keepAlive);
  }
}

/** Some old brokers hang up, or answer in a form that MQTT 5 cannot parse. One that is silent is only slow. */
function mayBeVersion(error: unknown): boolean {
  const { code } = error as { code?: number | string };
  if (code === undefined) return !/timeout/i.test(messageOf(error));
  return code === 'ECONNRESET' || UNKNOWN_VERSION_CODES.includes(Number(code));
}
