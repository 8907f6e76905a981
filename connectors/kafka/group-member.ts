import { ListOffsetTimestamps } from '@platformatic/kafka';
import { sum } from '../../lib/base/collections.ts';
import { pause } from '../../lib/platform/pause.ts';
import type { InputSpec, RuleSetIngress } from '../ingest.ts';
import type { InputStats } from '../input.ts';
import { BROKER_CONNECT_MS } from '../limits.ts';
import type { Broker } from '../shared/broker-url.ts';
import { matched } from '../shared/matched.ts';
import { errorName, errorText, kafkaCause, kafkaOptionsOf } from './client.ts';
import {
  ClusterClient,
  type ClusterLayout,
  type Commit,
  type GroupMembership,
  type TopicLayout,
} from './cluster-client.ts';
import type { OffsetAndEpoch } from './fetch-api.ts';
import { Fetcher } from './fetcher.ts';
import { assignBySubscription, GroupConsumer } from './group-consumer.ts';
import { KAFKA_COMMIT_MS, KAFKA_HEARTBEAT_MS, KAFKA_LAG_MS, KAFKA_SESSION_MS, KAFKA_TOPICS_MS } from './limits.ts';
import { PartitionReader } from './partition-reader.ts';

/** What an input remembers from one membership to the next. */
export interface TopicHistory {
  /**
   * With `start=latest`, where each partition ended when the input first reached Kafka. All that came later is new to
   * it, however long it took to join the group, and so is all in a later topic.
   */
  firstEnds?: readonly Commit[];
}

/** A commit that fails with one of these is tried again, or has been overtaken by a rebalance or a deletion. */
const PASSING_COMMIT_ERRORS =
  /^(REBALANCE_IN_PROGRESS|ILLEGAL_GENERATION|UNKNOWN_MEMBER_ID|UNKNOWN_TOPIC_OR_PARTITION|REQUEST_TIMED_OUT|COORDINATOR_.*)$/;

/** One membership of the consumer group, through any number of rebalances and changes of leader. */
export class GroupMember {
  readonly #ingress: RuleSetIngress;
  readonly #stats: InputStats;
  readonly #history: TopicHistory;
  readonly #wanted: readonly string[];
  readonly #startsAtLatest: boolean;
  readonly #consumer: GroupConsumer;
  /** It has connections of its own, so that a long poll delays no heartbeat. */
  readonly #client: ClusterClient;
  /** Aborted when the partitions that we read may no longer be ours. */
  #assignment = new AbortController();
  #partitions: PartitionReader[] = [];
  /** The generation of the group in which `#partitions` were assigned. */
  #membership: GroupMembership | undefined;
  #failure: unknown;

