import { setTimeout as sleep } from 'node:timers/promises';
import { outlineOf } from '../../../lib/formats/framing-outline.ts';
import type { Source } from '../../../lib/formats/run.ts';
import { ANSWER_MS, INFLUX_ANSWER_MS, MAX_IDEMPOTENCY_KEY_LENGTH, TICK_MS } from '../../../lib/limits.ts';
import type { Demand, Door, Gateway } from '../../gateway.ts';
import { type Meter, senderOf } from '../input.ts';
import { jsonAnswer, Refusal, receiptAnswer, refusalAnswer, withHeaders } from './answers.ts';
import { Bodies } from './bodies.ts';
import { Credentials } from './credentials.ts';
import { INFLUX_WRITE_PATHS, influxProbeAnswer, influxQueryAnswer, influxWriteAnswer } from './influx.ts';
import { RequestQueue, type Submission } from './queue.ts';
import type { Request, Respond } from './request.ts';
import { DATA_PATH, DATASETS_PATH, sourceOf, unknownSource } from './sources.ts';

const CLOSING_POLL_MS = 10;
const NO_TOKEN = new Refusal(401, 'the sender token is missing or wrong; give it as "Authorization: Bearer TOKEN"');
const NOT_READY = new Refusal(503, 'this loadbalancer is not ready; try again');
const BAD_KEY = new Refusal(400, `an Idempotency-Key may have ${MAX_IDEMPOTENCY_KEY_LENGTH} characters`);

/** Decides what each request is, and sees it through to its answer. */
export class Reception {
  demands: readonly Demand[] = [];
  readonly #gateway: Gateway;
  readonly #meter: Meter;
  readonly #credentials: Credentials | undefined;
  readonly #bodies = new Bodies();
  readonly #queues = new WeakMap<Door, RequestQueue>();
  readonly #busyQueues = new Set<RequestQueue>();
  readonly #timer = setInterval(() => this.#expire(), TICK_MS).unref();
  #isClosing = false;

  constructor(gateway: Gateway, meter: Meter, senderToken: string | undefined) {
    this.#gateway = gateway;
    this.#meter = meter;
    this.#credentials = senderToken ? new Credentials(senderToken) : undefined;
  }

  receive(request: Request, respond: Respond): void {
    const { method, url = '' } = request;
    const mark = url.indexOf('?');
    const path = mark < 0 ? url : url.slice(0, mark);
    const query = mark < 0 ? '' : url.slice(mark + 1);
    const isWrite = method === 'POST' || method === 'PUT';
    const probed = isWrite ? undefined : influxProbeAnswer(path, this.#gateway.ready);
    if (probed) respond(probed);
    else if (this.#credentials?.admits(request, query) === false) this.#refuse(request, respond, NO_TOKEN);
    else if (path === '/query') this.#query(request, respond, query);
    else if (isWrite) this.#write(request, respond, path, query);
    else if (path === DATASETS_PATH) this.#describeDatasets(respond);
    else if (path.startsWith(DATA_PATH) || INFLUX_WRITE_PATHS.has(path)) {
      this.#refuse(request, respond, new Refusal(405, 'send data with POST'));
    } else respond(refusalAnswer(new Refusal(404, `send data with POST to ${DATA_PATH}DATASET`)));
  }

  /** Resolves once every request that was read is answered. */
  async close(): Promise<void> {
    this.#isClosing = true;
    do await sleep(CLOSING_POLL_MS);
    while ([...this.#busyQueues].some((queue) => !queue.isEmpty));
    clearInterval(this.#timer);
  }

  #write(request: Request, respond: Respond, path: string, query: string): void {
    const key = request.headers['idempotency-key'] as string | undefined;
    if (key !== undefined && key.length > MAX_IDEMPOTENCY_KEY_LENGTH) {
      this.#refuse(request, respond, BAD_KEY);
      return;
    }
    this.#bodies.read(request, (body) => {
      if (body instanceof Refusal) return this.#refuse(request, respond, body);
      const source = sourceOf(request, path, query, body);
      const refusal = source instanceof Refusal ? source : this.#enqueue(request, respond, source, body, key);
      if (refusal === undefined) return;
      this.#bodies.release(body);
      this.#refuse(request, respond, refusal);
    });
  }

  #enqueue(
    request: Request,
    respond: Respond,
    source: Source,
    body: Buffer,
    key: string | undefined,
  ): Refusal | undefined {
    if (this.#isClosing) return NOT_READY;
    const entrance = this.#gateway.find(source, body);
    if (entrance === undefined) return this.#gateway.ready ? unknownSource(source) : NOT_READY;
    const isInflux = source.precision !== undefined && INFLUX_WRITE_PATHS.has(source.url ?? '');
    const submission: Submission = {
      source,
      identity: key ? { kind: 'request', key } : undefined,
      patienceMs: isInflux ? INFLUX_ANSWER_MS : ANSWER_MS,
      answer: (outcome) => {
        if (outcome instanceof Refusal) this.#refuse(request, respond, outcome);
        else respond(isInflux ? influxWriteAnswer(outcome) : receiptAnswer(outcome));
      },
    };
    this.#queueOf(entrance).add(submission, body);
    return undefined;
  }

  #describeDatasets(respond: Respond): void {
    const datasets = this.demands.flatMap(({ ruleSet, rules }) =>
      rules.datasets.map((each) => outlineOf(ruleSet, each)),
    );
    respond(this.#gateway.ready ? jsonAnswer(200, { datasets }) : refusalAnswer(NOT_READY));
  }

  #query(request: Request, respond: Respond, query: string): void {
    this.#bodies.read(request, (body) => {
      if (body instanceof Refusal) return this.#refuse(request, respond, body);
      this.#bodies.release(body);
      respond(influxQueryAnswer(new URLSearchParams(`${query}&${body.toString('utf8', 0, 1024)}`).get('q')));
    });
  }

  #queueOf(entrance: Door): RequestQueue {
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

  #refuse({ socket }: Request, respond: Respond, refusal: Refusal): void {
    this.#meter.refuse(refusal.message, senderOf(socket?.remoteAddress));
    respond(withHeaders(refusalAnswer(refusal), this.#isClosing ? { Connection: 'close' } : {}));
  }
}
