import { createServer, type IncomingMessage, type Server, type ServerResponse } from 'node:http';
import { HTTP_IDLE_MS, MAX_GREETING_MS, MAX_HEADER_BYTES, MAX_UPLOAD_MS, SECOND_MS } from '../../../lib/limits.ts';
import type { Routes } from '../../../lib/runtime/health.ts';
import { listen } from '../../../lib/runtime/listen.ts';
import { reloadTls, serverTls } from '../../../lib/runtime/tls.ts';
import type { Demand } from '../../gateway.ts';
import { guardPort } from '../guard-port.ts';
import { type Input, Meter, type Surroundings } from '../input.ts';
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
  const port = await listen(server, 'HTTP', surroundings.host, options.httpPort);
  const meter = new Meter({ kind: 'http', address: String(port) }, surroundings.log);
  const reception = new Reception(surroundings.gateway, meter, options.senderToken?.trim());
  guardPort(server, meter)
    .on('drop', () => server.closeIdleConnections())
    .on('error', (error) => meter.warn(error.message))
    .on('request', (request: IncomingMessage, response: ServerResponse) => {
      if (!options.routes(request, response)) reception.receive(request, response);
    });
  return {
    meter,
    serve(demands) {
      reception.demands = demands;
    },
    async close() {
      server.close();
      await reception.close();
      server.closeIdleConnections();
    },
  };
}

async function createHttpServer({ tls, log }: Surroundings): Promise<Server> {
  const pems = serverTls(tls);
  if (pems === undefined) return createServer(SERVER_OPTIONS);
  const https = await import('node:https');
  const server = https.createServer({ ...SERVER_OPTIONS, ...pems, handshakeTimeout: MAX_GREETING_MS });
  reloadTls(server, tls, log);
  return server;
}
