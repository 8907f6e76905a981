/** How inputs and destinations alike reach the server that a URL names. */
import { isIP } from 'node:net';
import type { BaseOptions, SASLOptions } from '@platformatic/kafka';
import type { Server } from '../formats/output-format.ts';
import { type Pems, readPems } from './tls.ts';

const KAFKA_PORT = 9092;

/** Read for each connection, so that a renewed certificate is picked up. */
export function pemsOf({ url: { searchParams } }: Server): Pems {
  const [ca, cert, key] = ['ca', 'cert', 'key'].map((name) => searchParams.get(name) ?? undefined);
  return readPems({ ca, cert, key });
}

/** Without the brackets of an IPv6 address. */
export function hostOf(url: URL): string {
  return url.hostname.replace(/^\[(.*)\]$/, '$1');
}

export function kafkaOptionsOf(server: Server): BaseOptions {
  const { url, hosts, secure, username, password } = server;
  const mechanism = (url.searchParams.get('sasl') ?? 'plain').toUpperCase() as SASLOptions['mechanism'];
  const brokers = hosts.map((host) => new URL(`kafka://${host}`));
  return {
    clientId: 'stdf',
    bootstrapBrokers: brokers.map((broker) => ({ host: hostOf(broker), port: Number(broker.port) || KAFKA_PORT })),
    ...(secure && { tls: { ...pemsOf(server) }, tlsServerName: isIP(hostOf(url)) === 0 }),
    ...(username && { sasl: { mechanism, username, password } }),
  };
}

/** The Kafka client wraps what went wrong in several layers that only say that something did. */
export function causesOf(error: unknown): unknown[] {
  const inner = error instanceof AggregateError ? error.errors.filter(Boolean) : [];
  if (inner.length > 0) return inner.flatMap(causesOf);
  return error instanceof Error && error.cause ? causesOf(error.cause) : [error];
}
