import { execFile, execFileSync } from 'node:child_process';
import { existsSync, mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { afterAll, beforeAll, expect, test } from 'vitest';
import { statusClient } from '../support/cluster.ts';
import { createHosts } from '../support/hosts.ts';
import { METER_RULES, startSender } from '../support/meter.ts';
import { startPostgres } from '../support/postgres.ts';
import { scratchFolder, until } from '../support/processes.ts';
import { expectSameAsRun } from '../support/same-as-run.ts';

const PUMP_RULES = 'data(pump) -> #{format => json, fields => #{rpm => integer}}.\nfilter(pump, _, _) -> keep.\n';
const scratch = scratchFolder();
const servers = [];
let hosts: ReturnType<typeof createHosts>;
let postgres: Awaited<ReturnType<typeof startPostgres>>;

beforeAll(async () => {
  execFileSync(process.execPath, ['scripts/package.mjs', scratch.path]);
  hosts = createHosts();
  postgres = await startPostgres({ host: hosts.ip });
});

afterAll(async () => {
  for (const { home, role } of servers) {
    const pidFile = join(home, `run/stdf_${role}.pid`);
    if (existsSync(pidFile)) process.kill(Number(readFileSync(pidFile, 'utf8')), 'SIGKILL');
  }
  await postgres?.stop();
  await hosts?.remove();
  scratch.remove();
});

/** Unpacks an archive on a new host. */
async function install(role) {
  const host = await hosts.add();
  const home = join(scratch.path, host.ip);
  mkdirSync(home);
  execFileSync('tar', ['-xjf', `../stdf_${role}.tar.bz2`], { cwd: home });
  const server = {
    role,
    home,
    ip: host.ip,
    read: (path) => readFileSync(join(home, path), 'utf8'),
    write: (path, text) => writeFileSync(join(home, path), text),
    /** Edits lines that config.ini has, commented out or not. */
    configure(settings) {
      const edit = (text, [key, value]) => text.replace(new RegExp(`^#?${key}=.*`, 'm'), `${key}=${value}`);
      server.write('config.ini', Object.entries(settings).reduce(edit, server.read('config.ini')));
    },
    run: (...command) =>
      promisify(execFile)(host.enter[0], [...host.enter.slice(1), ...command], { cwd: join(home, 'bin') }),
  };
  servers.push(server);
  return server;
}

test('the archives make a cluster on separate hosts, which grows and takes new rules under load', async () => {
  const coordinator = await install('coordinator');
  coordinator.write('filter_rules/meter.stdf', METER_RULES.replace('abs(', 'abz('));
  await expect(coordinator.run('./stdf_parser.sh', '--validate', 'meter.stdf')).rejects.toMatchObject({ code: 1 });
  expect(coordinator.read('log/stdf_parser.log')).toMatch(/meter.stdf:\d+:\d+.*abz/);
  coordinator.write('filter_rules/meter.stdf', METER_RULES);
  await coordinator.run('./stdf_parser.sh', '-i', '../filter_rules/meter.stdf');

  coordinator.configure({
    COORDINATOR_SERVER_LISTEN_IP: coordinator.ip,
    COORDINATOR_RULES_FILES: 'meter.stdf',
    STDF_DESTINATION: postgres.url,
  });
  await expect(coordinator.run('./stdf_coordinator.sh')).rejects.toThrow('add the line STDF_TOKEN=');
  coordinator.configure({ STDF_TOKEN: 'the-secret' });
  await coordinator.run('./stdf_coordinator.sh');

  const addMember = async (role, ...options) => {
    const server = await install(role);
    server.configure({ COORDINATOR_SERVER_IP: coordinator.ip, STDF_TOKEN: 'the-secret' });
    await server.run(`./stdf_${role}.sh`, ...options);
    return server;
  };
  const loadbalancer = await addMember('loadbalancer');
  const nodes = [await addMember('node'), await addMember('node')];
  const cluster = statusClient(`http://${coordinator.ip}:8861`);
  await cluster.whole(2);

  const url = `http://${loadbalancer.ip}:8080`;
  const sender = startSender('s', [url], { records: 20 });
  try {
    nodes.push(await addMember('node', '-vvv'));
    await cluster.whole(3);
    coordinator.write('filter_rules/pump.stdf', PUMP_RULES);
    coordinator.configure({ COORDINATOR_RULES_FILES: 'meter.stdf,pump' });
    await coordinator.run('./stdf_coordinator.sh', 'restart');
    expect((await cluster.whole(3)).handovers).toEqual([]);
    expect((await fetch(`${url}/v1/data/pump`, { method: 'POST', body: '{"rpm":1450}' })).status).toBe(200);
    await until('a traced decision', () => nodes[2].read('log/stdf_node.log').includes('decided'));
  } finally {
    await sender.stop();
  }

  await loadbalancer.run('./stdf_loadbalancer.sh', 'stop');
  await Promise.all(nodes.map((node) => node.run('./stdf_node.sh', 'stop')));
  await coordinator.run('./stdf_coordinator.sh', 'stop');
  await expectSameAsRun(postgres, [join(coordinator.home, 'filter_rules/meter.stdf'), '-'], {
    input: sender.bodies.join(''),
  });
  expect(await postgres.query('SELECT rpm::int FROM pump')).toEqual([{ rpm: 1450 }]);
  expect(coordinator.read('log/stdf_coordinator.log')).not.toContain('the-secret');
});
