import type { Server } from '../../lib/formats/output-format.ts';
import { MAX_INFLUX_REQUEST_ROWS } from '../../lib/limits.ts';
import { DEAD_STREAM } from '../../lib/rules/model.ts';
import { Unfit } from '../destination.ts';
import { batchesOf, Progress } from '../progress.ts';
import { joinRows, type Row, refusalOf, rowsIn } from '../rows.ts';
import { type Objection, sift } from '../sift.ts';
import type { Outcome, Parcel, Refusal, Sink, SinkContext } from '../sink.ts';
import { type Answer, basic, describe, Poster } from './poster.ts';

const DEFAULT_PORT = 8086;
const NOT_FOUND = 404;
const TOO_LARGE = 413;
/** A 400 may also be about the request, as when the organisation is missing. */
const ABOUT_POINTS =
  /partial write|unable to parse|pars(e|ing) error|failed to parse|line protocol|conflict|retention/i;
const DEAD_START = Buffer.from(`${DEAD_STREAM.name} `);
const QUOTE = 0x22;

/** Writing a point again overwrites it, which makes both retries and the search for refused rows harmless. */
export class InfluxSink implements Sink {
  readonly #server: Server;
  readonly #poster: Poster;
  readonly #path: string;
  readonly #headers: Record<string, string>;
  readonly #progress = new Progress<Row[]>();
  #lastStampNs = 0n;

  constructor(server: Server, { signal }: SinkContext) {
    const { url, path, kind, secure } = server;
    const { token, org, rp } = Object.fromEntries(url.searchParams);
    const port = url.port || (secure && kind === 'influx2' ? 443 : DEFAULT_PORT);
    this.#server = server;
    this.#poster = new Poster(`${secure ? 'https' : 'http'}://${url.hostname}:${port}`, server, signal);
    this.#path =
      kind === 'influx'
        ? `/write?${new URLSearchParams({ db: path, ...(rp && { rp }) })}`
        : `/api/v2/write?${new URLSearchParams({ bucket: path, ...(org && { org }), precision: 'ns' })}`;
    this.#headers = token ? { authorization: `Token ${token}` } : basic(server);
  }

  /** An empty write shows whether the credentials and the database are good. */
  async prepare(): Promise<void> {
    const answer = await this.#post(Buffer.alloc(0));
    if (answer.isSuccess || /requires points|empty/i.test(answer.text)) return;
    throw [401, 403, NOT_FOUND].includes(answer.status) ? new Unfit(describe(answer)) : new Error(describe(answer));
  }

  write(parcels: readonly Parcel[]): Promise<Outcome> {
    const plan = (): Row[][][] => {
      const rows = parcels.flatMap(rowsIn).map((row) => this.#stamped(row));
      return [batchesOf(rows, MAX_INFLUX_REQUEST_ROWS)];
    };
    return this.#progress.deliver(parcels, plan, (rows) => this.#send(rows));
  }

  close(): Promise<void> {
    return this.#poster.close();
  }

  /** Dead letters have neither tags nor a time, so those of one request would overwrite each other. */
  #stamped(row: Row): Row {
    const { data } = row;
    if (data[data.length - 1] !== QUOTE || !data.subarray(0, DEAD_START.length).equals(DEAD_START)) return row;
    // The random part keeps several forwarders apart.
    const nowNs = BigInt(Date.now()) * 1_000_000n + BigInt(Math.floor(Math.random() * 1e6));
    this.#lastStampNs = nowNs > this.#lastStampNs ? nowNs : this.#lastStampNs + 1n;
    return { ...row, data: Buffer.concat([data, Buffer.from(` ${this.#lastStampNs}`)]) };
  }

  async #send(rows: readonly Row[]): Promise<Refusal[]> {
    const objection = await this.#offer(rows);
    const refused = objection ? await sift(rows, objection, (portion) => this.#offer(portion)) : [];
    return refused.map(({ row, message }) => refusalOf(row, 'influx', message));
  }

  async #offer(rows: readonly Row[]): Promise<Objection | undefined> {
    const answer = await this.#post(joinRows(rows));
    if (answer.isSuccess) return undefined;
    const isAboutPoints = [400, 422].includes(answer.status) && ABOUT_POINTS.test(answer.text);
    if (!isAboutPoints && answer.status !== TOO_LARGE) throw new Error(describe(answer));
    return { message: describe(answer), toAll: Number(/ dropped=(\d+)"\}$/.exec(answer.text)?.[1]) === rows.length };
  }

  async #post(body: Buffer): Promise<Answer> {
    const write = (): Promise<Answer> =>
      this.#poster.post(this.#path, { ...this.#headers, 'content-type': 'text/plain; charset=utf-8' }, body);
    const answer = await write();
    if (this.#server.kind !== 'influx' || answer.status !== NOT_FOUND) return answer;
    const q = `CREATE DATABASE "${this.#server.path.replace(/["\\]/g, '\\$&')}"`;
    const form = { ...this.#headers, 'content-type': 'application/x-www-form-urlencoded' };
    const creation = await this.#poster.post('/query', form, String(new URLSearchParams({ q })));
    return creation.isSuccess ? write() : answer;
  }
}
