import { createSocket } from 'node:dgram';
import { once } from 'node:events';
import { readFileSync, writeFileSync } from 'node:fs';
import { connect } from 'node:net';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { afterAll, expect, onTestFinished, test } from 'vitest';
import { startCluster } from '../support/cluster.ts';
import { METER_RULES, meterReadings } from '../support/meter.ts';
import { startPostgres } from '../support/postgres.ts';
import { freePort, scratchFolder, until } from '../support/processes.ts';
import { expectSameAsRun, parseLines } from '../support/same-as-run.ts';
import { startSite } from '../support/site.ts';

/** STDF_OUTAGE_SECONDS=60 keeps the database down for longer. */
const OUTAGE_MS = 1000 * Number(process.env.STDF_OUTAGE_SECONDS ?? 3);
const scratch = scratchFolder();
afterAll(scratch.remove);

test('a destination that is down holds every sender back, and all recovers by itself', async () => {
  const [tcp, udp] = [await freePort(), await freePort()];
  const rules = join(scratch.path, 'outage.stdf');
  const pings = `data(ping) -> #{match => #{udp => ${udp}}, format => json, fields => #{n => integer}}. filter(ping, _, _) -> drop.`;
  writeFileSync(rules, METER_RULES.replace('#{format', `#{match => #{tcp => ${tcp}}, format`) + pings);
  const postgres = await startPostgres();
  onTestFinished(postgres.stop);
  const cluster = await startCluster(rules, ['--to', postgres.url]);
  onTestFinished(() => cluster.up.stop('SIGKILL'));
  const loadbalancer = async () => (await cluster.status()).loadbalancers[0];

  await postgres.halt();
  const next = meterReadings('a', 20);
  const bodies = [];
  const socket = connect(tcp, '127.0.0.1').resume();
  let isFlooding = true;
  const flood = (async () => {
    while (isFlooding) if (!socket.write(bodies[bodies.push(next(2000)) - 1])) await once(socket, 'drain');
    await once(socket.end(), 'close');
  })();
  await until('back-pressure', async () => (await loadbalancer()).pushingBack.length > 0);
  await until('the socket to be left unread', async () => {
    const before = bodies.length;
    await sleep(1000);
    return bodies.length === before;
  });
  const [sent, { inFlight }] = [bodies.length, await loadbalancer()];
  expect((await cluster.post('ping', '{"n":1}')).status).toBe(503);
  const datagrams = createSocket('udp4');
  onTestFinished(() => datagrams.close());
  datagrams.send('{"n":2}', udp, '127.0.0.1');
  await until(
    'the loss to be counted',
    async () => (await loadbalancer()).inputs.find(({ kind }) => kind === 'udp').lost === 1,
  );
  await sleep(OUTAGE_MS);
  expect([bodies.length, (await loadbalancer()).inFlight]).toEqual([sent, inFlight]);

  isFlooding = false;
  await postgres.resume();
  await flood;
  expect((await cluster.post('ping', '{"n":3}')).status).toBe(200);
  expect(await cluster.stop()).toBe(0);
  await expectSameAsRun(postgres, [rules, 'meter=-'], { input: bodies.join('') });
});

test('a sender that invents a key for each record harms no old key', async () => {
  const [rules, output] = ['keys.stdf', 'keys.jsonl'].map((name) => join(scratch.path, name));
  writeFileSync(rules, METER_RULES);
  const site = await startSite({ rules, args: ['--to', `file:${output}`, '--segments', 2, '--segment-state-mib', 1] });
  onTestFinished(site.kill);
  await site.whole(2);
  const post = async (ids, v) => {
    const body = ids.map((id) => `meter,id=${id} v=${v} 1700000000000000000\n`).join('');
    expect((await fetch(`${site.all('loadbalancer')[0].url}/v1/data/meter`, { method: 'POST', body })).status).toBe(
      200,
    );
  };
  await post(['old'], 0);
  await post(
    Array.from({ length: 50_000 }, (_, i) => `new${i}`),
    0,
  );
  await post(['old'], 99);
  expect(await site.drain()).toEqual([0, 0]);

  const rows = parseLines(readFileSync(output, 'utf8'));
  const refused = rows.filter(({ reason }) => reason === 'limit');
  expect(refused.length).toBeGreaterThan(20_000);
  expect(rows.filter(({ _stream }) => _stream === 'sums').length).toBe(50_001 - refused.length);
  expect(rows.find(({ _stream, id }) => _stream === 'sums' && id === 'old')).toMatchObject({ sum: 99, n: 2 });
});
