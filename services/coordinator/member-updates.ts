import { brokerUrlsOf, withBrokerUrls } from '../../connectors/compatibility.ts';
import { rulesOf } from '../../connectors/compile.ts';
import { sum } from '../../lib/base/collections.ts';
import type {
  ClusterInfo,
  RuleSetConfig,
  RuleSetOptions,
  StoreConfig,
  Tap,
} from '../../lib/cluster/control-messages.ts';
import { HEARTBEAT_TICKS } from '../../lib/cluster/limits.ts';
import type { Planner } from './planner.ts';
import { isNode, type Session } from './session.ts';

/** Tells each member what concerns it, and only what it has not been told yet. */
export class MemberUpdates {
  readonly #cluster: string;
  readonly #planners: ReadonlyMap<string, Planner>;

  constructor(cluster: string, planners: ReadonlyMap<string, Planner>) {
    this.#cluster = cluster;
    this.#planners = planners;
  }

  /** A member for which nothing has changed gets an empty update as a sign of life. Returns the number of assignments sent. */
  send(sessions: Iterable<Session>, whole: ClusterInfo | undefined): number {
    const wholeText = JSON.stringify(whole) ?? '';
    let sent = 0;
    for (const session of sessions) {
      const clusterInfo = whole && session.onlyRuleSet ? this.#partOf(whole, session.onlyRuleSet) : whole;
      const clusterInfoText = clusterInfo === whole ? wholeText : JSON.stringify(clusterInfo);
      const configs = this.#unsentConfigs(session);
      const hasChanged = clusterInfoText !== session.sentClusterInfo;
      const store = this.#unsentStore(session);
      if (configs.length === 0 && !hasChanged && !store && session.quietTicks < HEARTBEAT_TICKS) continue;
      session.link.send({ configs, clusterInfo: hasChanged ? clusterInfo : undefined, store });
      session.sentClusterInfo = clusterInfoText;
      session.quietTicks = 0;
      sent += sum(configs, ({ plan }) => plan.segments.length);
    }
    return sent;
  }

  /** A tap's key is part of a record, so it goes only to the rule set that has its dataset. */
  #partOf({ ruleSets, ready, taps }: ClusterInfo, ruleSet: string): ClusterInfo {
    const source = this.#planners.get(ruleSet)?.ruleSetStore.source;
    const isOwn = ({ dataset, key }: Tap): boolean =>
      key === undefined || (source !== undefined && rulesOf(source).datasets.some(({ name }) => name === dataset));
    return { ruleSets: ruleSets.filter((name) => name === ruleSet), ready, taps: taps.filter(isOwn) };
  }

  #unsentStore(session: Session): StoreConfig | undefined {
    const store = isNode(session) ? this.#planners.get(session.heartbeat.node.ruleSet)?.ruleSetStore.store : undefined;
    const text = JSON.stringify(store?.config);
    if (text === undefined || text === session.sentStore) return undefined;
    session.sentStore = text;
    return store?.config;
  }

  #unsentConfigs(session: Session): RuleSetConfig[] {
    const configs: RuleSetConfig[] = [];
    for (const { name, plan, ruleSetStore } of this.#planners.values()) {
      const { settings } = ruleSetStore;
      if (!plan || !settings || (isNode(session) && session.heartbeat.node.ruleSet !== name)) continue;
      const sentConfigs = session.sentConfigs.get(name);
      if (sentConfigs?.plan === plan && sentConfigs.settings === settings) continue;
      session.sentConfigs.set(name, { plan, settings });
      configs.push({ plan, ruleSetId: `${this.#cluster}/${name}`, settings: settingsFor(session, settings) });
    }
    return configs;
  }
}

/** Each role gets only the secrets that it uses. */
function settingsFor(session: Session, settings: RuleSetOptions): RuleSetOptions {
  const connections = isNode(session)
    ? withBrokerUrls(settings.connections, {})
    : withBrokerUrls({ destination: '', envelope: false }, brokerUrlsOf(settings.connections));
  return { ...settings, connections };
}
