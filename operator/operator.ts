import { hostname } from 'node:os';
import { Counter, Gauge } from 'prom-client';
import type { Log } from '../lib/base/log.ts';
import { createRegistry, serveHealth } from '../lib/platform/health.ts';
import { pause } from '../lib/platform/pause.ts';
import type { TlsFiles } from '../lib/platform/security.ts';
import { Controller } from './controller.ts';
import { Keeper, type KeeperOptions } from './credentials/keeper.ts';
import { OwnCredentials } from './credentials/own-credentials.ts';
import { findAccess } from './kube/access.ts';
import { Api } from './kube/api.ts';
import { Election } from './kube/election.ts';
import { ownerReference } from './kube/kinds.ts';
import { findDeployment } from './kube/own-deployment.ts';
import { whenReachable } from './kube/waiting.ts';
import { NAMESPACE_POLL_MS, OPERATOR_LEASE } from './limits.ts';
import type { Installation } from './plan/installation.ts';
import { componentLabels, LEASE_NAME } from './plan/names.ts';
import { Resolver } from './resolver.ts';
import { releaseRuleSets } from './uninstall.ts';
import { Webhook, type WebhookOptions } from './webhook.ts';

export interface OperatorOptions
  extends KeeperOptions,
    Pick<Installation, 'watchNamespaces' | 'podTemplate' | 'clusterDomain' | 'policy'> {
  readonly name?: string;
  readonly namespace?: string;
  readonly coordinator: string;
  readonly deployment: string;
  readonly tls: TlsFiles;
  readonly webhook?: WebhookOptions;
  readonly listen: string;
  readonly metrics: number;
}

export async function runOperator(options: OperatorOptions, log: Log, stop: AbortSignal): Promise<void> {
  const { coordinator, watchNamespaces, podTemplate, clusterDomain, policy } = options;
  const api = new Api(await findAccess(), options.namespace);
  const owner = await findDeployment(api, options.deployment, log, stop);
  const { namespace } = api;
  const uid = owner.uid ?? '';
  const keeper = new Keeper(api, options, uid, log);
  await whenReachable(() => keeper.load(), log, stop);
  const { issuer } = keeper;
  const installation = {
    uid,
    namespace,
    watchNamespaces,
    podTemplate,
    clusterDomain,
    policy,
    issuesCredentials: !!issuer,
  };
  const resolver = new Resolver({ namespace, policy, revisionKey: issuer?.keyring.revisionKey ?? keeper.token });
  const webhook = options.webhook && new Webhook(api, options.webhook, resolver, log);
  const credentials = new OwnCredentials(keeper, webhook, log);
  await credentials.refresh();
  void credentials.follow(stop);

  const { registry, leader, failures } = createMetrics();
  const health = await serveHealth({ host: options.listen, port: options.metrics, registry, isReady: () => true });
  const lead = (deposed: AbortSignal): void => {
    leader.set(1);
    deposed.addEventListener('abort', () => leader.set(0));
    const security = { tls: options.tls, managed: () => credentials.current };
    const onFailure = (): void => failures.inc();
    const { cache } = new Controller(
      { api, installation, coordinator, security, resolver, issuer, log, onFailure },
      deposed,
    );
    void credentials.lead(cache, deposed);
  };
  // Kubernetes removes it with the release.
  const lease = {
    name: LEASE_NAME,
    labels: componentLabels('operator'),
    ownerReferences: [ownerReference('Deployment', owner)],
  };
  const election = new Election(api, lease, options.name ?? `${hostname()}-${process.pid}`, OPERATOR_LEASE, log);
  const ended = new AbortController();
  const electing = election.run(lead, ended.signal);
  const isNamespaceEnding = await untilNamespaceEnds(api, stop);
  ended.abort();
  if (isNamespaceEnding) await releaseRuleSets(api, watchNamespaces, log);
  await electing;
  // If this process ended, the kubelet would start another, which would put the finalizers back.
  while (!stop.aborted) await pause(NAMESPACE_POLL_MS, stop);
  webhook?.close();
  await health.close();
}

/**
 * Before Kubernetes 1.33, a deleted namespace may lose the operator's ServiceAccount before its pods are told to stop.
 * The operator could then not remove its finalizers, and the namespace would wait on them for ever. So it does not wait
 * to be told. This gives false if the operator is stopped for another reason.
 */
async function untilNamespaceEnds(api: Api, stop: AbortSignal): Promise<boolean> {
  do {
    await pause(NAMESPACE_POLL_MS, stop);
    if (await api.isNamespaceEnding().catch(() => false)) return true;
  } while (!stop.aborted);
  return false;
}

function createMetrics() {
  const registry = createRegistry('operator');
  const registers = [registry];
  return {
    registry,
    leader: new Gauge({ name: 'stdf_operator_leader', help: 'Whether this operator holds the Lease.', registers }),
    failures: new Counter({
      name: 'stdf_operator_reconcile_failures_total',
      help: 'Times that a rule set could not be brought up to date.',
      registers,
    }),
  };
}
