// Compiles the sources into dist/.
import { execFileSync } from 'node:child_process';
import { chmodSync, rmSync } from 'node:fs';
import { delimiter, join } from 'node:path';
import { fileURLToPath } from 'node:url';

process.chdir(fileURLToPath(new URL('..', import.meta.url)));
const env = { ...process.env, PATH: join(process.cwd(), 'node_modules/.bin') + delimiter + process.env.PATH };

function run(tool, ...args) {
  try {
    execFileSync(tool, args, { env, stdio: ['ignore', process.stderr, process.stderr] });
  } catch {
    console.error(`build: ${tool} failed`);
    process.exit(1);
  }
}

rmSync('dist', { recursive: true, force: true });
run('tsc', '--noCheck');
chmodSync('dist/services/cli/main.js', 0o755);
