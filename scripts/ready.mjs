// Lets `npm start`, `npm test` and `npm run bench` work on a fresh clone: installs what is missing, then builds.
import { spawnSync } from 'node:child_process';
import { statSync } from 'node:fs';

const changedAt = (path) => statSync(path, { throwIfNoEntry: false })?.mtimeMs ?? 0;
const installed = changedAt('node_modules/.package-lock.json') >= changedAt('package-lock.json');

// Installing builds too, through the `prepare` script.
const [command, ...args] = installed ? [process.execPath, 'scripts/build.mjs'] : ['npm', 'ci', '--include=dev'];
process.exitCode = spawnSync(command, args, { stdio: 'inherit' }).status ?? 1;
