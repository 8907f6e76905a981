import { Batches } from '../../lib/cluster/batches.ts';
import type {
  Append,
  Appends,
  BlockAcks,
  ChunkAck,
  ChunkBatch,
  Confirmation,
  Confirmations,
  Delivery,
} from '../../lib/cluster/data-messages.ts';
import { Timer } from '../../lib/cluster/environment.ts';
import type { LinkContext } from '../../lib/cluster/gossip.ts';
import { type InboundStream, InboundStreams } from '../../lib/cluster/inbound-streams.ts';
import { HEARTBEAT_TICKS } from '../../lib/cluster/limits.ts';
import { OutboundStreams } from '../../lib/cluster/outbound-streams.ts';
import { BlockPacker, bytesOf } from '../../lib/cluster/packed-blocks.ts';
import type { Plan, Program } from '../../lib/cluster/plan.ts';
import { SnapshotJoiner } from '../../lib/cluster/snapshot-pieces.ts';
import type { Block } from '../../lib/formats/block.ts';
import { AppendSender } from './append-sender.ts';
import { BufferUsage } from './output-buffer.ts';
import type { Outbox, OwnedSegment } from './owned-segment.ts';
import { STORE } from './replicator.ts';
import { Scheduler } from './scheduler.ts';
import type { SegmentRegistry } from './segment-registry.ts';
import { Spiller } from './spiller.ts';
import { SuspectChunks } from './suspect-chunks.ts';
import type { Turns } from './turns.ts';

export type IngestStream = InboundStream<'Ingest'>;
export type TransportSegment = OwnedSegment<IngestStream>;

export interface TransportEvents {
  /** The rules that this node can run, which may lag behind the plan's. */
  program(): Program | undefined;
  /** Called after a change that the coordinator is waiting for. */
  requestHeartbeat(): void;
}

