import { writeFileSync } from 'node:fs';
import { connect } from 'node:net';
import { join } from 'node:path';
import { programFrom, startDaemon } from './daemon.ts';
import { freePort, scratchFolder } from './processes.ts';

/** The real Telegraf of STDF_TEST_TELEGRAF. It passes the line protocol given to `write` on to its `outputs`. */
export async function startTelegraf(outputs) {
  const folder = scratchFolder();
  const [config, port] = [join(folder.path, 'telegraf.conf'), await freePort()];
  writeFileSync(
    config,
    `[agent]
    flush_interval = "100ms"
    metric_buffer_limit = 1000000
    omit_hostname = true
    skip_processors_after_aggregators = true
    [[inputs.socket_listener]]
    service_address = "tcp://127.0.0.1:${port}"
    ${outputs}`,
  );
  const running = await startDaemon(programFrom('STDF_TEST_TELEGRAF'), ['--config', config], port);
  const socket = connect(port, '127.0.0.1');
  return {
    write: (lines) => socket.write(lines),
    log: () => running.stderr,
    async stop() {
      socket.destroy();
      await running.stop('SIGKILL');
      folder.remove();
    },
  };
}
