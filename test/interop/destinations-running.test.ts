import { readFileSync, writeFileSync } from 'node:fs';
import { expect, onTestFinished, test } from 'vitest';
import { startCluster } from '../support/cluster.ts';
import { scratchFile } from '../support/destination-contract.ts';
import { METER_RULES, startSender } from '../support/meter.ts';
import { startPostgres } from '../support/postgres.ts';
import { stdf, until } from '../support/processes.ts';

async function start(args) {
  const rules = scratchFile('meter.stdf');
  writeFileSync(rules, METER_RULES);
  const cluster = await startCluster(rules, args);
  const sender = startSender('a', [cluster.url]);
  onTestFinished(async () => {
    await sender.stop();
    await cluster.stop();
  });
  const flow = () => {
    const sent = sender.bodies.length;
    return until('data to flow', () => sender.bodies.length > sent + 10);
  };
  return { rules, cluster, sender, flow };
}

test('a file has every row and only whole lines after its forwarder is killed', async () => {
  const path = scratchFile();
  const { rules, cluster, sender, flow } = await start(['--nodes', 3, '--to', `file:${path}`]);
  const { nodes } = await cluster.whole(3);
  await flow();
  process.kill(cluster.pidOf(nodes.find(({ forwarder }) => forwarder).name), 'SIGKILL');
  await flow();
  await sender.stop();
  await cluster.whole(3);
  expect(await cluster.stop()).toBe(0);
  const expected = stdf(['run', rules, '-'], { input: sender.bodies.join('') }).stdout;
  expect(new Set(readFileSync(path, 'utf8').split('\n'))).toEqual(new Set(expected.split('\n')));
});

test('a new field becomes a column while data flows, and a new type for it is refused', async () => {
  const postgres = await startPostgres();
  onTestFinished(postgres.stop);
  const { rules, cluster, flow } = await start(['--to', postgres.url]);
  const output = (value) =>
    writeFileSync(rules, METER_RULES.replace('level => L}}', `level => L, extra => ${value}}}`));
  const filled = async () => (await postgres.query('SELECT FROM meter WHERE extra = 1')).length;
  await flow();
  output('1');
  await until('the new column', filled);
  output('<<"text">>');
  await until('the refusal', () => cluster.up.stderr.includes('is bigint, and the rules output string'));
  const before = await filled();
  await until('the last good rules to run on', async () => (await filled()) > before);
});
