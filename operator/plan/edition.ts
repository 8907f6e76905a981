import { createHmac } from 'node:crypto';
import { posix } from 'node:path';
import {
  type Connections,
  DEFAULT_MAX_LOAD,
  parseMaxLoad,
  type RuleSetSpec,
} from '../../services/lib/cluster/rule-set.ts';
import { outputFormatOf } from '../../services/lib/formats/output-format.ts';
import { MIB, SECOND_MS } from '../../services/lib/limits.ts';
import { compileRules } from '../../services/lib/rules/compile.ts';
import { summariseDiagnostic } from '../../services/lib/rules/diagnostic.ts';
import type { Dataset, Match, RuleFile } from '../../services/lib/rules/model.ts';
import { UserError } from '../../services/lib/user-error.ts';
import type { Spec, UrlSource } from '../crd/schema.ts';
import { type FilterRuleSet, type Objects, secretText, toBase64 } from '../kube/kinds.ts';

const STORED_KEY = 'edition.v1.json';

export interface Port {
  readonly protocol: 'TCP' | 'UDP';
  readonly port: number;
}

/** A FilterRuleSet's spec that has passed the checks, with its Secrets read. */
export interface Edition {
  readonly spec: RuleSetSpec;
  /** What no other rule set may have, in words: `dataset climate`. */
  readonly claims: readonly string[];
  readonly ports: readonly Port[];
}

/** Why a rule set cannot go on without its user. */
export class Stall extends UserError {
  readonly reason: string;

  constructor(reason: string, message: string) {
    super(message);
    this.reason = reason;
  }
}

export type SecretLookup = (name: string) => Objects['Secret'] | undefined;

/** `token` keys the revision, which status shows, so that no password can be guessed from it. */
export function editionOf({ metadata, spec }: FilterRuleSet, secrets: SecretLookup, token: string): Edition | Stall {
  try {
    const files = [{ name: `${metadata.name}.stdf`, text: spec.rules }];
    const datasets = datasetsOf(files);
    const content = {
      name: metadata.name,
      files,
      connections: connectionsOf(spec, secrets),
      maxLoad: parseMaxLoad(String(spec.maxLoad)) ?? DEFAULT_MAX_LOAD,
      forwarders: spec.forwarders,
      limits: {
        stateBytes: spec.limits.segmentStateMiB * MIB,
        keyExpiryMs: spec.limits.keyExpirySeconds * SECOND_MS,
        maxFutureMs: spec.limits.maxFutureSeconds * SECOND_MS,
      },
      suspended: false,
    };
    const revision = createHmac('sha256', token).update(JSON.stringify(content)).digest('hex').slice(0, 16);
    const matches = datasets.flatMap((dataset) => dataset.matches);
    const claims = [...datasets.map(({ name }) => `dataset ${name}`), ...matches.flatMap(claimsOf)];
    return { spec: { ...content, revision }, claims: [...new Set(claims)], ports: matches.flatMap(portsOf) };
  } catch (error) {
    if (error instanceof Stall) return error;
    throw error;
  }
}

function datasetsOf(files: readonly RuleFile[]): readonly Dataset[] {
  const { rules, diagnostics } = compileRules(files);
  if (rules) return rules.datasets;
  const errors = diagnostics.filter(({ severity }) => severity === 'error');
  const more = errors.length > 1 ? ` (and ${errors.length - 1} more: stdf check shows them all)` : '';
  throw new Stall('InvalidRules', summariseDiagnostic(errors[0]) + more);
}

function connectionsOf(spec: Spec, secrets: SecretLookup): Connections {
  const optional = (field: string, source?: UrlSource) => source && urlOf(field, source, secrets);
  const connections = {
    destination: urlOf('destination', spec.destination, secrets),
    deadLetters: optional('deadLetters', spec.deadLetters),
    envelope: spec.envelope,
    mqtt: optional('inputs.mqtt', spec.inputs?.mqtt),
    kafka: optional('inputs.kafka', spec.inputs?.kafka),
  };
  try {
    outputFormatOf(connections);
  } catch (error) {
    throw error instanceof UserError ? new Stall('InvalidURL', error.message) : error;
  }
  const mounts = (spec.pod?.volumeMounts ?? []).map(({ mountPath }) => posix.join(String(mountPath), '/'));
  for (const path of filePaths(connections)) {
    if (mounts.some((mount) => path.startsWith(mount))) continue;
    throw new Stall('InvalidURL', `the file ${path} is in none of spec.pod.volumeMounts, so no node could write it`);
  }
  return connections;
}

function urlOf(field: string, { url = '', urlFrom }: UrlSource, secrets: SecretLookup): string {
  if (urlFrom === undefined) return url;
  const { name, key } = urlFrom.secretKeyRef;
  const secret = secrets(name);
  // A Secret that was made with `echo` ends in a line break.
  const value = secretText(secret, key)?.trim();
  if (value) return value;
  const lack = secret ? `has no value for the key "${key}"` : 'does not exist';
  throw new Stall('SecretMissing', `spec.${field}: the Secret "${name}" ${lack}`);
}

export function filePaths({ destination, deadLetters = '' }: Connections): string[] {
  const urls = [destination, deadLetters].filter((url) => /^file:/i.test(url));
  return urls.map((url) => posix.normalize(url.slice('file:'.length)));
}

function portsOf({ tcp, udp }: Match): Port[] {
  return [
    ...(tcp === undefined ? [] : [{ protocol: 'TCP', port: tcp } as const]),
    ...(udp === undefined ? [] : [{ protocol: 'UDP', port: udp } as const]),
  ];
}

export const portClaim = ({ protocol, port }: Port): string => `${protocol} port ${port}`;

function claimsOf(match: Match): string[] {
  const sources = [...portsOf(match).map(portClaim), ...(match.url === undefined ? [] : [`URL ${match.url}`])];
  // A measurement is contested only on the Influx write paths, which all rule sets share.
  const isShared = sources.length === 0 && match.mqtt === undefined && match.kafka === undefined;
  return isShared && match.measurement !== undefined ? [`measurement ${match.measurement}`] : sources;
}

/** The last good edition holds passwords, so it is kept in a Secret. */
export function storedForm(edition: Edition): Record<string, string> {
  return { [STORED_KEY]: toBase64(JSON.stringify(edition)) };
}

export function storedEdition(secret: Objects['Secret'] | undefined): Edition | undefined {
  try {
    const edition = JSON.parse(secretText(secret, STORED_KEY) ?? '');
    return edition.spec.revision && Array.isArray(edition.claims) && Array.isArray(edition.ports) ? edition : undefined;
  } catch {
    return undefined;
  }
}
