/** The chart relies on these names and labels too. A namespace has one installation, so none holds the release's name. */

export const FINALIZER = 'stdf.io/drain';
export const RULE_SET_LABEL = 'stdf.io/ruleset';
/** On a rule set, the uid of an installation that is being removed. A later installation starts the rule set again. */
export const RETIRED_ANNOTATION = 'stdf.io/retired';
export const LEASE_NAME = 'stdf-operator';
export const MAX_NAME_LENGTH = 50;

export const CHILD_KINDS = [
  'Secret',
  'Deployment',
  'PodDisruptionBudget',
  'HorizontalPodAutoscaler',
  'Service',
] as const;
export type ChildKind = (typeof CHILD_KINDS)[number];

export function childName(kind: ChildKind, ruleSet: string): string {
  const purpose = kind === 'Secret' ? 'rules' : kind === 'Service' ? 'input' : 'filter';
  return `stdf-${purpose}-${ruleSet}`;
}

export function componentLabels(component: 'node' | 'loadbalancer' | 'operator'): Record<string, string> {
  return { 'app.kubernetes.io/name': 'stdf', 'app.kubernetes.io/component': component };
}

export function nodeLabels(ruleSet: string): Record<string, string> {
  return { ...componentLabels('node'), [RULE_SET_LABEL]: ruleSet };
}
