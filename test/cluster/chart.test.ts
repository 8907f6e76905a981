import { expect, test } from 'vitest';
import { parseAllDocuments } from 'yaml';
import { CHART, run } from './kubernetes.ts';

const EVERYTHING = [
  'ingress.enabled=true,ingress.host=stdf.example.com,networkPolicy.enabled=true,serviceMonitor.enabled=true',
  'loadbalancer.autoscaling.enabled=true,operator.replicas=2,auth.senderTokenSecret=a,auth.adminTokenSecret=b',
  'tls.members.secret=c,tls.inputs.secret=d,tls.admin.secret=e',
].map((values) => `--set=${values}`);

const render = (...flags) => run('helm', ['template', 'stdf', ...CHART, ...flags]);
const objectsOf = async (...flags) =>
  parseAllDocuments(await render(...flags))
    .map((document) => document.toJS())
    .filter((object) => object?.kind);

test('two renders are identical', async () => {
  expect(await render(...EVERYTHING)).toBe(await render(...EVERYTHING));
});

test('a misspelt value is refused', async () => {
  await expect(render('--set=loadbalancer.replica=3')).rejects.toThrow(/replica/);
});

test('its permissions are for one namespace, have no wildcard, and only the operator has them', async () => {
  const objects = await objectsOf(...EVERYTHING);
  const roles = objects.filter(({ kind }) => kind.endsWith('Role'));
  expect(roles.map(({ kind }) => kind)).toEqual(['Role']);
  expect(JSON.stringify(roles)).not.toContain('*');
  const withToken = objects.filter(({ kind, spec }) => {
    const pod = kind === 'Pod' ? spec : spec?.template?.spec;
    return pod && pod.automountServiceAccountToken !== false;
  });
  expect(withToken.map(({ metadata }) => metadata.name).sort()).toEqual(['stdf-operator', 'stdf-uninstall']);
});

test('the API server takes every optional object', async () => {
  const items = (await objectsOf(...EVERYTHING)).filter(({ kind }) => kind !== 'ServiceMonitor');
  const list = JSON.stringify({ apiVersion: 'v1', kind: 'List', items });
  const taken = await run('kubectl', ['apply', '--dry-run=server', '--validate=strict', '-f-'], list);
  for (const kind of ['ingress', 'networkpolicy', 'horizontalpodautoscaler']) expect(taken).toContain(kind);
});
