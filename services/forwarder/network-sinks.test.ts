import { once } from 'node:events';
import http from 'node:http';
import net from 'node:net';
import { buffer } from 'node:stream/consumers';
import { describe, expect, onTestFinished, test } from 'vitest';
import { readEnvelopes, readings, testWriter } from '../../test/support/blocks.ts';
import { destinationContract } from '../../test/support/destination-contract.ts';
import { freePort } from '../../test/support/processes.ts';
import { parseLines } from '../../test/support/same-as-run.ts';

async function serve(server) {
  const port = await freePort();
  const sockets = new Set();
  server.on('connection', (socket) => sockets.add(socket.on('error', () => {})));
  const resume = () => once(server.listen(port, '127.0.0.1'), 'listening');
  const halt = () => {
    for (const socket of sockets) socket.destroy();
    return new Promise((closed) => server.close(closed));
  };
  await resume();
  onTestFinished(halt);
  return { port, halt, resume };
}

async function tcpReceiver(query = '', greet = (socket, keep) => socket.on('data', keep)) {
  const chunks = [];
  const place = await serve(net.createServer((socket) => greet(socket, (chunk) => chunks.push(chunk))));
  const bytes = () => Buffer.concat(chunks);
  return { ...place, url: `tcp://127.0.0.1:${place.port}${query}`, bytes, read: () => parseLines(bytes().toString()) };
}

async function httpReceiver(statusOf = (_body) => 204) {
  const requests = [];
  const server = http.createServer(async (request, response) => {
    const body = await buffer(request);
    const status = statusOf(body.toString());
    requests.push({ status, body, url: request.url, ...request.headers });
    response.writeHead(status).end('the reason');
  });
  const place = await serve(server);
  const read = () => requests.filter(({ status }) => status === 204).flatMap(({ body }) => parseLines(`${body}`));
  return { ...place, url: `http://:the-password@127.0.0.1:${place.port}/the-password?key=a%20b`, requests, read };
}

describe('TCP', () => {
  destinationContract(() => tcpReceiver());

  test('sends again what a receiver dropped unread', async () => {
    let connections = 0;
    const place = await tcpReceiver('', (socket, keep) =>
      connections++ === 0 ? socket.once('readable', () => socket.resetAndDestroy()) : socket.on('data', keep),
    );
    const { writer, block } = testWriter(place.url, { envelope: true });
    await writer.write([block(readings(0, 3))]);
    expect(readEnvelopes(place.bytes())).toMatchObject([{ id: 'plant/rules/0/5/7/1', rows: 3 }]);
  });

  test('keeps to one connection with confirm=none', async () => {
    let connections = 0;
    const place = await tcpReceiver('?confirm=none', (socket, keep) => connections++ === 0 && socket.on('data', keep));
    const { writer, block } = testWriter(place.url);
    await writer.prepare([]);
    for (const first of [0, 5]) await writer.write([block(readings(first, 5))]);
    await expect.poll(place.read, { timeout: 10_000 }).toHaveLength(10);
  });
});

test.each(['http', 'influx', 'influx2'])('%s:// waits for as long as Retry-After asks', async (scheme) => {
  const times = [];
  const { port } = await serve(
    http.createServer((request, response) => {
      const isFirst = times.push(performance.now()) === 1;
      request.resume().on('end', () => response.writeHead(isFirst ? 429 : 204, { 'Retry-After': '1' }).end());
    }),
  );
  const { writer, block } = testWriter(`${scheme}://127.0.0.1:${port}/plant`);
  expect(await writer.write([block(readings(0, 2))])).toMatchObject({ rows: 2 });
  expect(times[1] - times[0]).toBeGreaterThan(900);
});

describe('HTTP', () => {
  destinationContract(() => httpReceiver((body) => (body.includes('"note":"bad"') ? 422 : 204)), {
    refused: { 'its content': { note: 'bad' } },
  });

  test.each([302, 401, 404, 429, 503])(
    'takes %i for an outage, and repeats only that block, under its id',
    async (status) => {
      const statuses = [204, status];
      const place = await httpReceiver(() => statuses.shift() ?? 204);
      const { writer, block } = testWriter(place.url);
      expect(await writer.write([block(readings(0, 2)), block(readings(2, 2))])).toMatchObject({
        rows: 4,
        rejected: 0,
      });
      const common = { authorization: 'Bearer the-password', url: '/the-password?key=a%20b' };
      expect(place.requests).toMatchObject(
        [1, 2, 2].map((n) => ({ ...common, 'idempotency-key': `plant/rules/0/5/7/${n}` })),
      );
    },
  );

  test('writes the rows once while the destination of dead letters is down', async () => {
    const [place, dead] = [await httpReceiver(), await httpReceiver()];
    const { writer, block } = testWriter(place.url, { deadLetters: dead.url });
    const letters = { stream: '_dead', rows: 1, data: Buffer.from('{"_stream":"_dead"}\n') };
    const rows = block(readings(0, 2));
    const options = { withheld: [], mayWithhold: () => true, isObsolete: () => false };
    await dead.halt();
    const first = await writer.write([{ ...rows, parts: [...rows.parts, letters] }], options);
    expect([first.rows, [...first.failed.keys()]]).toEqual([2, ['_dead']]);
    await dead.resume();
    expect(await writer.write([{ ...rows, parts: [letters] }], options)).toMatchObject({ rows: 1, failed: undefined });
    expect([place.read().length, dead.read().length]).toEqual([2, 1]);
  });

  // An attempt takes three requests each for the rows, their dead letters and the shortened ones, and a retry omits the rows.
  test.each([
    [9, ['s0', 's1']],
    [11, ['s1', 's0']],
    [13, ['s0', 's1']],
    [14, ['s1', 's0', 's1']],
  ])('pushes back while dead letters are refused too, and loses none after %i refusals', async (refusals, sensors) => {
    let error: string | undefined;
    const place = await httpReceiver(() => {
      error = writer.error;
      return place.requests.length < refusals ? 400 : 204;
    });
    const { writer, block } = testWriter(place.url);
    expect(await writer.write([block(readings(0, 2))])).toMatchObject({ rows: 0, rejected: 2 });
    expect(error).toMatch(/also refuses dead letters.*the reason/);
    expect(place.read().map(({ _stream, raw }) => [_stream, JSON.parse(raw).sensor])).toEqual(
      sensors.map((sensor) => ['_dead', sensor]),
    );
  });
});
