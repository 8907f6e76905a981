import { createServer, type Server, type Socket } from 'node:net';
import { createServer as createTlsServer } from 'node:tls';
import type { Source } from '../../lib/formats/run.ts';
import {
  CLOSING_GRACE_MS,
  CLOSING_QUIET_MS,
  MAX_GREETING_MS,
  REOPEN_INPUT_MS,
  TCP_IDLE_MS,
  TCP_KEEPALIVE_MS,
} from '../../lib/limits.ts';
import { listenError } from '../../lib/runtime/listen.ts';
import { reloadTls, serverTls } from '../../lib/runtime/tls.ts';
import { messageOf } from '../../lib/user-error.ts';
import type { Demand, Entrance } from '../gateway.ts';
import { guardPort } from './guard-port.ts';
import { type Input, Meter, type Surroundings, senderOf } from './input.ts';

const SOCKET_OPTIONS = { allowHalfOpen: true, keepAlive: true, keepAliveInitialDelay: TCP_KEEPALIVE_MS };

/** A TCP port. An orderly close tells the sender that its records are safe, so every other end is a reset. */
export class TcpInput implements Input {
  readonly meter: Meter;
  readonly #surroundings: Surroundings;
  readonly #entrance: Entrance;
  readonly #port: number;
  readonly #connections = new Set<Socket>();
  #server: Server | undefined;
  #retry: NodeJS.Timeout | undefined;

  constructor(surroundings: Surroundings, { ruleSet, entrance }: Demand, port: number) {
    this.meter = new Meter({ kind: 'tcp', address: String(port), ruleSet }, surroundings.log);
    this.#surroundings = surroundings;
    this.#entrance = entrance;
    this.#port = port;
    this.#open();
  }

  async close(): Promise<void> {
    clearTimeout(this.#retry);
    this.#server?.close();
    const connections = [...this.#connections];
    for (const socket of connections) socket.setTimeout(CLOSING_QUIET_MS);
    const grace = setTimeout(() => {
      for (const socket of this.#connections) if (!socket.readableEnded) this.#refuse(socket, 'the port is closing');
    }, CLOSING_GRACE_MS);
    await Promise.all(connections.map((socket) => new Promise((closed) => socket.once('close', closed))));
    clearTimeout(grace);
  }

  #open(): void {
    const { host } = this.#surroundings;
    const fail = (cause: string): void => {
      this.meter.down(cause);
      this.#server?.close();
      this.#retry = setTimeout(() => this.#open(), REOPEN_INPUT_MS);
    };
    try {
      this.#server = guardPort(this.#createServer(), this.meter)
        .on('error', (error) => fail(listenError('TCP', host, this.#port, error).message))
        .listen(this.#port, host, () => this.meter.up('listening'));
    } catch (error) {
      fail(messageOf(error));
    }
  }

  #createServer(): Server {
    const { tls, log } = this.#surroundings;
    const accept = (socket: Socket): void => this.#accept(socket);
    const pems = serverTls(tls);
    if (pems === undefined) return createServer(SOCKET_OPTIONS, accept);
    const server = createTlsServer({ ...SOCKET_OPTIONS, ...pems, handshakeTimeout: MAX_GREETING_MS }, accept);
    reloadTls(server, tls, log);
    return server;
  }

  #accept(socket: Socket): void {
    const source: Source = { kind: 'tcp', port: this.#port, sender: senderOf(socket.remoteAddress) };
    // A broken connection costs only its last, unfinished record, which could be mistaken for a shorter one.
    socket.on('error', (error) => this.meter.warn(`a connection broke: ${error.message}`, source.sender));
    if (!this.#server?.listening) {
      this.#refuse(socket, 'the port is closing');
      return;
    }
    this.meter.take(0);
    this.#connections.add(socket);
    socket.on('close', () => this.#connections.delete(socket));
    socket.setTimeout(TCP_IDLE_MS).on('timeout', () => {
      if (!socket.isPaused() && !socket.readableEnded) reset(socket);
    });
    this.#read(socket, source);
  }

  #read(socket: Socket, source: Source): void {
    const entrance = this.#entrance;
    const feed = entrance.open(source);
    const awaitRoom = async (): Promise<void> => {
      socket.pause();
      // Room may be gone again by the time that this connection has its turn.
      while (!entrance.hasRoom) await entrance.room();
      socket.setTimeout(socket.timeout ?? 0).resume();
    };
    socket.on('data', (bytes: Buffer) => {
      try {
        feed.write(bytes);
        this.meter.bytes += bytes.length;
        if (!entrance.hasRoom) void awaitRoom();
      } catch (error) {
        this.#refuse(socket, messageOf(error));
      }
    });
    socket.on('end', () => {
      try {
        feed.end(() => socket.end());
      } catch (error) {
        this.#refuse(socket, messageOf(error));
      }
    });
    if (!entrance.hasRoom) void awaitRoom();
  }

  #refuse(socket: Socket, cause: string): void {
    this.meter.refuse(cause, senderOf(socket.remoteAddress));
    reset(socket);
  }
}

/** Node cannot reset a TLS socket, only the plain one beneath it. */
function reset(socket: Socket & { _parent?: Socket | null }): void {
  (socket._parent ?? socket).resetAndDestroy();
}
