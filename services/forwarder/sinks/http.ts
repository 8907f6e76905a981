import { setTimeout as sleep } from 'node:timers/promises';
import type { Server } from '../../lib/formats/output-format.ts';
import { DESTINATION_SILENCE_MS, MAX_HTTP_REQUESTS_AT_ONCE, SECOND_MS } from '../../lib/limits.ts';
import { bytesFor } from '../envelope.ts';
import { Progress } from '../progress.ts';
import { joinRows, type Row, refusalOf, rowsIn } from '../rows.ts';
import { type Objection, sift } from '../sift.ts';
import { idOf, type Outcome, type Parcel, type Refusal, type Sink, type SinkContext } from '../sink.ts';
import { basic, describe, Poster } from './poster.ts';
import { dial } from './socket.ts';

/** Bad Request, Content Too Large and Unprocessable Content. Any other failure is no fault of the rows. */
const REFUSING = [400, 413, 422];
/** The rest of the query is the receiver's, and `key` is a common name there. */
const OWN_OPTION = /^stdf_(?=(ca|cert|key)=)/;

/** One request for each block, so that its id can be the request's `Idempotency-Key`. */
export class HttpSink implements Sink {
  readonly #server: Server;
  readonly #context: SinkContext;
  readonly #poster: Poster;
  readonly #path: string;
  readonly #headers: Record<string, string>;
  readonly #progress = new Progress<Parcel>();
  #notBeforeMs = 0;

  constructor(server: Server, context: SinkContext) {
    const { url, username, password } = server;
    const query = url.search.slice(1).split('&');
    const own = query.filter((option) => OWN_OPTION.test(option)).map((option) => option.replace(OWN_OPTION, ''));
    const theirs = query.filter((option) => !OWN_OPTION.test(option)).join('&');
    this.#server = { ...server, url: new URL(`?${own.join('&')}`, url) };
    this.#context = context;
    this.#poster = new Poster(url.origin, this.#server, context.signal);
    this.#path = `${url.pathname}${theirs && `?${theirs}`}`;
    this.#headers = {
      'content-type': context.envelope ? 'application/octet-stream' : 'application/x-ndjson',
      ...(username === '' && password !== '' ? { authorization: `Bearer ${password}` } : basic(server)),
    };
  }

  /** It only connects, since any request might mean something to the receiver. */
  async prepare(): Promise<void> {
    const port = Number(this.#server.url.port) || (this.#server.secure ? 443 : 80);
    (await dial(this.#server, port, this.#context.signal)).destroy();
  }

  async write(parcels: readonly Parcel[]): Promise<Outcome> {
    const waitMs = this.#notBeforeMs - performance.now();
    if (waitMs > 0) await sleep(waitMs, undefined, { signal: this.#context.signal });
    const plan = (): Parcel[][] => {
      const lanes = Array.from({ length: MAX_HTTP_REQUESTS_AT_ONCE }, (): Parcel[] => []);
      for (const parcel of parcels) if (parcel.parts.length > 0) lanes[parcel.segment % lanes.length].push(parcel);
      return lanes;
    };
    return this.#progress.deliver(parcels, plan, (parcel) => this.#send(parcel));
  }

  close(): Promise<void> {
    return this.#poster.close();
  }

  async #send(parcel: Parcel): Promise<Refusal[]> {
    const id = idOf(this.#context.source, parcel);
    const objection = await this.#offer(id, parcel);
    if (objection === undefined) return [];
    const refused = await sift(rowsIn(parcel), objection, (rows: readonly Row[]) => {
      const parts = [{ stream: '', rows: rows.length, data: joinRows(rows) }];
      return this.#offer(`${id}/${rows[0].index}-${rows[rows.length - 1].index}`, { ...parcel, parts });
    });
    return refused.map(({ row, message }) => refusalOf(row, 'json', message));
  }

  async #offer(id: string, parcel: Parcel): Promise<Objection | undefined> {
    const headers = { ...this.#headers, 'idempotency-key': encodeURI(id) };
    const answer = await this.#poster.post(this.#path, headers, bytesFor([parcel], this.#context));
    if (answer.isSuccess) return undefined;
    if (REFUSING.includes(answer.status)) return { message: describe(answer) };
    const { retryAfter = '0' } = answer;
    const waitMs = /^\d+$/.test(retryAfter) ? Number(retryAfter) * SECOND_MS : Date.parse(retryAfter) - Date.now();
    if (waitMs > 0) this.#notBeforeMs = performance.now() + Math.min(waitMs, DESTINATION_SILENCE_MS);
    // Error pages tend to quote the path, which may be the secret.
    throw new Error(`status ${answer.status}`);
  }
}
