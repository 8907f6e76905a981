import { isDeepStrictEqual } from 'node:util';
import type { Log } from '../../lib/base/log.ts';
import { SECOND_MS } from '../../lib/base/units.ts';
import { messageOf } from '../../lib/base/user-error.ts';
import type { Credentials } from '../../lib/platform/credentials.ts';
import { pause } from '../../lib/platform/pause.ts';
import type { Cache } from '../cache.ts';
import { hasStatus } from '../kube/api.ts';
import { Informer } from '../kube/informer.ts';
import { API_WATCH_MS, CREDENTIALS_WAIT_WARNING_MS } from '../limits.ts';
import { childName } from '../plan/names.ts';
import type { Webhook } from '../webhook.ts';
import { type Keeper, OLDER_MEMBERS } from './keeper.ts';
import { type Keyring, nodesOf } from './keyring.ts';

/** Keeps one replica of the operator on the newest keyring. The leader changes the keyring, and a standby reads it. */
export class OwnCredentials {
  /** What the operator shows the coordinator. */
  current: Credentials = { tokens: [] };
  readonly #keeper: Keeper;
  readonly #webhook: Webhook | undefined;
  readonly #log: Log;
  #inUse: Keyring | undefined;
  #isLeading = false;
  #complaint = '';
  #waitingSinceMs = performance.now();

  constructor(keeper: Keeper, webhook: Webhook | undefined, log: Log) {
    this.#keeper = keeper;
    this.#webhook = webhook;
    this.#log = log;
  }

  async refresh(): Promise<void> {
    const { issuer, token } = this.#keeper;
    this.#inUse = issuer?.keyring;
    this.current = (await issuer?.credentialsFor({ role: 'operator' })) ?? { tokens: [token] };
    // Rule sets are still checked without the webhook, only later.
    if (issuer) await this.#webhook?.refresh(issuer).catch((error) => this.#complain(error));
  }

  /** This also renews certificates, and repairs a webhook configuration that a deployment tool has replaced. */
  async follow(stop: AbortSignal): Promise<void> {
    for (await pause(API_WATCH_MS, stop); !stop.aborted; await pause(API_WATCH_MS, stop)) {
      const loaded = this.#isLeading ? Promise.resolve() : this.#keeper.load();
      await loaded.then(() => this.refresh()).catch((error) => this.#complain(error));
    }
  }

  async lead(cache: Cache, deposed: AbortSignal): Promise<void> {
    const { home, ruleSets } = cache;
    const older = this.#keeper.issuer && new Informer('Pod', OLDER_MEMBERS, () => {});
    void older?.run(home.api, this.#log, deposed);
    this.#isLeading = true;
    deposed.addEventListener('abort', () => {
      this.#isLeading = false;
    });
    this.#keeper.restartStep();
    for (; !deposed.aborted; await pause(SECOND_MS, deposed)) {
      if (!home.isSynced || !ruleSets.isSynced || older?.isSynced === false) continue;
      const atHome = ruleSets.all.filter(({ metadata }) => metadata.namespace === home.api.namespace);
      try {
        const behind = await this.#ruleSetsBehind(cache);
        if (behind.length > 0) this.#keeper.restartStep();
        this.#explainWait([...behind, ...(older?.all ?? []).map(({ metadata }) => `the older pod ${metadata.name}`)]);
        await this.#keeper.sync({
          secrets: home.informers.Secret,
          hasOlderMembers: (older?.all.length ?? 0) > 0,
          ruleSets: atHome.map(({ metadata }) => metadata.name),
        });
        if (!isDeepStrictEqual(this.#keeper.issuer?.keyring, this.#inUse)) await this.refresh();
        this.#complaint = '';
      } catch (error) {
        if (!hasStatus(error, 409)) this.#complain(error);
      }
    }
  }

  /** The next step would cut off the nodes of a rule set whose Secret does not have this one yet. */
  async #ruleSetsBehind(cache: Cache): Promise<string[]> {
    const { issuer } = this.#keeper;
    if (issuer === undefined) return [];
    const behind: string[] = [];
    for (const { id, ruleSet } of cache.candidates.values()) {
      const stored = cache.namespaceOf(id)?.informers.Secret.get(childName('Identity', ruleSet.metadata.name));
      const data = stored && (await issuer.secretDataFor(nodesOf(id, ruleSet, cache.home.api.namespace), stored));
      if (!isDeepStrictEqual(data, stored?.data)) behind.push(`the Secret of the rule set ${id}`);
    }
    return behind;
  }

  #explainWait(awaited: readonly string[]): void {
    if (awaited.length === 0) this.#waitingSinceMs = performance.now();
    if (performance.now() - this.#waitingSinceMs < CREDENTIALS_WAIT_WARNING_MS) return;
    this.#log.warn(`the members' credentials cannot change, because they wait for ${awaited.join(', ')}`);
    this.#waitingSinceMs = performance.now();
  }

  #complain(error: unknown): void {
    if (messageOf(error) !== this.#complaint) this.#log.warn(`cannot update the credentials: ${messageOf(error)}`);
    this.#complaint = messageOf(error);
  }
}
