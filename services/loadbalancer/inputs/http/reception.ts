import type { IncomingMessage, ServerResponse } from 'node:http';
import { setTimeout as sleep } from 'node:timers/promises';
import type { Source } from '../../../lib/formats/run.ts';
import { ANSWER_MS, INFLUX_ANSWER_MS, MAX_IDEMPOTENCY_KEY_LENGTH, TICK_MS } from '../../../lib/limits.ts';
import type { Entrance, Gateway, Identity } from '../../gateway.ts';
import { type Meter, senderOf } from '../input.ts';
import { answerReceipt, answerRefusal, Refusal } from './answers.ts';
import { Bodies } from './bodies.ts';
import { Credentials } from './credentials.ts';
import {
  answerInfluxProbe,
  answerInfluxQuery,
  answerInfluxWrite,
  guessPrecision,
  INFLUX_WRITE_PATHS,
  precisionOf,
} from './influx.ts';
import { RequestQueue, type Submission } from './queue.ts';

const DATA_PATH = '/v1/data/';
const CLOSING_POLL_MS = 10;
const NO_TOKEN = new Refusal(401, 'the sender token is missing or wrong; give it as "Authorization: Bearer TOKEN"');
const NOT_READY = new Refusal(503, 'this loadbalancer is not ready; try again');
const BAD_KEY = new Refusal(400, `an Idempotency-Key may have ${MAX_IDEMPOTENCY_KEY_LENGTH} characters`);

/** Decides what each request is, and sees it through to its answer. */
export class Reception {
  readonly #gateway: Gateway;
  readonly #meter: Meter;
  readonly #credentials: Credentials | undefined;
  readonly #bodies = new Bodies();
  readonly #queues = new WeakMap<Entrance, RequestQueue>();
  readonly #busyQueues = new Set<RequestQueue>();
  readonly #timer = setInterval(() => this.#expire(), TICK_MS).unref();
  #isClosing = false;

  constructor(gateway: Gateway, meter: Meter, senderToken: string | undefined) {
    this.#gateway = gateway;
    this.#meter = meter;
    this.#credentials = senderToken ? new Credentials(senderToken) : undefined;
  }

  receive(request: IncomingMessage, response: ServerResponse): void {
    const { method, url = '' } = request;
    const mark = url.indexOf('?');
    const path = mark < 0 ? url : url.slice(0, mark);
    const query = mark < 0 ? '' : url.slice(mark + 1);
    const isWrite = method === 'POST' || method === 'PUT';
    if (!isWrite && answerInfluxProbe(path, response, this.#gateway.ready)) return;

    if (this.#credentials?.admits(request, query) === false) this.#refuse(response, NO_TOKEN);
    else if (path === '/query') this.#query(request, response, query);
    else if (isWrite) this.#write(request, response, path, query);
    else if (path.startsWith(DATA_PATH) || INFLUX_WRITE_PATHS.has(path)) {
      this.#refuse(response, new Refusal(405, 'send data with POST'));
    } else answerRefusal(response, new Refusal(404, `send data with POST to ${DATA_PATH}DATASET`));
  }

  /** Resolves once every request that was read is answered. */
  async close(): Promise<void> {
    this.#isClosing = true;
    do await sleep(CLOSING_POLL_MS);
    while ([...this.#busyQueues].some((queue) => !queue.isEmpty));
    clearInterval(this.#timer);
  }

  #write(request: IncomingMessage, response: ServerResponse, path: string, query: string): void {
    const { headers } = request;
    const key = headers['idempotency-key'] as string | undefined;
    const precision = INFLUX_WRITE_PATHS.has(path) ? precisionOf(path, new URLSearchParams(query)) : undefined;
    if (precision instanceof Refusal || (key !== undefined && key.length > MAX_IDEMPOTENCY_KEY_LENGTH)) {
      this.#refuse(response, precision instanceof Refusal ? precision : BAD_KEY);
      return;
    }
    const dataset = path.startsWith(DATA_PATH) ? unescaped(path.slice(DATA_PATH.length)) : undefined;
    const sender = senderOf(request.socket.remoteAddress);
    this.#bodies.read(request, (body) => {
      if (body instanceof Refusal) return this.#refuse(response, body);
      const unit = precision === 'auto' ? guessPrecision(body) : precision;
      const source: Source = { kind: 'http', dataset, url: path, headers, sender, precision: unit };
      this.#enqueue(response, source, body, key ? { kind: 'request', key } : undefined);
    });
  }

  #enqueue(response: ServerResponse, source: Source, body: Buffer, identity: Identity | undefined): void {
    const entrance = this.#isClosing ? undefined : this.#gateway.find(source);
    if (entrance === undefined) {
      this.#bodies.release(body);
      this.#refuse(response, this.#gateway.ready && !this.#isClosing ? unknown(source) : NOT_READY);
      return;
    }
    const isInflux = source.precision !== undefined;
    const answer: Submission['answer'] = (outcome) => {
      if (outcome instanceof Refusal) this.#refuse(response, outcome);
      else if (isInflux) answerInfluxWrite(response, outcome);
      else answerReceipt(response, outcome);
    };
    this.#queueOf(entrance).add(
      { source, identity, patienceMs: isInflux ? INFLUX_ANSWER_MS : ANSWER_MS, answer },
      body,
    );
  }

  #query(request: IncomingMessage, response: ServerResponse, query: string): void {
    this.#bodies.read(request, (body) => {
      if (body instanceof Refusal) return this.#refuse(response, body);
      this.#bodies.release(body);
      answerInfluxQuery(response, new URLSearchParams(`${query}&${body.toString('utf8', 0, 1024)}`).get('q'));
    });
  }

  #queueOf(entrance: Entrance): RequestQueue {
    let queue = this.#queues.get(entrance);
    if (queue === undefined) {
      queue = new RequestQueue(entrance, this.#meter, this.#bodies);
      this.#queues.set(entrance, queue);
    }
    this.#busyQueues.add(queue);
    return queue;
  }

  #expire(): void {
    for (const queue of this.#busyQueues) {
      queue.expire(performance.now());
      if (queue.isEmpty) this.#busyQueues.delete(queue);
    }
  }

  #refuse(response: ServerResponse, refusal: Refusal): void {
    this.#meter.refuse(refusal.message, senderOf(response.req.socket?.remoteAddress));
    if (this.#isClosing) response.setHeader('Connection', 'close');
    answerRefusal(response, refusal);
  }
}

function unknown({ dataset, url, precision }: Source): Refusal {
  if (dataset !== undefined) return new Refusal(404, `no dataset is named ${JSON.stringify(dataset)}`);
  if (precision !== undefined) return new Refusal(404, 'no dataset takes line protocol; give one "format => influx"');
  return new Refusal(404, `no dataset matches the URL ${JSON.stringify(url)}; try ${DATA_PATH}DATASET`);
}

function unescaped(name: string): string {
  try {
    return name.includes('%') ? decodeURIComponent(name) : name;
  } catch {
    return name;
  }
}
