import { once } from 'node:events';
import { writeFileSync } from 'node:fs';
import { createServer } from 'node:http';
import { join } from 'node:path';
import { buffer } from 'node:stream/consumers';
import { startDaemon } from './daemon.ts';
import { freePort, scratchFolder, until } from './processes.ts';

export const INFLUX_LOGIN = 'stdf:the-password';

/** A real InfluxDB 1 on loopback that demands `INFLUX_LOGIN`. `halt` and `resume` keep its data. */
export async function startInfluxdb() {
  const folder = scratchFolder();
  const port = await freePort();
  const config = join(folder.path, 'influxdb.conf');
  writeFileSync(
    config,
    `reporting-enabled = false
     reporting-disabled = true
     bind-address = "127.0.0.1:${await freePort()}"
     [meta]
     dir = "${folder.path}/meta"
     [data]
     dir = "${folder.path}/data"
     wal-dir = "${folder.path}/wal"
     [monitor]
     store-enabled = false
     [http]
     bind-address = "127.0.0.1:${port}"
     auth-enabled = true
     log-enabled = false`,
  );
  const origin = `http://127.0.0.1:${port}`;
  const headers = { authorization: `Basic ${btoa(INFLUX_LOGIN)}` };
  const run = async () => {
    const daemon = await startDaemon('influxd', ['-config', config], port);
    await until('InfluxDB to answer', async () => (await fetch(`${origin}/ping`)).ok);
    return daemon;
  };
  const query = async (q, db = '') => {
    const response = await fetch(`${origin}/query`, { method: 'POST', headers, body: new URLSearchParams({ q, db }) });
    const { results: [{ series = [], error }] = [{ error: response.status }] } = await response.json();
    if (error) throw new Error(`${q}: ${error}`);
    return series.flatMap(({ name, columns, values }) =>
      values.map((row) => ({ _stream: name, ...Object.fromEntries(columns.map((column, i) => [column, row[i]])) })),
    );
  };
  let running = await run();
  await query("CREATE USER stdf WITH PASSWORD 'the-password' WITH ALL PRIVILEGES");
  return {
    url: `influx://${INFLUX_LOGIN}@127.0.0.1:${port}`,
    port,
    query,
    write: (db, body) => fetch(`${origin}/write?db=${db}`, { method: 'POST', headers, body }),
    halt: () => running.stop(),
    async resume() {
      running = await run();
    },
    async stop() {
      await running.stop('SIGKILL');
      folder.remove();
    },
  };
}

/** Debian has no InfluxDB 2, so this checks the form of its write request and hands the points to InfluxDB 1. */
export async function startVersion2Front(influxdb, { org, token }) {
  const server = createServer(async (request, response) => {
    const { pathname, searchParams } = new URL(request.url, 'http://front');
    const body = await buffer(request);
    if (request.headers.authorization !== `Token ${token}`) {
      return response.writeHead(401).end('{"code":"unauthorized","message":"unauthorized access"}');
    }
    if (pathname !== '/api/v2/write' || searchParams.get('org') !== org || searchParams.get('precision') !== 'ns') {
      return response.writeHead(404).end('{"code":"not found"}');
    }
    const answer = await influxdb
      .write(searchParams.get('bucket'), body)
      .catch(() => new Response('', { status: 503 }));
    response.writeHead(answer.status === 400 ? 422 : answer.status).end(await answer.text());
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  return { port: server.address().port, stop: () => server.close().closeAllConnections() };
}
