import { Batches } from '../lib/cluster/batches.ts';
import type {
  Append,
  Appends,
  BlockAcks,
  ChunkAck,
  Chunks,
  Confirmation,
  Confirmations,
} from '../lib/cluster/data-messages.ts';
import { type Downlink, Downlinks } from '../lib/cluster/downlinks.ts';
import type { LinkContext } from '../lib/cluster/gossip.ts';
import { BlockPacker, bytesOf } from '../lib/cluster/packed-blocks.ts';
import type { Plan, Program } from '../lib/cluster/plan.ts';
import { Uplinks } from '../lib/cluster/uplinks.ts';
import { Alarm } from '../lib/cluster/world.ts';
import type { Block } from '../lib/formats/block.ts';
import { HEARTBEAT_TICKS } from '../lib/limits.ts';
import type { Holdings } from './holdings.ts';
import type { Outbox, OwnedSegment } from './owned-segment.ts';

export type Loadbalancer = Downlink<'Ingest'>;
export type Segment = OwnedSegment<Loadbalancer>;

export interface PipelineEvents {
  /** The rules that this node can run, which may lag behind the plan's. */
  program(): Program | undefined;
  /** The coordinator waits to hear of this. */
  news(): void;
}

/** Carries chunks in, entries to and from peers, and blocks out, for all of a node's segments at once. */
export class Pipeline {
  readonly ingest: Downlinks<'Ingest'>;
  readonly replicate: Downlinks<'Replicate'>;
  /** The highest incarnation for whose sake the destination refused our blocks. */
  outrankedBy = 0;
  readonly #context: LinkContext;
  readonly #holdings: Holdings<Loadbalancer>;
  readonly #events: PipelineEvents;
  readonly #peers: Uplinks<'Replicate'>;
  readonly #forwarders: Uplinks<'Forward'>;
  readonly #packers = new Map<string, BlockPacker>();
  readonly #listening = new WeakSet<Loadbalancer>();
  readonly #appends = new Batches<string, Append>((peer, appends) => this.#sendAppends(peer, appends));
  readonly #blocks = new Batches<string, Block>((node, blocks) => this.#sendBlocks(node, blocks));
  readonly #acks = new Batches<Loadbalancer, ChunkAck>((link, acks) => link.send({ acks }));
  /** A message costs as much as hundreds of records. So all that came in one turn of the event loop is answered at once. */
  readonly #flushSoon: Alarm;
  readonly #outbox: Outbox<Loadbalancer> = {
    reaches: (peer) => this.#peers.isOpen(peer),
    append: (peer, append, bytes) => this.#appends.add(peer, append, bytes),
    block: (forwarder, block) => this.#blocks.add(forwarder, block, bytesOf(block)),
    ack: (link, ack) => this.#acks.add(link, ack),
  };

  constructor(context: LinkContext, holdings: Holdings<Loadbalancer>, events: PipelineEvents) {
    this.#context = context;
    this.#holdings = holdings;
    this.#events = events;
    this.#flushSoon = new Alarm(context.clock, () => this.#flush());
    this.ingest = new Downlinks(context, { acks: [] }, (link, chunks) => this.#takeChunks(link, chunks));
    this.replicate = new Downlinks(context, { confirmations: [] }, (link, appends) => this.#keep(link, appends));
    this.#peers = new Uplinks(context, 'Replicate', {
      heartbeat: () => ({ appends: [] }),
      opened: (peer) => {
        this.#appends.drop(peer);
        this.advanceAll((segment) => segment.peerConnected(peer));
      },
      message: (peer, confirmations) => this.#confirm(peer, confirmations),
    });
    this.#forwarders = new Uplinks(context, 'Forward', {
      heartbeat: () => ({ layouts: [], blocks: [] }),
      opened: (node) => {
        this.#blocks.drop(node);
        this.#packers.set(node, new BlockPacker());
        this.advanceAll((segment) => segment.forwarder === node && segment.forwardTo(node));
      },
      message: (_, acks) => this.#markWritten(acks),
    });
  }

  /** Whether records could arrive now, so that a key's silence is its own. */
  get isListening(): boolean {
    const alive = this.ingest.all.filter((link) => link.silentTicks <= 2 * HEARTBEAT_TICKS);
    return alive.length > 0 && alive.every((link) => this.#listening.has(link));
  }

  unreachable(): string[] {
    return [...this.#peers.unreachable(), ...this.#forwarders.unreachable()];
  }

  /** Opens and closes links to suit the plan and the segments held. */
  connect(plan: Plan | undefined): void {
    const owned = [...this.#holdings.owned.values()];
    const peers = new Set(owned.flatMap(({ name }) => plan?.segments[name.segment].peers ?? []));
    const busy = owned.filter((segment) => segment.hasBlocksInFlight).map((segment) => segment.forwarder);
    const forwarders = new Set([...(plan?.forwarders ?? []), ...busy]);
    this.#peers.keepOnly(plan?.nodes.filter(({ id }) => peers.has(id)) ?? []);
    this.#forwarders.keepOnly(plan?.nodes.filter(({ id }) => forwarders.has(id)) ?? []);
    for (const node of this.#packers.keys()) if (!forwarders.has(node)) this.#packers.delete(node);
  }

  tick(): void {
    for (const links of [this.ingest, this.replicate, this.#peers, this.#forwarders]) links.tick();
  }

  /** Does something to each owned segment, and sends whatever has become due. */
  advanceAll(change?: (segment: Segment) => unknown): void {
    for (const segment of this.#holdings.owned.values()) {
      change?.(segment);
      this.#advance(segment, true);
    }
    this.#flush();
  }

  close(): void {
    this.#flush();
    this.connect(undefined);
    this.ingest.closeAll();
    this.replicate.closeAll();
  }

  #takeChunks(link: Loadbalancer, { deliveries, listening }: Chunks): void {
    if (listening) this.#listening.add(link);
    else this.#listening.delete(link);
    const program = this.#events.program();
    for (const delivery of deliveries) {
      const segment = this.#holdings.owned.get(delivery.segment);
      // The loadbalancer sends it again when it learns of the next owner.
      if (segment?.since !== delivery.since || !program || delivery.generation > program.generation) continue;
      if (delivery.generation > segment.state.program.generation) segment.append({ program });
      segment.take(link, delivery);
      this.#advance(segment);
    }
    this.#flushSoon.within(0);
  }

  #keep(link: Downlink<'Replicate'>, { appends }: Appends): void {
    const confirmations: Confirmation[] = [];
    for (const append of appends) {
      const epoch = this.#holdings.replicas.get(append.segment)?.epoch;
      const answer = this.#holdings.keep(link.from, append);
      // On a new stream the owner begins with snapshots.
      if (answer === 'gap') {
        link.close();
        return;
      }
      if (answer === 'fenced') continue;
      confirmations.push(answer);
      if (answer.epoch !== epoch) this.#events.news();
    }
    if (confirmations.length > 0) link.send({ confirmations });
  }

  #confirm(peer: string, { confirmations }: Confirmations): void {
    const assignments = this.#context.current.plan?.segments;
    for (const confirmation of confirmations) {
      const segment = this.#holdings.owned.get(confirmation.segment);
      if (segment === undefined) continue;
      segment.peerConfirmed(peer, confirmation);
      if (assignments?.[confirmation.segment].confirmedEpoch !== segment.epoch && segment.isConfirmed)
        this.#events.news();
      this.#advance(segment);
    }
    this.#flushSoon.within(0);
  }

  #markWritten({ acks }: BlockAcks): void {
    for (const ack of acks) {
      const segment = this.#holdings.owned.get(ack.segment);
      if (segment?.name.incarnation !== ack.incarnation) continue;
      if (ack.outrankedBy === 0) {
        segment.blocksWritten(ack);
        this.#advance(segment);
      } else {
        this.#context.log.warn({ segment: ack.segment }, 'the destination has seen newer state of this segment');
        this.outrankedBy = Math.max(this.outrankedBy, ack.outrankedBy);
        this.#holdings.abandon(ack.segment);
        this.#events.news();
      }
    }
    this.#flushSoon.within(0);
  }

  #advance(segment: Segment, thorough = false): void {
    segment.replicate(this.#outbox, thorough);
    if (this.#hasForwarder(segment)) segment.releaseBlocks(this.#outbox);
    segment.acknowledge(this.#outbox);
  }

  /** A forwarder that is only being relieved first finishes what it has, so that nothing is written twice. */
  #hasForwarder(segment: Segment): boolean {
    const forwarders = this.#context.current.plan?.forwarders ?? [];
    const appointed = forwarders[segment.name.segment % forwarders.length] ?? '';
    if (segment.forwarder !== appointed) {
      if (segment.hasBlocksInFlight && this.#forwarders.isOpen(segment.forwarder)) return false;
      segment.forwardTo(appointed);
    }
    return this.#forwarders.isOpen(appointed);
  }

  /** What was gathered for a stream that has broken since must not go first on the next one. */
  #sendAppends(peer: string, appends: readonly Append[]): void {
    if (this.#peers.isOpen(peer)) this.#peers.send(peer, { appends });
  }

  #sendBlocks(node: string, blocks: readonly Block[]): void {
    const packer = this.#packers.get(node);
    if (packer && this.#forwarders.isOpen(node)) this.#forwarders.send(node, packer.pack(blocks));
  }

  #flush(): void {
    this.#flushSoon.cancel();
    this.#appends.flush();
    this.#blocks.flush();
    this.#acks.flush();
  }
}
