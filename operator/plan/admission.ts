import type { FilterRuleSet } from '../kube/kinds.ts';
import { type Edition, portClaim, Stall } from './edition.ts';

/** The loadbalancers' HTTP port, as the chart sets it. */
const HTTP_PORT = portClaim({ protocol: 'TCP', port: 8080 });

export interface Applicant {
  readonly ruleSet: FilterRuleSet;
  /** What its spec says now. */
  readonly wanted: Edition | Stall;
  /** What the coordinator last put in force. */
  readonly lastGood?: Edition;
}

/** Stalls each applicant that wants what another has. What runs keeps its claims, and the rest go to the oldest. */
export function admit(applicants: readonly Applicant[]): Applicant[] {
  const ageOf = ({ ruleSet: { metadata } }: Applicant): string => `${metadata.creationTimestamp} ${metadata.name}`;
  const oldestFirst = applicants.toSorted((a, b) => (ageOf(a) < ageOf(b) ? -1 : 1));
  const holders = new Map<string, string>();
  const grant = (name: string, edition?: Edition): void => {
    for (const claim of edition?.claims ?? []) if (!holders.has(claim)) holders.set(claim, name);
  };
  for (const { ruleSet, lastGood } of oldestFirst) grant(ruleSet.metadata.name, lastGood);
  return oldestFirst.map((applicant) => {
    const { wanted, ruleSet } = applicant;
    if (wanted instanceof Stall) return applicant;
    const conflict = conflictOf(wanted, holders);
    if (conflict !== undefined) return { ...applicant, wanted: new Stall('Conflict', conflict) };
    grant(ruleSet.metadata.name, wanted);
    return applicant;
  });
}

function conflictOf({ claims, spec: { name } }: Edition, holders: ReadonlyMap<string, string>): string | undefined {
  if (claims.includes(HTTP_PORT)) return `${HTTP_PORT} is the loadbalancers' HTTP port`;
  const taken = claims.find((claim) => (holders.get(claim) ?? name) !== name);
  return taken && `${taken} already belongs to the rule set "${holders.get(taken)}"`;
}
