import { createHash } from 'node:crypto';
import type { Source } from '../lib/formats/run.ts';
import { MAX_REMEMBERED_LOGS } from '../lib/limits.ts';
import type { Identity } from './gateway.ts';

const logIds = new Map<string, number>();

/** The id by which segments remember a request or a log. Snapshots hold it, so it may never change. */
export function originId(identity: Identity, source: Source): number {
  if (identity.kind === 'request') return hash(JSON.stringify([source.dataset ?? source.url, identity.key]));
  return logId(identity.name);
}

export function logId(name: string): number {
  let id = logIds.get(name);
  if (id === undefined) {
    if (logIds.size >= MAX_REMEMBERED_LOGS) logIds.clear();
    id = hash(name);
    logIds.set(name, id);
  }
  return id;
}

/** 53 bits, which a JavaScript number holds exactly. */
function hash(text: string): number {
  return Number(createHash('sha256').update(text).digest().readBigUInt64BE() >> 11n);
}