  constructor(spec: InputSpec, { server, options }: Broker, stats: InputStats, history: TopicHistory) {
    this.#ingress = spec.ingress;
    this.#stats = stats;
    this.#history = history;
    this.#wanted = matched(spec.rules, 'kafka');
    this.#startsAtLatest = options.get('start') === 'latest';
    const connection = { ...kafkaOptionsOf(server), connectTimeout: BROKER_CONNECT_MS, retries: 3, retryDelay: 250 };
    this.#client = new ClusterClient(connection);
    this.#consumer = new GroupConsumer({
      ...connection,
      groupId: options.get('group') ?? `stdf-${spec.ruleSetId.replace(/[^\w.-]/g, '-')}`,
      sessionTimeout: KAFKA_SESSION_MS,
      rebalanceTimeout: 2 * KAFKA_SESSION_MS,
      heartbeatInterval: KAFKA_HEARTBEAT_MS,
      partitionAssigner: assignBySubscription,
    });
    this.#consumer.on('consumer:group:join', () => this.#assignment.abort());
    this.#consumer.on('consumer:heartbeat:error', ({ error }) => this.#fail(error));
    this.#consumer.on('error', (error) => this.#fail(error));
  }

  /** Throws why it had to leave. Resolves when `closing` is aborted, or the topics have changed. */
  async run(closing: AbortSignal): Promise<void> {
    const stop = (): void => this.#assignment.abort();
    closing.addEventListener('abort', stop);
    try {
      const layout = await this.#describe();
      this.#consumer.topics.trackAll(...layout.topics.keys());
      await this.#consumer.joinGroup({});
      for (let isSame = true; isSame && !closing.aborted && this.#failure === undefined; ) {
        this.#assignment = new AbortController();
        isSame = await this.#read(shapeOf(layout), this.#assignment.signal);
      }
      if (this.#failure !== undefined) throw this.#failure;
      stop();
      await Promise.all(this.#partitions.map((partition) => partition.settled));
      await this.#commitAcked();
    } catch (error) {
      throw new Error(`cannot read from Kafka: ${kafkaCause(error)}`);
    } finally {
      closing.removeEventListener('abort', stop);
      stop();
      await this.#leave();
    }
  }

  #fail(error: unknown): void {
    this.#failure ??= error;
    this.#assignment.abort();
  }

  /** A topic that is missing or forbidden must not hold up the others. */
  async #describe(): Promise<ClusterLayout> {
    const layout = await this.#client.describe(this.#wanted);
    this.#history.firstEnds ??= this.#startsAtLatest ? await this.#endsOf(layout) : [];
    for (const [topic, code] of layout.errors) {
      const cause = isMissing(code) ? `Kafka has no topic "${topic}"` : `the topic "${topic}": ${errorText(code)}`;
      if (layout.topics.size === 0) throw new Error(cause);
      this.#stats.warn(cause);
    }
    return layout;
  }

  async #endsOf({ topics }: ClusterLayout): Promise<Commit[]> {
    const ends: Commit[] = [];
    for (const [topic, { id, leaders }] of topics) {
      for (const [partition, leader] of leaders.entries()) {
        const name = { topic, topicId: id, partition };
        if (leader)
          ends.push({ name, position: await this.#client.positionAt(leader, name, ListOffsetTimestamps.LATEST) });
      }
    }
    return ends;
  }

  /** Reads one assignment until it ends, and says whether the topics still have the shape that they had. */
  async #read(shape: string, signal: AbortSignal): Promise<boolean> {
    let layout = await this.#describe();
    if (shapeOf(layout) !== shape) return false;
    await this.#takeAssignment(layout);
    const fetcher = new Fetcher(this.#client, this.#ingress, this.#partitions, signal);
    let wasUp = false;
    for (let waitedMs = KAFKA_COMMIT_MS; !signal.aborted; waitedMs += KAFKA_COMMIT_MS) {
      fetcher.follow(layout);
      const problem = fetcher.problem ?? forbiddenIn(layout);
      if (problem !== undefined) this.#stats.down(problem);
      else if (!wasUp)
        this.#stats.up(`reading ${this.#partitions.length} partitions as a member of ${this.#consumer.groupId}`);
      wasUp = problem === undefined;
      await this.#commitAcked();
      if (waitedMs % KAFKA_LAG_MS === 0) void this.#measureLag(layout);
      await pause(KAFKA_COMMIT_MS, signal);
      if (!signal.aborted && (fetcher.needsLeaders || waitedMs % KAFKA_TOPICS_MS === 0))
        layout = await this.#describe();
      if (shapeOf(layout) !== shape) return false;
    }
    return true;
  }

  /** A fetch also tells where a log ends, but under back-pressure there are no fetches. */
  async #measureLag({ topics }: ClusterLayout): Promise<void> {
    const lagOf = async ({ name, acked }: PartitionReader): Promise<number> => {
      const leader = topics.get(name.topic)?.leaders[name.partition];
      const end = leader && (await this.#client.positionAt(leader, name, ListOffsetTimestamps.LATEST));
      return Math.max(0, (end ?? acked).offset - acked.offset);
    };
    try {
      this.#stats.lag = sum(await Promise.all(this.#partitions.map(lagOf)), Number);
    } catch {
      // The fetcher reports a broker that is down, and the last figure stays.
    }
  }

  async #takeAssignment({ brokers, topics }: ClusterLayout): Promise<void> {
    const { assignments, coordinatorId, groupId, generationId, memberId } = this.#consumer;
    const coordinator = brokers.get(coordinatorId ?? -1);
    if (coordinator === undefined) throw new Error("the group's coordinator is unavailable");
    const membership = { coordinator, groupId, generationId, memberId: memberId ?? '' };
    this.#membership = membership;
    this.#partitions = [];
    for (const { topic, partitions } of assignments ?? []) {
      const layout = topics.get(topic);
      if (layout === undefined) continue;
      let starts = await this.#client.committed(membership, topic, layout);
      if (starts.size === 0) starts = await this.#commitFirstEnds(membership, layout);
      for (const partition of partitions) {
        const name = { topic, topicId: layout.id, partition };
        this.#partitions.push(new PartitionReader(name, starts.get(partition), this.#ingress, this.#stats));
      }
    }
  }

  /**
   * Carries out `start=latest` for a whole topic in one commit, other members' partitions included. From then on, a
   * partition with no committed offset is one that was added later, and is read from its beginning.
   */
  async #commitFirstEnds(membership: GroupMembership, { id }: TopicLayout): Promise<Map<number, OffsetAndEpoch>> {
    const ends = this.#history.firstEnds?.filter(({ name }) => name.topicId === id) ?? [];
    if (ends.length === 0) return new Map();
    const failure = (await this.#client.commit(membership, ends)).find((code) => code !== 0);
    if (failure !== undefined) throw new Error(errorText(failure));
    return new Map(ends.map(({ name, position }) => [name.partition, position]));
  }

  /** A commit that fails or comes too late causes only repeats, and those count once. */
  async #commitAcked(): Promise<void> {
    const due = this.#partitions.filter(({ acked, committed }) => acked !== committed);
    if (due.length === 0 || this.#membership === undefined) return;
    const commits = due.map(({ name, acked }) => ({ name, position: acked }));
    for (const [i, code] of (await this.#client.commit(this.#membership, commits)).entries()) {
      if (code === 0) due[i].committed = commits[i].position;
      else if (!PASSING_COMMIT_ERRORS.test(errorName(code))) throw new Error(errorText(code));
    }
  }

  /** The library will not close a consumer that failed to leave its group, so the membership is cleared either way. */
  async #leave(): Promise<void> {
    await Promise.allSettled([this.#consumer.leaveGroup()]);
    this.#consumer.memberId = null;
    await Promise.allSettled([this.#consumer.close(true), this.#client.close()]);
  }
}

function isMissing(code: number): boolean {
  return errorName(code) === 'UNKNOWN_TOPIC_OR_PARTITION';
}

function forbiddenIn({ errors }: ClusterLayout): string | undefined {
  const [topic, code] = [...errors].find(([, each]) => !isMissing(each)) ?? [];
  return code === undefined ? undefined : `cannot read the topic "${topic}": ${errorText(code)}`;
}

/** Changes when the group must divide the partitions again. */
function shapeOf({ topics }: ClusterLayout): string {
  return [...topics]
    .map(([name, { id, leaders }]) => `${name}/${id}/${leaders.length}`)
    .sort()
    .join();
}
