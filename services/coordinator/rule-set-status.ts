import { rulesOf } from '../../connectors/compile.ts';
import { sum } from '../../lib/base/collections.ts';
import { redactUrl } from '../../lib/base/redact.ts';
import { outline } from '../../lib/cluster/outline.ts';
import { isConfirmed, isNewer, type Plan } from '../../lib/cluster/plan.ts';
import { DEFAULT_MAX_LOAD } from '../../lib/cluster/rule-set.ts';
import type { NodeStatus, RuleSetStatus, SegmentCounts } from '../../lib/cluster/status.ts';
import { isSettled } from './balance.ts';
import type { Nodes, NodeView } from './node-view.ts';
import { CLOSENESS, closeness, nodeViews } from './node-view.ts';
import { hasOwner } from './placement.ts';
import type { Planner } from './planner.ts';
import type { NodeSession, Session } from './session.ts';

/** A key that alone makes up this much of the maximum load leaves no room on any node. */
const TOO_HOT = 0.7;

const NAME_ORDER = new Intl.Collator('en', { numeric: true });

export type RuleSetCondition = Pick<RuleSetStatus, 'state' | 'ready' | 'settled' | 'segments'>;

export function conditionOf(
  planner: Planner,
  sessions: readonly NodeSession[],
  loadbalancers: readonly Session[],
): RuleSetCondition {
  const { plan, ruleSetStore, history } = planner;
  const planned = new Set(plan?.nodes.map(({ id }) => id));
  const alive = sessions.filter(({ member, isSilent }) => !isSilent && planned.has(member.id));
  const nodes = nodeViews(alive, DEFAULT_MAX_LOAD);
  const segments = { ...countSegments(plan, nodes), lost: history.lostSegments };
  const isEnding = planner.ending !== undefined || ruleSetStore.settings?.suspended === true;
  if (plan === undefined) return { state: isEnding ? 'drained' : 'starting', ready: false, settled: false, segments };

  const runsTheRules = (session: Session): boolean =>
    session.progressOf(planner.name)?.generation === plan.program.generation &&
    session.sentConfigs.get(planner.name)?.settings === ruleSetStore.settings;
  const takers = loadbalancers.filter((session) => !session.isSilent && !session.heartbeat.leaving);
  const isCurrent = plan.program.version === ruleSetStore.source?.version && [...alive, ...takers].every(runsTheRules);
  const isPlanKnown = alive.every((session) => !isNewer(plan, session.progressOf(planner.name)));
  const willMove = planner.pacer.isWaitingForJoiner || alive.some(({ heartbeat }) => heartbeat.leaving);
  const isStill = plan.segments.every(isSettled) && isPlanKnown && !willMove;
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
    const { owner, replicas, incarnation, confirmedEpoch } = assignment;
    const holds = (id: string): boolean => {
      const report = nodes.get(id)?.segmentReports.get(segment);
      return report?.incarnation === incarnation && report.epoch >= confirmedEpoch;
    };
    const hasReplica = replicas.some((replica) => holds(replica) || (nodes.has(replica) && isConfirmed(assignment)));
    if (!hasOwner(assignment, segment, nodes) || !holds(owner)) counts.unavailable++;
    else if (!hasReplica) counts.degraded++;
  });
  return counts;
}

function spreadOf(plan: Plan | undefined, nodes: Nodes): RuleSetStatus['spread'] {
  const closenesses = (plan?.segments ?? []).map(({ owner, replicas }) => {
    const [first, second] = [owner, replicas.at(-1) ?? ''].map((id) => nodes.get(id));
    return first && second && closeness(first, second);
  });
  const count = (wanted: number): number => closenesses.filter((each) => each === wanted).length;
  return { sameHost: count(CLOSENESS.sameHost), sameZone: count(CLOSENESS.sameZone) };
}

