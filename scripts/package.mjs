// Builds the three archives for plain servers: `npm run package [-- FOLDER]`. They need only Node.
import { execFileSync } from 'node:child_process';
import { chmodSync, cpSync, existsSync, mkdirSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join, relative, resolve } from 'node:path';
import { fileURLToPath } from 'node:url';

const ROLES = ['coordinator', 'loadbalancer', 'node'];
const ONLY_FOR_KUBERNETES = ['@kubernetes/client-node'];

const output = resolve(process.argv[2] ?? 'build');
process.chdir(fileURLToPath(new URL('..', import.meta.url)));
const { packages } = JSON.parse(readFileSync('package-lock.json', 'utf8'));

/** The folder in which Node finds `name` when the package in `from` asks for it. */
function locate(name, from) {
  const folder = join(from, 'node_modules', name);
  if (folder in packages || from === '') return folder;
  return locate(name, from.replace(/\/?node_modules\/(@[^/]+\/)?[^/]+$/, ''));
}

function dependenciesOf(from, found = new Set()) {
  for (const name of Object.keys({ ...packages[from].dependencies, ...packages[from].optionalDependencies })) {
    const folder = locate(name, from);
    if (ONLY_FOR_KUBERNETES.includes(name) || found.has(folder) || !existsSync(folder)) continue;
    dependenciesOf(folder, found.add(folder));
  }
  return found;
}

function copyProgram(target) {
  for (const path of ['package.json', 'LICENSE', 'proto', 'dist', ...dependenciesOf('')]) {
    const isNeeded = (file) => !/(\.d\.[cm]?ts|\.map|(^|\/)node_modules)$/.test(relative(path, file));
    cpSync(path, join(target, path), { recursive: true, dereference: true, filter: isNeeded });
  }
}

function copyRoleFiles(role, target) {
  const copy = (from, to) => cpSync(join('deploy/servers', from), join(target, to));
  copy('bin/stdf', 'bin/stdf');
  copy('bin/role.sh', `bin/stdf_${role}.sh`);
  copy(`config/${role}.ini`, 'config.ini');
  // It will hold secrets.
  chmodSync(join(target, 'config.ini'), 0o640);
  const unit = readFileSync('deploy/servers/systemd/role.service', 'utf8').replaceAll('@ROLE@', role);
  mkdirSync(join(target, 'systemd'));
  writeFileSync(join(target, `systemd/stdf-${role}.service`), unit);
  if (role !== 'coordinator') return ['bin', 'config.ini', 'systemd'];
  copy('bin/stdf_parser.sh', 'bin/stdf_parser.sh');
  cpSync('examples/climate.stdf', join(target, 'filter_rules/climate.stdf'));
  return ['bin', 'config.ini', 'systemd', 'filter_rules'];
}

const stage = mkdtempSync(join(tmpdir(), 'stdf-package-'));
try {
  copyProgram(join(stage, 'lib'));
  mkdirSync(output, { recursive: true });
  for (const role of ROLES) {
    const archive = join(output, `stdf_${role}.tar.bz2`);
    const entries = copyRoleFiles(role, join(stage, role));
    execFileSync('tar', [
      '-cjf',
      archive,
      '--owner=0',
      '--group=0',
      '-C',
      join(stage, role),
      ...entries,
      '-C',
      stage,
      'lib',
    ]);
    console.log(archive);
  }
} finally {
  rmSync(stage, { recursive: true });
}
