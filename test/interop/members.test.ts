import { X509Certificate } from 'node:crypto';
import { once } from 'node:events';
import { copyFileSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { connect } from 'node:tls';
import { afterAll, expect, onTestFinished, test } from 'vitest';
import { makeCertificates } from '../support/certificates.ts';
import { METER_RULES, meterReadings } from '../support/meter.ts';
import { scratchFolder, startStdf, until } from '../support/processes.ts';
import { startSite } from '../support/site.ts';

const scratch = scratchFolder();
const [ours, theirs] = [makeCertificates(), makeCertificates()];
const [rules, cert, key] = ['meter.stdf', 'member.crt', 'member.key'].map((name) => join(scratch.path, name));
writeFileSync(rules, METER_RULES);
afterAll(() => [scratch, ours, theirs].map((each) => each.remove()));

async function site(env = {}) {
  const started = await startSite({ rules, args: ['--to', `file:${scratch.path}/output`], env });
  onTestFinished(started.kill);
  await started.whole(2);
  return started;
}

/** It must keep trying, and get nothing. */
async function expectRefused(cluster, args, cause) {
  const node = startStdf(['node', '--coordinator', `127.0.0.1:${cluster.port}`, ...args]);
  onTestFinished(() => node.stop('SIGKILL'));
  await until('the refusal', () => cause.test(node.stderr));
  expect(node.stderr).not.toContain('got rules');
  expect((await cluster.ruleSet()).nodes).toHaveLength(2);
}

test('a member without the cluster token gets nothing', async () => {
  const cluster = await site();
  await expectRefused(cluster, [], /token is wrong or missing/);
  await expectRefused(cluster, ['--token', 'a-guess'], /token is wrong or missing/);
  expect(cluster.log()).not.toContain('test-token');
});

test('members use mutual TLS, refuse other authorities, and take up a renewed certificate', async () => {
  const install = (files) => [copyFileSync(files.cert, cert), copyFileSync(files.key, key)];
  install(ours.server);
  const cluster = await site({ STDF_TLS_CERT: cert, STDF_TLS_KEY: key, STDF_TLS_CA: ours.ca });
  const post = () =>
    fetch(`${cluster.all('loadbalancer')[0].url}/v1/data/meter`, { method: 'POST', body: meterReadings('a', 9)(99) });
  await until('data to flow', async () => (await post()).status === 200);

  const trusting = ['--token', 'test-token', '--tls-ca', ours.ca];
  await expectRefused(cluster, ['--token', 'test-token'], /cannot reach the coordinator/);
  await expectRefused(
    cluster,
    [...trusting, '--tls-cert', theirs.client.cert, '--tls-key', theirs.client.key],
    /cannot reach/,
  );

  const renewed = ours.issue('renewed');
  install(renewed);
  await until('the renewed certificate', async () => {
    const pem = readFileSync(ours.client.both);
    const socket = connect({ host: '127.0.0.1', port: cluster.port, ca: readFileSync(ours.ca), cert: pem, key: pem });
    await once(socket, 'secureConnect');
    const shown = socket.getPeerX509Certificate().fingerprint256;
    socket.destroy();
    return shown === new X509Certificate(readFileSync(renewed.cert)).fingerprint256;
  });
  await cluster.addNode();
  await cluster.whole(3);
});
