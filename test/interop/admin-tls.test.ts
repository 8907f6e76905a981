import { expect, onTestFinished, test } from 'vitest';
import { writeRules } from '../support/boiler.ts';
import { makeCertificates } from '../support/certificates.ts';
import { freePort, scratchFolder, startStdf, stdf, until } from '../support/processes.ts';

test('stdf status reaches an admin port that demands a client certificate, and only with one', async () => {
  const folder = scratchFolder();
  const { ca, server, client, remove } = makeCertificates();
  const admin = String(await freePort());
  const tls = ['--admin-tls-cert', server.cert, '--admin-tls-key', server.key, '--admin-tls-ca', ca];
  const coordinator = startStdf(['coordinator', writeRules(folder.path), '--port', '0', '--admin', admin, ...tls]);
  onTestFinished(async () => {
    await coordinator.stop();
    folder.remove();
    remove();
  });
  await until('the coordinator', () => coordinator.stderr.includes('coordinator started'));

  const status = (...args) => stdf(['status', '--admin', admin, ...args]);
  const identity = ['--tls-cert', client.cert, '--tls-key', client.key];
  expect(status('--tls-ca', ca, ...identity).stdout).toContain('Rule set default');
  for (const args of [[], ['--tls-ca', ca], identity]) {
    expect(status(...args)).toMatchObject({ status: 1, stderr: expect.stringMatching(/^stdf: cannot reach .*\n$/) });
  }
});
