import { once } from 'node:events';
import { connect } from 'node:net';
import { start, until } from './processes.ts';

/** Starts a server's program, and resolves once its port on loopback takes connections. */
export async function startDaemon(command, args, port, options = {}) {
  const running = start(command, args, options);
  const accepts = async () => {
    const socket = connect(port, '127.0.0.1');
    await once(socket, 'connect');
    return socket.destroy();
  };
  const failed = running.exited.then((code) => {
    throw new Error(`${command} ended with ${code}:\n${running.stdout}${running.stderr}`);
  });
  const hasEnded = () => running.child.exitCode !== null;
  await Promise.race([failed, until(`${command} to listen`, () => hasEnded() || accepts(), 120_000)]);
  if (hasEnded()) await failed;
  return running;
}

/** The program that an environment variable names. */
export function programFrom(variable) {
  if (!process.env[variable]) throw new Error(`set ${variable}; see docs/contributing.md`);
  return process.env[variable];
}
