/** Senders that use little CPU, so that the two cores are free for what is being measured. */
import { createSocket } from 'node:dgram';
import { once } from 'node:events';
import { createReadStream } from 'node:fs';
import { connect } from 'node:net';
import { setTimeout as sleep } from 'node:timers/promises';
import { percentile } from './measure.ts';
import { lineOf, readings, SENSORS } from './workload.ts';

/** Resolves when the receiver closes the connection, which STDF does once the records are acknowledged. */
export async function sendOverTcp(port, path, { header = '', ...range } = {}, host = '127.0.0.1') {
  const socket = connect({ port, host });
  socket.write(header);
  createReadStream(path, { highWaterMark: 1 << 20, ...range })
    .pipe(socket)
    .resume();
  await once(socket, 'close');
}

/**
 * Builds requests of `size` records for several `lanes`, each of which is one connection. A sensor stays in one lane,
 * which keeps its order.
 */
export function requestBodies(count, lanes, size, sensors = SENSORS) {
  const bodies = Array.from({ length: lanes }, () => []);
  const open = Array.from({ length: lanes }, () => []);
  const close = (lane) => open[lane].length > 0 && bodies[lane].push(Buffer.from(open[lane].splice(0).join('')));
  for (const reading of readings(count, sensors)) {
    if (open[reading.sensor % lanes].push(lineOf(reading)) === size) close(reading.sensor % lanes);
  }
  for (let lane = 0; lane < lanes; lane++) close(lane);
  return bodies;
}

/** One kept-alive connection, with one request at a time. A 503 is sent again. */
export async function openHttp(port, path = '/v1/data/climate') {
  const socket = connect({ port, host: '127.0.0.1', noDelay: true }).setEncoding('latin1');
  await once(socket, 'connect');
  let text = '';
  let answer: (status: string) => void;
  socket.on('data', (more) => {
    text += more;
    const headEnd = text.indexOf('\r\n\r\n');
    if (headEnd < 0 || text.length < headEnd + 4 + Number(/content-length: (\d+)/i.exec(text)?.[1] ?? 0)) return;
    answer(text);
    text = '';
  });
  return {
    async post(body, headers = '') {
      for (;;) {
        socket.cork();
        socket.write(`POST ${path} HTTP/1.1\r\nHost: localhost\r\n${headers}Content-Length: ${body.length}\r\n\r\n`);
        socket.write(body);
        socket.uncork();
        const response = await new Promise<string>((resolve) => (answer = resolve));
        if (response[9] === '2') return;
        if (!response.startsWith('503', 9)) throw new Error(response);
      }
    },
    close: () => socket.destroy(),
  };
}

/** Each lane has a connection, and sends its next request when the last is answered. */
export async function sendOverHttp(port, lanes, path = undefined) {
  const connections = [];
  for (const _ of lanes) connections.push(await openHttp(port, path));
  await Promise.all(
    lanes.map(async (bodies, lane) => {
      for (const body of bodies) await connections[lane].post(body);
      connections[lane].close();
    }),
  );
}

/** Times count from when a request was due, so that a stall shows in every request that it delayed. */
export async function timeRequests(port, lanes, requestsPerSecond) {
  const gapMs = 1000 / requestsPerSecond;
  const connections = await Promise.all(lanes.map(() => openHttp(port)));
  const startMs = performance.now();
  const waits = [];
  const send = async (bodies, lane) => {
    for (const [i, body] of bodies.entries()) {
      const dueMs = startMs + (i * lanes.length + lane) * gapMs;
      if (dueMs > performance.now()) await sleep(dueMs - performance.now());
      await connections[lane].post(body);
      waits.push(performance.now() - dueMs);
    }
    connections[lane].close();
  };
  await Promise.all(lanes.map(send));
  return { p50: percentile(waits, 0.5), p99: percentile(waits, 0.99) };
}

/** Calls `send` for each item, evenly over time. */
export async function paced(items, perSecond, send) {
  const startMs = performance.now();
  for (let sent = 0; sent < items.length; await sleep(1)) {
    // After a delay it catches up gradually, because a burst would overflow a UDP socket.
    const due = Math.min(items.length, sent + perSecond / 200, ((performance.now() - startMs) * perSecond) / 1000);
    while (sent < due) send(items[sent++]);
  }
}

export async function sendOverUdp(port, lines, perSecond) {
  const socket = createSocket('udp4');
  socket.connect(port, '127.0.0.1');
  await once(socket, 'connect');
  await paced(lines, perSecond, (line) => socket.send(line));
  await sleep(100);
  socket.close();
}
