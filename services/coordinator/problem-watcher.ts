import { type Problem, problemsOf } from '../lib/cluster/problems.ts';
import type { ClusterStatus, ClusterView } from '../lib/cluster/status.ts';
import { PROBLEM_LOOK_MS, PROBLEM_PERSISTS_MS } from '../lib/limits.ts';
import type { Log } from '../lib/runtime/log.ts';

const LEVELS = { error: 'error', warning: 'warn', note: 'info' } as const;

interface Sighting {
  readonly problem: Problem;
  readonly sinceMs: number;
  isLogged: boolean;
}

/** Logs a problem once, when it has outlasted a hand-over, and again when it is over. */
class ProblemLog {
  readonly #log: Log;
  #sightings = new Map<string, Sighting>();

  constructor(log: Log) {
    this.#log = log;
  }

  look(status: ClusterStatus): void {
    const before = this.#sightings;
    this.#sightings = new Map();
    for (const problem of problemsOf(status)) {
      const { code, subject, severity, message } = problem;
      const id = `${code} ${subject}`;
      // Every refusal of rules is news at once, and its further lines are not in the message.
      const refused =
        code === 'rules_refused' ? status.ruleSets.find(({ name }) => name === subject)?.refused : undefined;
      const known = before.get(id);
      const isSame = known !== undefined && (!refused || known.problem.message === message);
      const sighting = isSame ? known : { problem, sinceMs: status.nowMs, isLogged: false };
      this.#sightings.set(id, sighting);
      if (sighting.isLogged || (!refused && status.nowMs - sighting.sinceMs < PROBLEM_PERSISTS_MS)) continue;
      sighting.isLogged = true;
      const details = refused?.message.trim().includes('\n') ? refused.message : undefined;
      this.#log[LEVELS[severity]]({ problem: code, details }, message);
    }
    for (const [id, { problem, isLogged }] of before) {
      if (!isLogged || this.#sightings.has(id)) continue;
      this.#log.info({ resolved: problem.code, subject: problem.subject }, 'a problem is over');
    }
  }
}

export function watchProblems(cluster: ClusterView, log: Log): void {
  const problems = new ProblemLog(log);
  problems.look(cluster.status());
  setInterval(() => problems.look(cluster.status()), PROBLEM_LOOK_MS).unref();
}
