import { ErrorWithReasonCode, type IConnackPacket, MqttClient } from 'mqtt';
import type { Server } from '../../lib/formats/output-format.ts';
import {
  DESTINATION_CONNECT_MS,
  DESTINATION_SILENCE_MS,
  KIB,
  MAX_MQTT_MESSAGES_AT_ONCE,
  MQTT_BATCH_ROWS,
  SECOND_MS,
} from '../../lib/limits.ts';
import { batchesOf, Progress } from '../progress.ts';
import { keyOf, type Row, refusalOf, rowsIn, streamOf } from '../rows.ts';
import { idOf, type Outcome, type Parcel, type Refusal, type Sink, type SinkContext } from '../sink.ts';
import { dial } from './socket.ts';

const DEFAULT_TOPIC = 'stdf/{stream}';
/** Topic name invalid, packet too large, and payload format invalid. */
const ROW_AT_FAULT = [144, 149, 153];
/** Wildcards and separators, and what brokers hang up on. */
const UNFIT_IN_LEVEL = /[%/+#$\p{Cc}\p{Noncharacter_Code_Point}]/gu;
/** More than a PUBLISH packet adds to its topic, id and payload. */
const PACKET_OVERHEAD_BYTES = 32;
const MAX_TOPIC_BYTES = 64 * KIB - 1;

interface Link {
  readonly client: MqttClient;
  readonly limits: NonNullable<IConnackPacket['properties']>;
}

/** A message at QoS 1 for each row. The session is not kept: what was not acknowledged is published again. */
export class MqttSink implements Sink {
  readonly #server: Server;
  readonly #context: SinkContext;
  readonly #progress = new Progress<Row[]>();
  #link: Link | undefined;

  constructor(server: Server, context: SinkContext) {
    this.#server = server;
    this.#context = context;
  }

  async prepare(): Promise<void> {
    await this.#connect();
  }

  async write(parcels: readonly Parcel[]): Promise<Outcome> {
    const link = await this.#connect();
    try {
      const plan = (): Row[][][] => [batchesOf(parcels.flatMap(rowsIn), MQTT_BATCH_ROWS)];
      return await this.#progress.deliver(parcels, plan, (rows) =>
        whileConnected(link.client, this.#publishAll(link, rows), DESTINATION_SILENCE_MS),
      );
    } catch (error) {
      await this.close();
      throw error;
    }
  }

  async close(): Promise<void> {
    this.#link?.client.end(true);
    this.#link = undefined;
  }

  /** In order, and the next as soon as one is acknowledged: a broker holds back its last answers to a burst. */
  async #publishAll(link: Link, rows: readonly Row[]): Promise<Refusal[]> {
    const waiting = rows.values();
    const refusals: Refusal[] = [];
    const length = link.limits.receiveMaximum ?? MAX_MQTT_MESSAGES_AT_ONCE;
    await Promise.all(
      Array.from({ length: Math.min(length, rows.length) }, async () => {
        for (const row of waiting) refusals.push(...(await this.#publish(link, row)));
      }),
    );
    return refusals;
  }

  async #publish({ client, limits }: Link, row: Row): Promise<Refusal[]> {
    const topic = this.#topicOf(row);
    const id = `${idOf(this.#context.source, row.parcel)}/${row.index}`;
    const bytes = Buffer.byteLength(topic + id) + row.data.length + PACKET_OVERHEAD_BYTES;
    if (bytes > (limits.maximumPacketSize ?? bytes)) {
      return [refusalOf(row, 'json', `the broker takes packets of at most ${limits.maximumPacketSize} bytes`)];
    }
    if (topic === '' || Buffer.byteLength(topic) > MAX_TOPIC_BYTES) {
      return [refusalOf(row, 'json', 'its topic would be empty or too long')];
    }
    try {
      const retain = this.#server.url.searchParams.get('retain') === 'true';
      await client.publishAsync(topic, row.data, { qos: 1, retain, properties: { userProperties: { 'stdf-id': id } } });
      return [];
    } catch (error) {
      if (!(error instanceof ErrorWithReasonCode && ROW_AT_FAULT.includes(error.code))) throw error;
      return [refusalOf(row, 'json', error.message)];
    }
  }

  #topicOf(row: Row): string {
    const stream = streamOf(row.data, 'json');
    return (this.#server.path || DEFAULT_TOPIC).replace(/\{(stream|key)\}/g, (_, name) => {
      const levels = name === 'stream' ? [stream] : keyOf(row, stream);
      return levels.map((level) => level.replace(UNFIT_IN_LEVEL, encodeURIComponent)).join('/');
    });
  }

  async #connect(): Promise<Link> {
    if (this.#link?.client.connected) return this.#link;
    await this.close();
    const { url, username, password, secure } = this.#server;
    const socket = await dial(this.#server, Number(url.port) || (secure ? 8883 : 1883), this.#context.signal);
    const client = new MqttClient(() => socket, {
      protocolVersion: url.searchParams.get('version') === '3.1.1' ? 4 : 5,
      clientId: `stdf${crypto.randomUUID().replaceAll('-', '').slice(0, 19)}`,
      reconnectPeriod: 0,
      ...(username && { username }),
      ...(password && { password }),
    }).on('error', () => {});
    try {
      const connack = new Promise<IConnackPacket>((resolve) => client.once('connect', resolve));
      this.#link = { client, limits: (await whileConnected(client, connack, DESTINATION_CONNECT_MS)).properties ?? {} };
      return this.#link;
    } catch (error) {
      client.end(true);
      throw error;
    }
  }
}

/** The library leaves a message waiting for a reconnection, which is the outlet's business. */
function whileConnected<Result>(client: MqttClient, work: Promise<Result>, timeoutMs: number): Promise<Result> {
  let stop = (): void => {};
  return new Promise<Result>((resolve, reject) => {
    const onClose = (): void => reject(new Error('the broker closed the connection'));
    const timer = setTimeout(() => reject(new Error(`no answer within ${timeoutMs / SECOND_MS} s`)), timeoutMs);
    client.on('close', onClose).on('error', reject);
    stop = () => {
      clearTimeout(timer);
      client.off('close', onClose).off('error', reject);
    };
    work.then(resolve, reject);
  }).finally(() => stop());
}
