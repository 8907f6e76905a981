/** The types of proto/stdf/v1/control.proto, which explains their fields. */
import type { Counts, HotKey } from '../engine/contract.ts';
import type { Plan, Stamp } from './plan.ts';
import type { RuleSetSpec } from './rule-set.ts';
import type { TapFilter } from './status.ts';

export interface Report {
  readonly member: Member;
  readonly orders: readonly Orders[];
  readonly progress: readonly Progress[];
  readonly unreachable: readonly string[];
  readonly leaving: boolean;
  readonly node?: NodeReport;
  readonly loadbalancer?: string;
}

export interface Member {
  readonly id: string;
  readonly name: string;
  readonly host: string;
  readonly pid: number;
}

export interface Progress extends Stamp {
  readonly ruleSet: string;
  readonly generation: number;
  readonly drained: boolean;
  readonly throttled: boolean;
  readonly recordsPerSecond: number;
}

export interface NodeReport {
  readonly ruleSet: string;
  readonly address: string;
  readonly busy: number;
  readonly copies: readonly Copy[];
  readonly declined: readonly Tenure[];
  readonly outrankedBy: number;
  readonly lastCall: boolean;
  readonly figures?: string;
  readonly samples: readonly Sample[];
}

/** What `NodeReport.figures` holds. Counts run from the start of the process. */
export interface ReportedFigures {
  readonly counts: Counts;
  readonly keys: number;
  readonly stateBytes: number;
  readonly waiting: number;
  readonly rowsPerSecond: number;
  /** Its share is of all the node's records. */
  readonly hotKey?: HotKey;
  readonly forwarding: ForwardingFigures;
}

export interface ForwardingFigures {
  readonly rows: number;
  readonly rejected: number;
  readonly error?: string;
}

export interface Copy {
  readonly segment: number;
  readonly incarnation: number;
  readonly epoch: number;
  readonly owned: boolean;
  readonly confirmed: boolean;
  readonly finished: boolean;
  readonly recordsPerSecond: number;
}

export interface Tenure {
  readonly segment: number;
  readonly since: number;
}

export interface Sample {
  readonly tap: number;
  readonly decision: string;
}

export interface Directive {
  readonly orders: readonly Orders[];
  readonly roster?: Roster;
}

export interface Roster {
  readonly ruleSets: readonly string[];
  readonly ready: boolean;
  readonly taps: readonly Tap[];
}

export interface Tap extends TapFilter {
  readonly id: number;
}

export interface Orders {
  readonly plan: Plan;
  readonly identity: string;
  readonly settings: Settings;
}

export type Settings = Omit<RuleSetSpec, 'name' | 'files' | 'limits'>;

export interface Wishes {
  readonly ruleSets?: Buffer;
}

export interface StatusUpdate {
  readonly status: Buffer;
}
