import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { closeSync, openSync, readFileSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';

const TICKS_PER_SECOND = 100;

/** Returns the user and system CPU time of running processes, including all their threads. */
export function cpuSeconds(pids) {
  const ticksOf = (pid) => {
    const fields = readFileSync(`/proc/${pid}/stat`, 'utf8').split(') ').at(-1).split(' ');
    return Number(fields[11]) + Number(fields[12]);
  };
  return pids.reduce((ticks, pid) => ticks + ticksOf(pid), 0) / TICKS_PER_SECOND;
}

/** Gives a function that tells what share of the cores' time a virtual machine's host has withheld since this call. */
export function watchStolenTime() {
  const read = () => readFileSync('/proc/stat', 'utf8').split(/\s+/, 9).slice(1).map(Number);
  const before = read();
  return () => {
    const ticks = read().map((now, i) => now - before[i]);
    return ticks.at(-1) / ticks.reduce((a, b) => a + b);
  };
}

/** `VmHWM` is the peak of resident memory, and `VmRSS` its present size. */
export function memoryMib(pid, kind = 'VmHWM') {
  return Number(new RegExp(`${kind}:\\s*(\\d+)`).exec(readFileSync(`/proc/${pid}/status`, 'utf8'))[1]) / 1024;
}

/** Waits until the processes stop using CPU. This is for a program that does not say when it is done. */
export async function untilIdle(pids) {
  for (let before = -1; cpuSeconds(pids) - before > 0.03; await sleep(600)) before = cpuSeconds(pids);
}

/** Runs a program to its end, with its output going to a file. */
export async function timed(command, args, outputPath) {
  const output = openSync(outputPath, 'w');
  const script = '"$@" & echo $! >&3; wait $!; status=$?; times >&3; exit $status';
  const shell = spawn('bash', ['-c', script, 'timed', command, ...args], { stdio: ['ignore', output, 'pipe', 'pipe'] });
  let [errors, report, peakMib] = ['', '', 0];
  shell.stderr.on('data', (text) => (errors += text));
  shell.stdio[3].on('data', (text) => (report += text));
  const poll = setInterval(() => {
    try {
      peakMib = memoryMib(Number.parseInt(report, 10));
    } catch {
      // The process has not started yet, or has just ended.
    }
  }, 20);
  const [status] = await once(shell, 'close');
  clearInterval(poll);
  closeSync(output);
  if (status !== 0) throw new Error(`${command} failed: ${errors}`);
  const [user, system] = [...report.matchAll(/(\d+)m([\d.]+)s/g)].slice(-2).map(([, m, s]) => 60 * m + Number(s));
  return { cpuSeconds: user + system, peakMib };
}

/** Runs a program on inputs of two sizes. The difference between them leaves out its start and its warm-up. */
export async function withoutStart([few, many], measure) {
  const [small, large] = [await measure(few), await measure(many)];
  return { rate: (many - few) / (large.cpuSeconds - small.cpuSeconds), peakMib: large.peakMib };
}

export function percentile(values, share) {
  return values.toSorted((a, b) => a - b)[Math.min(values.length - 1, Math.floor(share * values.length))];
}

export async function timeOf(work) {
  const startMs = performance.now();
  await work();
  return performance.now() - startMs;
}
