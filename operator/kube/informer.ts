import { backoffMs } from '../../lib/base/backoff.ts';
import type { Log } from '../../lib/base/log.ts';
import { messageOf } from '../../lib/base/user-error.ts';
import { pause } from '../../lib/platform/pause.ts';
import { MAX_RELIST_MS, MIN_RECONCILE_RETRY_MS } from '../limits.ts';
import { type Api, type Change, hasStatus, type Selector } from './api.ts';
import type { Kind, Metadata, Objects } from './kinds.ts';

const GONE = 410;
const REMEMBERED_DELETIONS = 256;

/** A copy of one kind's objects, kept current through any failure of the watch. */
export class Informer<K extends Kind> {
  readonly #kind: K;
  readonly #selector: Selector;
  readonly #onChange: (object: Objects[K]) => void;
  readonly #keyOf: (metadata: Metadata) => string;
  readonly #objects = new Map<string, Objects[K]>();
  /** Uids, so that the late answer to one of our writes cannot bring a deleted object back. */
  readonly #deleted: (string | undefined)[] = [];
  #version = '';
  isSynced = false;

  /** `keyOf` is for objects of several namespaces, whose names may be the same. */
  constructor(
    kind: K,
    selector: Selector,
    onChange: (object: Objects[K]) => void,
    keyOf = ({ name }: Metadata): string => name,
  ) {
    this.#keyOf = keyOf;
    this.#kind = kind;
    this.#selector = selector;
    this.#onChange = onChange;
  }

  get(key: string): Objects[K] | undefined {
    return this.#objects.get(key);
  }

  get all(): Objects[K][] {
    return [...this.#objects.values()];
  }

  /** Takes the answer to a write ahead of the watch, so that the next decision is not made on what came before it. */
  wrote(object: Objects[K]): void {
    if (!this.#deleted.includes(object.metadata.uid)) this.#put(object);
  }

  async run(api: Api, log: Log, stop: AbortSignal): Promise<void> {
    for (let failures = 0; !stop.aborted; ) {
      try {
        if (this.#version === '') await this.#list(api);
        const query = { ...this.#selector, resourceVersion: this.#version };
        await api.watch(this.#kind, query, (change, object) => this.#hear(change, object), stop);
        failures = 0;
        await pause(MIN_RECONCILE_RETRY_MS, stop);
      } catch (error) {
        this.#version = '';
        const level = hasStatus(error, GONE) || failures > 0 ? 'debug' : 'warn';
        log[level](`cannot watch ${this.#kind} objects in ${api.namespace} (${messageOf(error)}); trying again`);
        await pause(backoffMs(++failures, MIN_RECONCILE_RETRY_MS, MAX_RELIST_MS), stop);
      }
    }
  }

  async #list(api: Api): Promise<void> {
    const { items, metadata } = await api.list(this.#kind, this.#selector);
    const listed = new Set(items.map((item) => this.#keyOf(item.metadata)));
    for (const object of this.all) if (!listed.has(this.#keyOf(object.metadata))) this.#drop(object);
    for (const item of items) this.#store(item);
    this.#version = metadata.resourceVersion ?? '';
    this.isSynced = true;
  }

  #hear(change: Change, object: Objects[K]): void {
    this.#version = object.metadata.resourceVersion ?? '';
    if (change === 'ADDED' || change === 'MODIFIED') this.#put(object);
    if (change !== 'DELETED') return;
    // An object that lost our label is reported as deleted too. Then its repair comes back through the watch.
    if (this.#deleted.push(object.metadata.uid) > REMEMBERED_DELETIONS) this.#deleted.shift();
    this.#drop(object);
  }

  #put(object: Objects[K]): void {
    const versionOf = (known?: Objects[K]): bigint => BigInt(known?.metadata.resourceVersion ?? 0);
    if (versionOf(object) > versionOf(this.get(this.#keyOf(object.metadata)))) this.#store(object);
  }

  #store(object: Objects[K]): void {
    delete object.metadata.managedFields;
    this.#objects.set(this.#keyOf(object.metadata), object);
    this.#onChange(object);
  }

  #drop(object: Objects[K]): void {
    this.#objects.delete(this.#keyOf(object.metadata));
    this.#onChange(object);
  }
}
