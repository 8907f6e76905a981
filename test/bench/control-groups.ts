/** What the benchmarks ask of Linux's CPU scheduler. It takes root. */
import { spawn } from 'node:child_process';
import { existsSync, mkdirSync, readFileSync, rmdirSync, writeFileSync } from 'node:fs';
import { availableParallelism } from 'node:os';
import { join } from 'node:path';

const IS_V1 = existsSync('/sys/fs/cgroup/cpu');

/** Moves a process into a control group of its own, and returns a function that moves it back. */
function moveToGroup(pid, settings) {
  const own = (IS_V1 ? /[:,]cpu[:,].*?(\/.*)/ : /^0::(.*)/m).exec(readFileSync('/proc/self/cgroup', 'utf8'))[1];
  const parent = IS_V1 ? join('/sys/fs/cgroup/cpu', own) : '/sys/fs/cgroup';
  const group = join(parent, `stdf-bench-${pid}`);
  mkdirSync(group);
  for (const [name, value] of Object.entries({ ...settings, 'cgroup.procs': pid }))
    writeFileSync(join(group, name), String(value));
  return () => {
    // A process that has ended has left the group by itself.
    if (readFileSync(join(group, 'cgroup.procs')).length > 0) writeFileSync(join(parent, 'cgroup.procs'), String(pid));
    rmdirSync(group);
  };
}

/** Limits a process's CPU time, and returns a function that removes the limit. */
export function capCpu(pid, quotaUs, periodUs) {
  const v1 = { 'cpu.cfs_period_us': periodUs, 'cpu.cfs_quota_us': quotaUs };
  return moveToGroup(pid, IS_V1 ? v1 : { 'cpu.max': `${quotaUs} ${periodUs}` });
}

/**
 * A busy host is slow to wake a virtual core that has gone to sleep, which delays every message between processes. Like
 * the kernel's `idle=poll`, this gives each core a loop that runs only while nothing else wants to. The loops end with
 * this process.
 */
export function keepCoresAwake() {
  for (let core = 0; core < availableParallelism(); core++) {
    const script = `while kill -0 ${process.pid}; do :; done`;
    const loop = spawn('taskset', ['--cpu-list', String(core), 'sh', '-c', script], { stdio: 'ignore' });
    loop.unref();
    process.once('exit', moveToGroup(loop.pid, { 'cpu.idle': 1 }));
  }
}