export function statusOf(
  planner: Planner,
  sessions: readonly NodeSession[],
  loadbalancers: readonly Session[],
): RuleSetStatus {
  const { name, ruleSetStore, history, offload } = planner;
  const maxLoad = ruleSetStore.settings?.maxLoad ?? DEFAULT_MAX_LOAD;
  const rules = ruleSetStore.source && rulesOf(ruleSetStore.source);
  const views = nodeViews(sessions, maxLoad);
  const assignments = dutiesIn(planner.plan);
  const nodes = sessions.map((session) => {
    const { id } = session.member;
    return nodeStatus(session, views.get(id) as NodeView, assignments.get(id) ?? noAssignments(), planner.plan);
  });
  const stats = sessions.flatMap((session) => (session.isSilent ? [] : (session.stats ?? [])));
  const { counts, rows, rejected } = history.totals(sessions);
  const stuck = sessions.find(({ member }) => member.id === offload.stuck?.id);
  const durability = planner.durability.status(ruleSetStore.store, planner.plan, sessions);
  const url = redactUrl(ruleSetStore.settings?.connections.destination ?? '');
  // No output is released while the store is down, so the forwarder would not notice that its database is too.
  const storeError = durability.store === url ? durability.error : undefined;
  const hotKey = stuck?.stats?.hotKey;
  return {
    name,
    ...conditionOf(planner, sessions, loadbalancers),
    spread: spreadOf(planner.plan, views),
    durability,
    revision: ruleSetStore.settings?.revision ?? '',
    version: ruleSetStore.source?.version ?? '',
    refused: ruleSetStore.refused,
    files: rules?.files.map((file) => ({ name: file.name, text: file.text })) ?? [],
    datasets: rules?.datasets.map(outline) ?? [],
    maxLoad,
    overload: stuck && { node: stuck.member.name, hotKey: hotKey && hotKey.share >= TOO_HOT ? hotKey : undefined },
    nodes: nodes.sort((a, b) => NAME_ORDER.compare(a.name, b.name)),
    destination: {
      url,
      error: stats.find(({ forwarding }) => forwarding.error)?.forwarding.error ?? ruleSetStore.outage ?? storeError,
      rows,
      rejected,
    },
    recordsInPerSecond: sum(nodes, (node) => (node.state === 'unreachable' ? 0 : node.recordsPerSecond)),
    recordsOutPerSecond: sum(stats, (each) => each.rowsPerSecond),
    counts,
    handovers: [...history.handovers],
  };
}

/** What a plan gives one node to do. */
interface NodeAssignments {
  isListed: boolean;
  readonly segments: number[];
  readonly peerSegments: number[];
  offloaded: number;
}

const noAssignments = (): NodeAssignments => ({ isListed: false, segments: [], peerSegments: [], offloaded: 0 });

function dutiesIn(plan: Plan | undefined): ReadonlyMap<string, NodeAssignments> {
  const assignments = new Map<string, NodeAssignments>();
  const of = (id: string): NodeAssignments =>
    assignments.get(id) ?? (assignments.set(id, noAssignments()).get(id) as NodeAssignments);
  for (const { id } of plan?.nodes ?? []) of(id).isListed = true;
  plan?.segments.forEach(({ owner, replicas, home }, segment) => {
    of(owner).segments.push(segment);
    for (const replica of replicas) of(replica).peerSegments.push(segment);
    if (home !== '' && home !== owner) of(home).offloaded++;
  });
  return assignments;
}

function nodeStatus(
  session: NodeSession,
  view: NodeView,
  assignments: NodeAssignments,
  plan: Plan | undefined,
): NodeStatus {
  const { member, heartbeat, stats } = session;
  const isSetAside = plan !== undefined && session.sentConfigs.size > 0 && !assignments.isListed;
  const presence = heartbeat.leaving ? 'leaving' : 'active';
  return {
    name: member.name,
    host: member.host,
    pid: member.pid,
    address: heartbeat.node.address,
    state: session.isSilent || isSetAside ? 'unreachable' : presence,
    forwarder: plan?.forwarders.includes(member.id) ?? false,
    load: view.load,
    busy: heartbeat.node.busy,
    recordsPerSecond: view.recordsPerSecond,
    segments: assignments.segments,
    peerSegments: assignments.peerSegments,
    offloaded: assignments.offloaded,
    keys: stats?.keys ?? 0,
    stateBytes: stats?.stateBytes ?? 0,
    waiting: stats?.waiting ?? 0,
  };
}
