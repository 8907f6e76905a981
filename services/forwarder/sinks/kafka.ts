import { compatibilityPartitioner, ProduceAcks, Producer, ProtocolError } from '@platformatic/kafka';
import type { Server } from '../../lib/formats/output-format.ts';
import { DESTINATION_CONNECT_MS, DESTINATION_SILENCE_MS, KAFKA_BATCH_BYTES } from '../../lib/limits.ts';
import type { Stream } from '../../lib/rules/model.ts';
import { causesOf, kafkaOptionsOf } from '../../lib/runtime/client-options.ts';
import { messageOf } from '../../lib/user-error.ts';
import { Unfit } from '../destination.ts';
import { batchesOf, Progress } from '../progress.ts';
import { keyOf, type Row, refusalOf, rowsIn, streamOf } from '../rows.ts';
import { type Objection, sift } from '../sift.ts';
import { idOf, type Outcome, type Parcel, type Refusal, type Sink, type SinkContext } from '../sink.ts';

const ID_HEADER = Buffer.from('stdf-id');
/** A generous guess at what a record adds to its row: its key, its id and their lengths. */
const RECORD_OVERHEAD_BYTES = 128;
const TOPIC_NAME = /^[\w.-]{1,249}$/;
const ROW_AT_FAULT = ['MESSAGE_TOO_LARGE', 'RECORD_LIST_TOO_LARGE', 'INVALID_RECORD'];

/** A record for each row, one request at a time, each confirmed by all replicas in sync. */
export class KafkaSink implements Sink {
  readonly #server: Server;
  readonly #context: SinkContext;
  readonly #progress = new Progress<Row[]>();
  #producer: Producer | undefined;

  constructor(server: Server, context: SinkContext) {
    this.#server = server;
    this.#context = context;
  }

  async prepare(streams: readonly Stream[]): Promise<void> {
    const topics = [...new Set(streams.map(({ name }) => this.#topicOf(name)))];
    const unfit = topics.find((topic) => !TOPIC_NAME.test(topic));
    if (unfit) throw new Unfit(`"${unfit}" cannot be a topic's name, which has only letters, digits, ".", "_" and "-"`);
    await this.#use((producer) => producer.metadata({ topics, autocreateTopics: true }));
  }

  write(parcels: readonly Parcel[]): Promise<Outcome> {
    const weigh = ({ data }: Row): number => data.length + RECORD_OVERHEAD_BYTES;
    const plan = (): Row[][][] => [batchesOf(parcels.flatMap(rowsIn), KAFKA_BATCH_BYTES, weigh)];
    return this.#progress.deliver(parcels, plan, (rows) => this.#send(rows));
  }

  async close(): Promise<void> {
    const producer = this.#producer;
    this.#producer = undefined;
    producer?.close(true, () => {});
  }

  #topicOf(stream: string): string {
    return (this.#server.path || '{stream}').replaceAll('{stream}', () => stream);
  }

  async #send(rows: readonly Row[]): Promise<Refusal[]> {
    const objection = await this.#offer(rows);
    const refused = objection ? await sift(rows, objection, (portion) => this.#offer(portion)) : [];
    return refused.map(({ row, message }) => refusalOf(row, 'json', message));
  }

  #offer(rows: readonly Row[]): Promise<Objection | undefined> {
    const messages = rows.map((row) => {
      const stream = streamOf(row.data, 'json');
      const key = keyOf(row, stream);
      return {
        topic: this.#topicOf(stream),
        value: row.data,
        headers: new Map([[ID_HEADER, Buffer.from(`${idOf(this.#context.source, row.parcel)}/${row.index}`)]]),
        ...(key.length > 0 ? { key: Buffer.from(key.join('/')) } : { partition: row.parcel.segment }),
      };
    });
    return this.#use(async (producer) => {
      try {
        await producer.send({ messages, acks: ProduceAcks.ALL, autocreateTopics: true });
        return undefined;
      } catch (error) {
        const causes = causesOf(error);
        const isRefusal = causes.every((cause) => cause instanceof ProtocolError && ROW_AT_FAULT.includes(cause.apiId));
        if (!isRefusal) throw error;
        return { message: messageOf(causes[0]) };
      }
    });
  }

  async #use<Result>(work: (producer: Producer) => Promise<Result>): Promise<Result> {
    this.#context.signal.throwIfAborted();
    this.#producer ??= this.#connect();
    try {
      return await work(this.#producer);
    } catch (error) {
      await this.close();
      throw new Error(messageOf(causesOf(error)[0]));
    }
  }

  #connect(): Producer {
    return new Producer({
      ...kafkaOptionsOf(this.#server),
      // Puts a key where Java clients put it.
      partitioner: compatibilityPartitioner,
      connectTimeout: DESTINATION_CONNECT_MS,
      timeout: DESTINATION_SILENCE_MS / 2,
      requestTimeout: DESTINATION_SILENCE_MS,
      // Enough for a topic that is being created to get its leaders.
      retries: 4,
      retryDelay: 200,
    });
  }
}
