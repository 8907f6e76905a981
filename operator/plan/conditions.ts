import type { Condition } from '../crd/schema.ts';
import { Stall } from './edition.ts';
import { isRolledOut, targetReplicas } from './scaling.ts';
import { drainOf, type Situation, type Stop, stallOf, stopOf } from './situation.ts';

export type Finding = Pick<Condition, 'status' | 'reason' | 'message'>;
export type Findings = Readonly<Record<Condition['type'], Finding>>;

const holds = (reason: string, message: string): Finding => ({ status: 'True', reason, message });
const fails = (reason: string, message = ''): Finding => ({ status: 'False', reason, message });

/** `rejection` is the API server's refusal of an object that we made from the spec. */
export function findingsOf(situation: Situation, rejection?: Stall): Findings {
  const stop = stopOf(situation);
  if (stop !== undefined) return whileStopping(situation, stop);
  const stall = stallOf(situation) ?? rejection ?? stuckPods(situation);
  if (stall !== undefined) {
    const { reason, message } = stall;
    const note = situation.lastGood && situation.running?.ready ? '; the last good rules keep running' : '';
    return { Ready: fails(reason, message + note), Reconciling: fails(reason), Stalled: holds(reason, message) };
  }
  const Ready = readiness(situation);
  const work = Ready.status === 'True' ? workUnderWay(situation) : holds(Ready.reason, Ready.message);
  return { Ready, Reconciling: work ?? fails('Settled'), Stalled: fails('Accepted') };
}

function whileStopping(situation: Situation, stop: Stop): Findings {
  const Stalled = fails(stop);
  if (drainOf(situation) !== 'draining')
    return { Ready: fails(stop, 'it takes no input'), Reconciling: Stalled, Stalled };
  const message = 'it takes no more input, and is writing its open windows';
  return { Ready: fails('Draining', message), Reconciling: holds('Draining', message), Stalled };
}

function stuckPods({ deployment }: Situation): Stall | undefined {
  if (deployment?.status?.observedGeneration !== deployment?.metadata.generation) return undefined;
  const stuck = deployment?.status?.conditions?.find(
    ({ type, status }) =>
      (type === 'ReplicaFailure' && status === 'True') || (type === 'Progressing' && status === 'False'),
  );
  return stuck && new Stall('PodsFailing', stuck.message ?? '');
}

function readiness({ ruleSet, wanted, coordinator, running, loadbalancers, inputs }: Situation): Finding {
  if (coordinator !== 'heard') {
    const message = 'the operator cannot reach the coordinator; rules that were running go on';
    return { status: 'Unknown', reason: 'CoordinatorUnreachable', message };
  }
  if (running === undefined || running.nodes.length === 0) {
    return fails(
      'NoNodes',
      `no filter node has joined yet: see kubectl get pods -l stdf.io/ruleset=${ruleSet.metadata.name}`,
    );
  }
  if (loadbalancers === 0) return fails('NoLoadbalancer', 'no loadbalancer has joined the coordinator');
  if (running.destination.error) return fails('DestinationFailing', running.destination.error);
  if (running.state === 'unavailable') return fails('Unavailable', 'some segments have no node, and push back');
  const isInForce = !(wanted instanceof Stall) && running.revision === wanted.spec.revision;
  if (!isInForce || !running.ready)
    return fails('Applying', 'the rules are on their way to the nodes and loadbalancers');
  const broken = inputs.find(({ error }) => error !== undefined);
  if (broken) return fails('InputFailing', `${broken.kind} ${broken.address}: ${broken.error}`);
  if (running.overload) return holds('Overloaded', 'senders are slowed down: stdf status says what is needed');
  if (running.state === 'degraded') return holds('Degraded', 'some segments have one copy only');
  return holds('Running', 'every segment has two copies');
}

function workUnderWay(situation: Situation): Finding | undefined {
  const { ruleSet, deployment } = situation;
  const target = targetReplicas(ruleSet.spec);
  if (deployment?.spec?.replicas !== target) return holds('Scaling', `going to ${target} nodes, in safe steps`);
  const isDone = isRolledOut(situation) && deployment.status?.readyReplicas === target;
  return isDone ? undefined : holds('Progressing', `waiting for ${target} current pods to be ready`);
}
