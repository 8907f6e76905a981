import type { Server, Socket } from 'node:net';
import { MAX_INPUT_CONNECTIONS } from '../../lib/limits.ts';
import { type Meter, senderOf } from './input.ts';

/** Bounds a port's connections, and counts those that are turned away. */
export function guardPort<Guarded extends Server>(server: Guarded, meter: Meter): Guarded {
  server.maxConnections = MAX_INPUT_CONNECTIONS;
  server.on('drop', (peer) => {
    meter.refuse(`the port already has ${MAX_INPUT_CONNECTIONS} connections`, senderOf(peer?.remoteAddress));
  });
  server.on('tlsClientError', (error: Error & { reason?: string }, socket: Socket) => {
    meter.refuse(`the TLS handshake failed: ${error.reason ?? error.message}`, senderOf(socket.remoteAddress));
    socket.destroy();
  });
  return server;
}
