import { createServer, type IncomingMessage, type Server, type ServerResponse } from 'node:http';
import type { Socket } from 'node:net';
import { Server as TlsServer } from 'node:tls';
import { HTTP_IDLE_MS, MAX_GREETING_MS, MAX_HEADER_BYTES, MAX_UPLOAD_MS, SECOND_MS } from '../../../lib/limits.ts';
import type { Routes } from '../../../lib/runtime/health.ts';
import { listen } from '../../../lib/runtime/listen.ts';
import { reloadTls, serverTls } from '../../../lib/runtime/tls.ts';
import type { Demand } from '../../gateway.ts';
import { guardPort } from '../guard-port.ts';
import { type Input, Meter, type Surroundings } from '../input.ts';
import { type Answer, NO_CONTENT } from './answers.ts';
import { type ExpressEvents, ExpressLane } from './express-lane.ts';
import { Reception } from './reception.ts';

export interface HttpOptions {
  readonly httpPort: number;
  readonly senderToken?: string;
  readonly routes: Routes;
}

export interface HttpInput extends Input {
  serve(demands: readonly Demand[]): void;
}

const SERVER_OPTIONS = {
  maxHeaderSize: MAX_HEADER_BYTES,
  headersTimeout: MAX_GREETING_MS,
  requestTimeout: MAX_UPLOAD_MS,
  keepAliveTimeout: HTTP_IDLE_MS,
  connectionsCheckingInterval: SECOND_MS,
  // Small devices leave it out.
  requireHostHeader: false,
};

export async function startHttp(surroundings: Surroundings, options: HttpOptions): Promise<HttpInput> {
  const server = await createHttpServer(surroundings);
  const lane = putLaneInFront(server, (request, respond) => reception.receive(request, respond));
  const port = await listen(server, 'HTTP', surroundings.host, options.httpPort);
  const meter = new Meter({ kind: 'http', address: String(port) }, surroundings.log);
  const reception = new Reception(surroundings.gateway, meter, options.senderToken?.trim());
  guardPort(server, meter)
    .on('drop', () => {
      lane.closeIdleConnections();
      server.closeIdleConnections();
    })
    .on('error', (error) => meter.warn(error.message))
    .on('request', (request: IncomingMessage, response: ServerResponse) => {
      if (!options.routes(request, response)) reception.receive(request, (answer) => send(answer, response));
    });
  return {
    meter,
    serve(demands) {
      reception.demands = demands;
    },
    async close() {
      server.close();
      lane.closeIdleConnections();
      await reception.close();
      lane.close();
      server.closeIdleConnections();
    },
  };
}

/** Connections go to the lane, and the server's own listener gets those that it gives up. */
function putLaneInFront(server: Server, request: ExpressEvents['request']): ExpressLane {
  const event = server instanceof TlsServer ? 'secureConnection' : 'connection';
  const listeners = server.listeners(event);
  const handOver = (socket: Socket): void => {
    for (const listener of listeners) listener.call(server, socket);
  };
  const lane = new ExpressLane({ request, handOver });
  server.removeAllListeners(event).on(event, (socket: Socket) => lane.accept(socket));
  return lane;
}

function send({ status, headers, body }: Answer, response: ServerResponse): void {
  if (status !== NO_CONTENT.status) response.setHeader('Content-Length', Buffer.byteLength(body));
  response.writeHead(status, headers).end(body);
}

async function createHttpServer({ tls, log }: Surroundings): Promise<Server> {
  const pems = serverTls(tls);
  if (pems === undefined) return createServer(SERVER_OPTIONS);
  const https = await import('node:https');
  const server = https.createServer({ ...SERVER_OPTIONS, ...pems, handshakeTimeout: MAX_GREETING_MS });
  reloadTls(server, tls, log);
  return server;
}
