import { hostname } from 'node:os';
import type { Log } from '../lib/base/log.ts';
import { messageOf } from '../lib/base/user-error.ts';
import { pause } from '../lib/platform/pause.ts';
import { findAccess } from './kube/access.ts';
import { Api, unlessOvertaken } from './kube/api.ts';
import { Election } from './kube/election.ts';
import { ownerReference } from './kube/kinds.ts';
import { findDeployment } from './kube/own-deployment.ts';
import { whenReachable } from './kube/waiting.ts';
import { COORDINATOR_LEASE, LEADER_LABEL_MS } from './limits.ts';
import { CANDIDATE_LABEL, COORDINATOR_LEASE_NAME, componentLabels, LEADER_LABEL, selectorText } from './plan/names.ts';

/**
 * Elects one of a Deployment's coordinators. The winner moves a label to its own pod, and the coordinator's Service
 * selects that label. This needs no operator, which may have been on the lost host too.
 */
export function coordinatorElection(deployment: string, pod: string = hostname()) {
  return async (lead: (deposed: AbortSignal) => void, stop: AbortSignal, log: Log): Promise<void> => {
    const api = new Api(await findAccess());
    const owner = await findDeployment(api, deployment, log, stop);
    await untilUnelectedAreGone(api, stop, log);
    const lease = {
      name: COORDINATOR_LEASE_NAME,
      labels: componentLabels('coordinator'),
      ownerReferences: [ownerReference('Deployment', owner)],
    };
    await new Election(api, lease, pod, COORDINATOR_LEASE, log).run((deposed) => {
      lead(deposed);
      void keepLabel(api, pod, deposed, log);
    }, stop);
  };
}

/**
 * A coordinator that takes no part in the election, such as one of release 0.1, keeps the members that it has. A leader
 * beside it would see only new members, and would start their segments empty.
 */
async function untilUnelectedAreGone(api: Api, stop: AbortSignal, log: Log): Promise<void> {
  const labelSelector = `${selectorText(componentLabels('coordinator'))},!${CANDIDATE_LABEL}`;
  const selector = { labelSelector, fieldSelector: 'status.phase=Running' };
  for (; !stop.aborted; await pause(COORDINATOR_LEASE.retryMs, stop)) {
    const { items } = await whenReachable(() => api.list('Pod', selector), log, stop);
    if (items.every(({ metadata }) => metadata.deletionTimestamp !== undefined)) return;
  }
}

async function keepLabel(api: Api, pod: string, deposed: AbortSignal, log: Log): Promise<void> {
  const label = (name: string, value: string | null): Promise<unknown> =>
    api.patchMetadata('Pod', { name, labels: { [LEADER_LABEL]: value } }).catch(unlessOvertaken);
  while (!deposed.aborted) {
    try {
      const { items } = await api.list('Pod', { labelSelector: LEADER_LABEL });
      const labelled = items.map(({ metadata }) => metadata.name);
      if (deposed.aborted) return;
      const others = labelled.filter((name) => name !== pod).map((name) => label(name, null));
      await Promise.all([...others, labelled.includes(pod) || label(pod, 'true')]);
      await pause(LEADER_LABEL_MS, deposed);
    } catch (error) {
      log.warn(`cannot point the Service at this pod: ${messageOf(error)}; trying again`);
      await pause(COORDINATOR_LEASE.retryMs, deposed);
    }
  }
}
