import type { Orders, Settings } from '../lib/cluster/control-messages.ts';
import type { Program } from '../lib/cluster/plan.ts';
import { packSource, rulesOf } from '../lib/cluster/program.ts';
import type { RuleSetSpec } from '../lib/cluster/rule-set.ts';
import type { RuleSetStatus } from '../lib/cluster/status.ts';
import { outputFormatOf } from '../lib/formats/output-format.ts';
import { routingSignature } from '../lib/formats/splitter.ts';
import { MAX_WRITE_RETRY_MS } from '../lib/limits.ts';
import type { Rules } from '../lib/rules/model.ts';
import type { Log } from '../lib/runtime/log.ts';
import { messageOf } from '../lib/user-error.ts';
import type { Epochs } from './epochs.ts';

/** Rejects if the destination can never take these rules' output. Resolves to the cause if it is only out of reach. */
export type Vet = (spec: RuleSetSpec, rules: Rules) => Promise<string | undefined>;

type Source = Pick<Program, 'version' | 'source'>;

/** A rule set's last good spec. One that does not compile, or that the destination cannot take, changes nothing. */
export class RuleBook {
  source: Source | undefined;
  settings: Settings | undefined;
  refused: RuleSetStatus['refused'];
  readonly #log: Log;
  readonly #vet: Vet;
  #proposal: { readonly revision: string; readonly refusal: Promise<string | undefined> } | undefined;
  #isOwn = false;
  #unreached: { readonly spec: RuleSetSpec; readonly cause: string; dueMs: number } | undefined;

  constructor(log: Log, vet: Vet) {
    this.#log = log;
    this.#vet = vet;
  }

  /** Resolves to the reason if the spec is refused. With `again`, one that was refused gets another hearing. */
  propose(spec: RuleSetSpec, again: boolean): Promise<string | undefined> {
    if (this.#proposal?.revision !== spec.revision || (again && this.refused)) {
      this.#proposal = { revision: spec.revision, refusal: this.#judge(spec) };
    }
    return this.#proposal.refusal;
  }

  /** Why the destination in force has not been reached yet. Forwarders would find out only once there are rows. */
  get outage(): string | undefined {
    return this.#unreached?.cause;
  }

  /** Tries again to reach the destination, if that is due. */
  async recheck(nowMs: number): Promise<void> {
    const unreached = this.#unreached;
    if (unreached === undefined || nowMs < unreached.dueMs) return;
    unreached.dueMs = Infinity;
    const { spec } = unreached;
    const cause = await this.#vet(spec, rulesOf(this.source as Source)).catch(messageOf);
    if (this.#unreached !== unreached) return;
    this.#unreached = cause === undefined ? undefined : { spec, cause, dueMs: nowMs + MAX_WRITE_RETRY_MS };
  }

  refuse(revision: string, message: string): void {
    this.refused = { revision, message };
  }

  /** Until it has a good spec of its own, a new coordinator goes on with what the members run. */
  inherit({ plan, settings }: Orders, isFromNode: boolean): void {
    if (this.#isOwn) return;
    this.source = plan.program;
    // Only nodes know the destination, and only loadbalancers the brokers.
    const known = this.settings?.connections;
    const { mqtt, kafka } = (isFromNode ? known : settings.connections) ?? {};
    const outlet = isFromNode ? settings.connections : (known ?? settings.connections);
    this.settings = { ...settings, connections: { ...outlet, mqtt, kafka } };
  }

  /** The program for the next plan. */
  programAfter(last: Program | undefined, epochs: Epochs): Program {
    const { version, source } = this.source as Source;
    if (last?.version === version) return last;
    const generation = epochs.next();
    const routingSince = last && routesAlike(last, { version, source }) ? last.routingSince : generation;
    return { generation, routingSince, version, source };
  }

  async #judge(spec: RuleSetSpec): Promise<string | undefined> {
    const { name, files, limits, ...settings } = spec;
    let cause: string | undefined;
    // It yields first, so that `propose` has noted this proposal whatever happens next.
    const outcome = await Promise.resolve()
      .then(async () => {
        const source = packSource({ files, options: { ...outputFormatOf(spec.connections), ...limits } });
        const rules = rulesOf(source);
        if (!spec.suspended) cause = await this.#vet(spec, rules);
        return source;
      })
      .catch(messageOf);
    if (this.#proposal?.revision !== spec.revision) return 'a newer spec came first';
    if (typeof outcome === 'string') {
      this.refuse(spec.revision, outcome);
      return outcome;
    }
    if (outcome.version !== this.source?.version) {
      this.#log.info({ files: files.map((file) => file.name), version: outcome.version }, 'loaded rules');
    }
    if (cause !== undefined) this.#log.warn(`${cause}; senders are held back until it can be written`);
    this.#unreached = cause === undefined ? undefined : { spec, cause, dueMs: 0 };
    this.#isOwn = true;
    this.source = outcome;
    this.settings = settings;
    this.refused = undefined;
    return undefined;
  }
}

function routesAlike(a: Source, b: Source): boolean {
  return routingSignature(rulesOf(a)) === routingSignature(rulesOf(b));
}
