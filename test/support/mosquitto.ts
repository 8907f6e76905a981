import { execFileSync } from 'node:child_process';
import { writeFileSync } from 'node:fs';
import { userInfo } from 'node:os';
import { join } from 'node:path';
import { startDaemon } from './daemon.ts';
import { freePort, scratchFolder } from './processes.ts';

/**
 * A real broker on loopback. `settings` are more lines of its configuration. With `users`, as `{name: password}`, it
 * demands a login. With `certificates`, from `makeCertificates`, it speaks TLS. `halt` and `resume` keep its sessions.
 */
export async function startMosquitto({ settings = [], users = undefined, certificates = undefined } = {}) {
  const folder = scratchFolder();
  const port = await freePort();
  const [config, passwords] = ['mosquitto.conf', 'passwords'].map((name) => join(folder.path, name));
  writeFileSync(passwords, '', { mode: 0o600 });
  for (const login of Object.entries(users ?? {})) execFileSync('mosquitto_passwd', ['-b', passwords, ...login]);
  const lines = [
    `user ${userInfo().username}`,
    'persistence true',
    `persistence_location ${folder.path}/`,
    users ? `password_file ${passwords}` : 'allow_anonymous true',
    `listener ${port} 127.0.0.1`,
    ...(certificates
      ? [`cafile ${certificates.ca}`, `certfile ${certificates.server.cert}`, `keyfile ${certificates.server.key}`]
      : []),
    ...settings,
  ];
  writeFileSync(config, `${lines.join('\n')}\n`);

  const env = { ...process.env, PATH: `${process.env.PATH}:/usr/sbin` };
  const run = () => startDaemon('mosquitto', ['-c', config], port, { env });
  let running = await run();
  return {
    url: `${certificates ? 'mqtts' : 'mqtt'}://127.0.0.1:${port}`,
    port,
    log: () => running.stderr,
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