/** Receives chunks, exchanges log entries with replicas and sends blocks, for all of a node's segments together. */
export class SegmentTransport {
  readonly ingest: InboundStreams<'Ingest'>;
  readonly replicate: InboundStreams<'Replicate'>;
  readonly buffer = new BufferUsage();
  readonly spiller: Spiller<IngestStream>;
  readonly #context: LinkContext;
  readonly #segments: SegmentRegistry<IngestStream>;
  readonly #events: TransportEvents;
  readonly #replicas: OutboundStreams<'Replicate'>;
  readonly #forwarders: OutboundStreams<'Forward'>;
  readonly #packers = new Map<string, BlockPacker>();
  readonly #listening = new WeakSet<IngestStream>();
  readonly #joiners = new WeakMap<InboundStream<'Replicate'>, SnapshotJoiner>();
  readonly #scheduler: Scheduler<IngestStream>;
  /** Chunks for segments that are being taken over, in order of arrival. The loadbalancers' windows bound them. */
  #held: { readonly link: IngestStream; readonly delivery: Delivery }[] = [];
  #mayHold = false;
  readonly #appends = new AppendSender((replica, appends, onSent) => this.#sendAppends(replica, appends, onSent));
  readonly #blocks = new Batches<string, Block>((node, blocks) => this.#sendBlocks(node, blocks));
  readonly #acks = new Batches<IngestStream, ChunkAck>((link, acks) => link.send({ acks }));
  /** A message costs as much as hundreds of records, so replies are batched for each turn of the event loop. */
  readonly #flushSoon: Timer;
  readonly #replicaLinks = {
    hasOlderRelease: true,
    reaches: (replica: string): boolean => this.#replicas.isOpen(replica),
    append: (replica: string, append: Append, bytes: number): void => this.#appends.add(replica, append, bytes),
  };
  readonly #outbox: Outbox<IngestStream> = {
    block: (forwarder, block) => this.#blocks.add(forwarder, block, bytesOf(block)),
    ack: (link, ack) => this.#acks.add(link, ack),
  };

  constructor(context: LinkContext, segments: SegmentRegistry<IngestStream>, turns: Turns, events: TransportEvents) {
    this.#context = context;
    this.#segments = segments;
    this.#events = events;
    const isOwned = (segment: TransportSegment): boolean => segments.owned.get(segment.name.segment) === segment;
    const resume = (segment: TransportSegment): void => {
      if (isOwned(segment)) this.#advance(segment);
      this.#flushSoon.within(0);
    };
    this.#scheduler = new Scheduler(turns, this.buffer, new SuspectChunks(context.log, isOwned), resume);
    this.spiller = new Spiller(context, this.buffer, (segment) => {
      this.buffer.measure([...segments.owned.values()]);
      resume(segment);
    });
    this.#flushSoon = new Timer(context.clock, () => this.#flush());
    this.ingest = new InboundStreams(context, { acks: [] }, (link, chunks) => this.#takeChunks(link, chunks));
    this.replicate = new InboundStreams(context, { confirmations: [] }, (link, appends) =>
      this.#takeAppends(link, appends),
    );
    this.#replicas = new OutboundStreams(context, 'Replicate', {
      heartbeat: () => ({ appends: [] }),
      opened: (replica) => {
        this.#appends.drop(replica);
        this.advanceAll((segment) => segment.replicator.restart(replica));
      },
      message: (replica, confirmations) => this.#confirm(replica, confirmations),
    });
    this.#forwarders = new OutboundStreams(context, 'Forward', {
      heartbeat: () => ({ layouts: [], blocks: [] }),
      opened: (node) => {
        this.#blocks.drop(node);
        this.#packers.set(node, new BlockPacker());
        this.advanceAll((segment) => segment.forwarder === node && segment.forwardTo(node));
      },
      message: (_, acks) => this.#markWritten(acks),
    });
  }

  /**
   * Whether every live loadbalancer is accepting records. Only then does a key's silence count towards idle timeouts.
   */
  get isListening(): boolean {
    const alive = this.ingest.all.filter((link) => link.silentTicks <= 2 * HEARTBEAT_TICKS);
    return alive.length > 0 && alive.every((link) => this.#listening.has(link));
  }

  /** Uses only what every member understands. */
  limitToProtocol(version = 1): void {
    this.#scheduler.maySlice = this.#appends.maySplit = this.#mayHold = version >= 2;
    this.#replicaLinks.hasOlderRelease = version < 2;
  }

  unreachable(): string[] {
    return [...this.#replicas.unreachable(), ...this.#forwarders.unreachable()];
  }

  /** Opens and closes links to suit the plan and the segments held. */
  connect(plan: Plan | undefined): void {
    const owned = [...this.#segments.owned.values()];
    this.buffer.measure(owned);
    const replicas = new Set(owned.flatMap(({ name }) => plan?.segments[name.segment].replicas ?? []));
    // Dialling takes longer than a hand-over, so a node that is about to take a segment over dials ahead.
    for (const { target, owner, replicas: others } of plan?.segments ?? []) {
      if (target === this.#context.id) for (const id of [owner, ...others]) if (id !== target) replicas.add(id);
    }
    const busy = owned.filter((segment) => segment.hasBlocksInFlight).map((segment) => segment.forwarder);
    const forwarders = new Set([...(plan?.forwarders ?? []), ...(plan?.nextForwarders ?? []), ...busy]);
    this.#replicas.keepOnly(plan?.nodes.filter(({ id }) => replicas.has(id)) ?? []);
    this.#forwarders.keepOnly(plan?.nodes.filter(({ id }) => forwarders.has(id)) ?? []);
    for (const node of this.#packers.keys()) if (!forwarders.has(node)) this.#packers.delete(node);
  }

  tick(): void {
    const open = new Set(this.ingest.all);
    this.#held = this.#held.filter(({ link }) => open.has(link));
    for (const links of [this.ingest, this.replicate, this.#replicas, this.#forwarders]) links.tick();
    this.#appends.dropUnreached(this.#replicaLinks.reaches);
  }

  /** Does something to each owned segment, and sends whatever has become due. */
  advanceAll(change?: (segment: TransportSegment) => unknown): void {
    for (const segment of this.#segments.owned.values()) {
      change?.(segment);
      this.#advance(segment, true);
    }
    this.#flush();
  }

  /** Called after takeovers have ended, to apply the chunks that waited for them. */
  takeHeldChunks(): void {
    for (const { link, delivery } of this.#held.splice(0)) this.#take(link, delivery);
  }

  confirmStored(appends: readonly Append[]): void {
    this.#confirm(STORE, { confirmations: appends });
  }

  close(): void {
    this.#flush();
    this.connect(undefined);
    this.ingest.closeAll();
    this.replicate.closeAll();
  }

  #takeChunks(link: IngestStream, { deliveries, listening }: ChunkBatch): void {
    if (listening) this.#listening.add(link);
    else this.#listening.delete(link);
    for (const delivery of deliveries) this.#take(link, delivery);
    this.#flushSoon.within(0);
  }

  #take(link: IngestStream, delivery: Delivery): void {
    if (this.#segments.isTakingOver(delivery)) {
      this.#held.push({ link, delivery });
      return;
    }
    const program = this.#events.program();
    const segment = this.#segments.owned.get(delivery.segment);
    // The loadbalancer sends it again when it learns of the next owner.
    if (segment?.ownerEpoch !== delivery.ownerEpoch || !program || delivery.generation > program.generation) return;
    segment.backlog.add(link, delivery, program);
    this.#advance(segment);
  }

  #takeAppends(link: InboundStream<'Replicate'>, { appends }: Appends): void {
    const confirmations: Confirmation[] = [];
    const joiner = this.#joiners.get(link) ?? new SnapshotJoiner();
    this.#joiners.set(link, joiner);
    for (const append of appends.flatMap((piece) => joiner.add(piece) ?? [])) {
      const epoch = this.#segments.replicas.get(append.segment)?.epoch;
      const answer = this.#segments.appendToReplica(link.from, append);
      // On a new stream the owner begins with snapshots.
      if (answer === 'gap') {
        link.close();
        return;
      }
      if (answer === 'fenced') continue;
      confirmations.push(answer);
      if (answer.epoch !== epoch) this.#events.requestHeartbeat();
    }
    if (confirmations.length > 0) link.send({ confirmations });
  }

  #confirm(replica: string, { confirmations }: Confirmations): void {
    const assignments = this.#context.current.plan?.segments;
    for (const confirmation of confirmations) {
      const segment = this.#segments.owned.get(confirmation.segment);
      if (segment === undefined) continue;
      const { replicator } = segment;
      replicator.confirm(replica, confirmation);
      if (assignments?.[confirmation.segment].confirmedEpoch !== replicator.epoch && replicator.isConfirmed)
        this.#events.requestHeartbeat();
      this.#advance(segment);
    }
    this.#flushSoon.within(0);
  }

  #markWritten({ acks }: BlockAcks): void {
    for (const ack of acks) {
      const segment = this.#segments.owned.get(ack.segment);
      if (segment?.name.incarnation !== ack.incarnation) continue;
      if (ack.fencedBy === 0) {
        const before = segment.state.unwrittenBytes;
        segment.blocksWritten(ack);
        this.buffer.unwrittenBytes -= before - segment.state.unwrittenBytes;
        this.#advance(segment);
      } else {
        this.#context.log.warn({ segment: ack.segment }, 'the destination has seen newer state of this segment');
        this.#segments.decline({ segment: ack.segment, ownerEpoch: segment.ownerEpoch, refusedBy: ack.fencedBy });
        this.#events.requestHeartbeat();
      }
    }
    this.#flushSoon.within(0);
  }

  #advance(segment: TransportSegment, includeWritten = false): void {
    this.#scheduler.run(segment);
    segment.replicator.send(this.#replicaLinks, includeWritten);
    const { buffer } = this;
    if (this.#hasForwarder(segment))
      segment.releaseBlocks(this.#outbox, buffer.isPilingUp ? buffer.spillBytes : undefined);
    if (segment.state.spills.length > 0) this.spiller.readAhead(segment);
    segment.acknowledge(this.#outbox, buffer.hasRoomFor(segment));
  }

  /**
   * Points the segment at the plan's forwarder, and returns whether blocks can be sent to it. While the previous
   * forwarder is reachable, it first finishes the blocks that it has, so that they are not written twice.
   */
  #hasForwarder(segment: TransportSegment): boolean {
    const forwarders = this.#context.current.plan?.forwarders ?? [];
    const appointed = forwarders[segment.name.segment % forwarders.length] ?? '';
    if (segment.forwarder !== appointed) {
      if (segment.hasBlocksInFlight && this.#forwarders.isOpen(segment.forwarder)) return false;
      segment.forwardTo(appointed);
    }
    return this.#forwarders.isOpen(appointed);
  }

  /** A new stream must begin with snapshots, so appends that were batched for a broken stream are dropped. */
  #sendAppends(replica: string, appends: readonly Append[], onSent?: () => void): void {
    if (this.#replicas.isOpen(replica)) this.#replicas.send(replica, { appends }, onSent);
  }

  #sendBlocks(node: string, blocks: readonly Block[]): void {
    const packer = this.#packers.get(node);
    if (packer && this.#forwarders.isOpen(node))
      this.#forwarders.send(node, { ...packer.pack(blocks), mayHold: this.#mayHold });
  }

  #flush(): void {
    this.#flushSoon.cancel();
    this.#appends.flush();
    this.#blocks.flush();
    this.#acks.flush();
  }
}
