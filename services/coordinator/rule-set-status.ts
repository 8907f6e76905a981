import { outline } from '../lib/cluster/outline.ts';
import { isConfirmed, isNewer, type Plan } from '../lib/cluster/plan.ts';
import { rulesOf } from '../lib/cluster/program.ts';
import { DEFAULT_MAX_LOAD } from '../lib/cluster/rule-set.ts';
import type { NodeStatus, RuleSetStatus, SegmentCounts } from '../lib/cluster/status.ts';
import { sum } from '../lib/cluster/totals.ts';
import { redactUrl } from '../lib/runtime/redact.ts';
import { isAtRest } from './balance.ts';
import type { Nodes, NodeView } from './node-view.ts';
import { hasOwner } from './placement.ts';
import { type Planner, viewOf } from './planner.ts';
import type { NodeSession, Session } from './session.ts';

/** A key that alone makes up this much of the maximum load leaves no room on any node. */
const TOO_HOT = 0.7;

export type Condition = Pick<RuleSetStatus, 'state' | 'ready' | 'settled' | 'segments'>;

export function conditionOf(
  planner: Planner,
  sessions: readonly NodeSession[],
  loadbalancers: readonly Session[],
): Condition {
  const { plan, book, history } = planner;
  const isInPlan = ({ member, isSilent }: Session): boolean =>
    !isSilent && !!plan?.nodes.some(({ id }) => id === member.id);
  const alive = sessions.filter(isInPlan);
  const nodes = viewOf(alive, DEFAULT_MAX_LOAD);
  const segments = { ...countSegments(plan, nodes), lost: history.lostSegments };
  const isEnding = planner.ending !== undefined || book.settings?.suspended === true;
  if (plan === undefined) return { state: isEnding ? 'drained' : 'starting', ready: false, settled: false, segments };

  const runsTheRules = (session: Session): boolean =>
    session.progressOf(planner.name)?.generation === plan.program.generation &&
    session.told.get(planner.name)?.settings === book.settings;
  const takers = loadbalancers.filter((session) => !session.isSilent && !session.report.leaving);
  const isCurrent = plan.program.version === book.source?.version && [...alive, ...takers].every(runsTheRules);
  const isPlanKnown = alive.every((session) => !isNewer(plan, session.progressOf(planner.name)));
  const isStill = plan.segments.every(isAtRest) && isPlanKnown && !alive.some(({ report }) => report.leaving);
  return {
    state: plan.phase === 'closed' ? 'drained' : isEnding || plan.phase !== 'running' ? 'draining' : healthOf(segments),
    ready: !isEnding && plan.phase === 'running' && segments.unavailable === 0 && takers.length > 0 && isCurrent,
    settled: plan.phase === 'closed' || (segments.unavailable === 0 && isStill && alive.length === sessions.length),
    segments,
  };
}

function healthOf({ unavailable, degraded }: SegmentCounts): RuleSetStatus['state'] {
  if (unavailable > 0) return 'unavailable';
  return degraded > 0 ? 'degraded' : 'healthy';
}

function countSegments(plan: Plan | undefined, nodes: Nodes): Omit<SegmentCounts, 'lost'> {
  const counts = { total: plan?.segments.length ?? 0, degraded: 0, unavailable: 0 };
  plan?.segments.forEach((assignment, segment) => {
    const { owner, peers, incarnation, confirmedEpoch } = assignment;
    const holds = (id: string): boolean => {
      const copy = nodes.get(id)?.copies.get(segment);
      return copy?.incarnation === incarnation && copy.epoch >= confirmedEpoch;
    };
    const hasPeer = peers.some((peer) => holds(peer) || (nodes.has(peer) && isConfirmed(assignment)));
    if (!hasOwner(assignment, segment, nodes) || !holds(owner)) counts.unavailable++;
    else if (!hasPeer) counts.degraded++;
  });
  return counts;
}

export function statusOf(
  planner: Planner,
  sessions: readonly NodeSession[],
  loadbalancers: readonly Session[],
): RuleSetStatus {
  const { name, book, history, offload } = planner;
  const maxLoad = book.settings?.maxLoad ?? DEFAULT_MAX_LOAD;
  const rules = book.source && rulesOf(book.source);
  const views = viewOf(sessions, maxLoad);
  const nodes = sessions.map((session) => nodeStatus(session, views.get(session.member.id) as NodeView, planner.plan));
  const figures = sessions.flatMap((session) => (session.isSilent ? [] : (session.figures ?? [])));
  const { counts, rows, rejected } = history.totals(sessions);
  const stuck = sessions.find(({ member }) => member.id === offload.stuck?.id);
  const hotKey = stuck?.figures?.hotKey;
  return {
    name,
    ...conditionOf(planner, sessions, loadbalancers),
    revision: book.settings?.revision ?? '',
    version: book.source?.version ?? '',
    refused: book.refused,
    files: rules?.files ?? [],
    datasets: rules?.datasets.map(outline) ?? [],
    maxLoad,
    overload: stuck && { node: stuck.member.name, hotKey: hotKey && hotKey.share >= TOO_HOT ? hotKey : undefined },
    nodes: nodes.sort((a, b) => a.name.localeCompare(b.name, 'en', { numeric: true })),
    destination: {
      url: redactUrl(book.settings?.connections.destination ?? ''),
      error: figures.find(({ forwarding }) => forwarding.error)?.forwarding.error ?? book.outage,
      rows,
      rejected,
    },
    recordsInPerSecond: sum(nodes, (node) => (node.state === 'unreachable' ? 0 : node.recordsPerSecond)),
    recordsOutPerSecond: sum(figures, (each) => each.rowsPerSecond),
    counts,
    handovers: [...history.handovers],
  };
}

function nodeStatus(session: NodeSession, view: NodeView, plan: Plan | undefined): NodeStatus {
  const { member, report, figures } = session;
  const assignments = plan?.segments ?? [];
  const numbers = [...assignments.keys()];
  const isSetAside = plan !== undefined && session.told.size > 0 && !plan.nodes.some(({ id }) => id === member.id);
  const presence = report.leaving ? 'leaving' : 'active';
  return {
    name: member.name,
    host: member.host,
    pid: member.pid,
    address: report.node.address,
    state: session.isSilent || isSetAside ? 'unreachable' : presence,
    forwarder: plan?.forwarders.includes(member.id) ?? false,
    load: view.load,
    busy: report.node.busy,
    recordsPerSecond: view.recordsPerSecond,
    segments: numbers.filter((i) => assignments[i].owner === member.id),
    peerSegments: numbers.filter((i) => assignments[i].peers.includes(member.id)),
    offloaded: assignments.filter(({ home, owner }) => home === member.id && owner !== member.id).length,
    keys: figures?.keys ?? 0,
    stateBytes: figures?.stateBytes ?? 0,
    waiting: figures?.waiting ?? 0,
  };
}
