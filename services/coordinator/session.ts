import type {
  Directive,
  Member,
  NodeReport,
  Progress,
  Report,
  ReportedFigures,
  Settings,
} from '../lib/cluster/control-messages.ts';
import type { Plan } from '../lib/cluster/plan.ts';
import type { Link } from '../lib/cluster/world.ts';
import { DEAD_SILENT_TICKS } from '../lib/limits.ts';

/** A member's stream to the coordinator, and what was last said on it. */
export class Session {
  readonly link: Link<Directive>;
  report: Report;
  silentTicks = 0;
  quietTicks = Number.POSITIVE_INFINITY;
  /** What it has been sent: by rule set, and the roster as text. */
  readonly told = new Map<string, { readonly plan: Plan; readonly settings: Settings }>();
  toldRoster = '';
  #figuresText: string | undefined;
  #figures: ReportedFigures | undefined;

  constructor(link: Link<Directive>, report: Report) {
    this.link = link;
    this.report = report;
  }

  get member(): Member {
    return this.report.member;
  }

  get isSilent(): boolean {
    return this.silentTicks > DEAD_SILENT_TICKS;
  }

  /** Parsed only when status is asked for. */
  get figures(): ReportedFigures | undefined {
    if (this.#figuresText !== undefined) this.#figures ??= JSON.parse(this.#figuresText);
    return this.#figures;
  }

  hear(report: Report): void {
    this.report = report;
    this.silentTicks = 0;
    const text = report.node?.figures;
    if (text === undefined || text === this.#figuresText) return;
    this.#figuresText = text;
    this.#figures = undefined;
  }

  progressOf(ruleSet: string): Progress | undefined {
    return this.report.progress.find((progress) => progress.ruleSet === ruleSet);
  }
}

export type NodeSession = Session & { readonly report: { readonly node: NodeReport } };

export function isNode(session: Session): session is NodeSession {
  return session.report.node !== undefined;
}
