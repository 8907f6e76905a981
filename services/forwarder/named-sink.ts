import type { Encoding } from '../lib/formats/block.ts';
import { encodingOf, type Target, targetOf } from '../lib/formats/output-format.ts';
import type { Stream } from '../lib/rules/model.ts';
import { printable } from '../lib/runtime/printable.ts';
import { messageOf, UserError } from '../lib/user-error.ts';
import { Unfit } from './destination.ts';
import type { BeforeCommit, Outcome, Parcel, Sink, SinkContext } from './sink.ts';

class SinkError extends UserError {}

/** The sink of a URL, loaded when first used. Its errors are one line that names it and holds none of its secrets. */
export class NamedSink implements Sink {
  readonly encoding: Encoding;
  readonly #target: Target;
  readonly #context: SinkContext;
  #sink: Promise<Sink> | undefined;

  constructor(url: string, context: SinkContext) {
    this.#target = targetOf(url);
    this.#context = context;
    this.encoding = encodingOf(this.#target);
  }

  prepare(streams: readonly Stream[]): Promise<void> {
    return this.#use((sink) => sink.prepare(streams));
  }

  write(parcels: readonly Parcel[], beforeCommit?: BeforeCommit): Promise<Outcome> {
    return this.#use((sink) => sink.write(parcels, beforeCommit));
  }

  async close(): Promise<void> {
    await this.#sink?.then((sink) => sink.close()).catch(() => {});
  }

  async #use<Result>(work: (sink: Sink) => Promise<Result>): Promise<Result> {
    const { signal } = this.#context;
    signal.throwIfAborted();
    const { promise: closed, stop } = rejectOnAbort(signal);
    try {
      this.#sink ??= load(this.#target, this.#context).catch((error) => {
        this.#sink = undefined;
        throw error;
      });
      const sink = await Promise.race([this.#sink, closed]);
      signal.throwIfAborted();
      return await Promise.race([work(sink), closed]);
    } catch (error) {
      signal.throwIfAborted();
      if (error instanceof SinkError) throw error;
      const message = `cannot write to ${nameOf(this.#target)}: ${printable(messageOf(error).trim())}`;
      throw error instanceof Unfit ? new Unfit(message) : new SinkError(message);
    } finally {
      stop();
    }
  }
}

function rejectOnAbort(signal: AbortSignal): { promise: Promise<never>; stop: () => void } {
  let onAbort = (): void => {};
  const promise = new Promise<never>((_, reject) => {
    onAbort = () => reject(signal.reason);
  });
  signal.addEventListener('abort', onAbort);
  return { promise, stop: () => signal.removeEventListener('abort', onAbort) };
}

/** A webhook's secret is often its path. */
function nameOf(target: Target): string {
  if (target.kind === 'stdout') return 'stdout';
  if (target.kind === 'file') return `the file ${target.path}`;
  return `${target.url.protocol}//${target.hosts.join()}${target.kind === 'http' ? '' : target.url.pathname}`;
}

async function load(target: Target, context: SinkContext): Promise<Sink> {
  switch (target.kind) {
    case 'stdout':
      return new (await import('./sinks/stdout.ts')).StdoutSink(context);
    case 'file':
      return new (await import('./sinks/file.ts')).FileSink(target.path, context);
    case 'postgres':
      return new (await import('./postgres/postgres.ts')).PostgresSink(target, context);
    case 'tcp':
      return new (await import('./sinks/tcp.ts')).TcpSink(target, context);
    case 'http':
      return new (await import('./sinks/http.ts')).HttpSink(target, context);
    case 'influx':
    case 'influx2':
      return new (await import('./sinks/influx.ts')).InfluxSink(target, context);
    case 'kafka':
      return new (await import('./sinks/kafka.ts')).KafkaSink(target, context);
    case 'mqtt':
      return new (await import('./sinks/mqtt.ts')).MqttSink(target, context);
  }
}
