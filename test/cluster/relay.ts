import { randomUUID } from 'node:crypto';
import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { createServer } from 'node:http';
import { json } from 'node:stream/consumers';
import { IMAGE, NODE_IP } from './kubernetes.ts';

const securityContext = {
  runAsNonRoot: true,
  allowPrivilegeEscalation: false,
  capabilities: { drop: ['ALL'] },
  seccompProfile: { type: 'RuntimeDefault' },
};

/** Sends from inside the cluster, as sensors there would: on most clusters, a Service cannot be reached from outside. */
export async function startRelay(namespace) {
  const [requests, idleLanes, waiting] = [[], [], new Map()];
  const pair = () => {
    while (requests.length > 0 && idleLanes.length > 0) idleLanes.shift().end(JSON.stringify(requests.shift()));
  };
  const server = createServer(async (request, response) => {
    const { id, refusal } = await json(request);
    waiting.get(id)?.(refusal);
    waiting.delete(id);
    idleLanes.push(response);
    // The pod's fetch gives up after five idle minutes, and asks again.
    response.once('close', () => idleLanes.includes(response) && idleLanes.splice(idleLanes.indexOf(response), 1));
    pair();
  });
  await once(server.listen(0, NODE_IP), 'listening');
  const container = {
    name: 'relay',
    image: IMAGE,
    command: ['node', '--input-type=module', '--eval', readFileSync(new URL('relay-pod.mjs', import.meta.url), 'utf8')],
    env: [{ name: 'TEST', value: `http://${NODE_IP}:${server.address().port}` }],
    securityContext,
  };
  await namespace.apply({
    apiVersion: 'v1',
    kind: 'Pod',
    metadata: { name: 'relay' },
    spec: { containers: [container] },
  });
  await namespace.kubectl('wait', 'pod/relay', '--for=condition=Ready', '--timeout=90s');
  return {
    /** Resolves once the records are acknowledged. */
    async send(dataset, body) {
      const id = randomUUID();
      const refusal = await new Promise((resolve) => {
        waiting.set(id, resolve);
        requests.push({ id, dataset, body });
        pair();
      });
      if (refusal) throw new Error(`the loadbalancer answered ${refusal}`);
    },
    close: () => server.close().closeAllConnections(),
  };
}
