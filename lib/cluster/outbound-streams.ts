import { Dialler, type DiallerEvents } from './dialler.ts';
import type { Calls, DataCalls } from './environment.ts';
import { Gossip, type LinkContext } from './gossip.ts';
import { HEARTBEAT_TICKS, UNREACHABLE_SILENT_TICKS } from './limits.ts';
import type { NodeAddress } from './plan.ts';

type DataRequest<Name extends keyof DataCalls> = DataCalls[Name]['request'];
type DataReply<Name extends keyof DataCalls> = DataCalls[Name]['reply'];

export interface OutboundStreamEvents<Name extends keyof DataCalls> {
  /** A message that carries nothing. */
  heartbeat(): DataRequest<Name>;
  /** The node answers on a new stream, and knows nothing of what was sent before. */
  opened(node: string): void;
  message(node: string, reply: DataReply<Name>): void;
}

/** A data stream to one node, which is opened again whenever it breaks. */
class OutboundStream<Name extends keyof DataCalls> {
  readonly #context: LinkContext;
  readonly #node: NodeAddress;
  readonly #events: OutboundStreamEvents<Name>;
  readonly #dialler: Dialler<Name>;
  #gossip: Gossip;
  #quietTicks = 0;
  #closed = false;
  isOpen = false;

  constructor(context: LinkContext, call: Name, node: NodeAddress, events: OutboundStreamEvents<Name>) {
    this.#context = context;
    this.#node = node;
    this.#events = events;
    this.#gossip = new Gossip(context);
    const diallerEvents: DiallerEvents<Name> = {
      dialled: () => {
        this.#gossip = new Gossip(context);
        this.send(events.heartbeat());
      },
      message: (reply) => this.#receive(reply),
      lost: (reason) => {
        if (this.isOpen) context.log.verbose({ call, node: node.name, reason }, 'lost the connection to a node');
        this.isOpen = false;
      },
    };
    this.#dialler = new Dialler(context, call, node.address, diallerEvents, context.current.ruleSet);
  }

  get isUnreachable(): boolean {
    return this.#dialler.silentTicks > UNREACHABLE_SILENT_TICKS + this.#graceTicks;
  }

  get #graceTicks(): number {
    return this.#context.current.plan?.graceTicks ?? 0;
  }

  send(body: DataRequest<Name>, onSent?: () => void): void {
    this.#quietTicks = 0;
    this.#dialler.send({ header: this.#gossip.header(), ...body } as Calls[Name]['request'], onSent);
  }

  tick(): void {
    this.#dialler.tick(this.#graceTicks);
    if (this.isOpen && ++this.#quietTicks >= HEARTBEAT_TICKS) this.send(this.#events.heartbeat());
  }

  close(): void {
    this.#closed = true;
    this.#dialler.close();
  }

  #receive(reply: Calls[Name]['reply']): void {
    const { id } = this.#node;
    // Another process may have the address by now, and the plan in the header may itself end this link.
    if (reply.header.from !== id || !this.#gossip.readHeader(reply.header) || this.#closed) return;
    if (!this.isOpen) {
      this.isOpen = true;
      this.#context.log.debug({ node: this.#node.name }, 'connected to a node');
      this.#events.opened(id);
    }
    this.#events.message(id, reply);
  }
}

/** A member's data streams of one kind, by node id. */
export class OutboundStreams<Name extends keyof DataCalls> {
  readonly #links = new Map<string, OutboundStream<Name>>();
  readonly #open: (node: NodeAddress) => OutboundStream<Name>;

  constructor(context: LinkContext, call: Name, events: OutboundStreamEvents<Name>) {
    this.#open = (node) => new OutboundStream(context, call, node, events);
  }

  keepOnly(nodes: readonly NodeAddress[]): void {
    const wanted = new Set(nodes.map((node) => node.id));
    for (const [id, link] of this.#links) {
      if (wanted.has(id)) continue;
      link.close();
      this.#links.delete(id);
    }
    for (const node of nodes) if (!this.#links.has(node.id)) this.#links.set(node.id, this.#open(node));
  }

  isOpen(node: string): boolean {
    return this.#links.get(node)?.isOpen ?? false;
  }

  send(node: string, body: DataRequest<Name>, onSent?: () => void): void {
    this.#links.get(node)?.send(body, onSent);
  }

  tick(): void {
    for (const link of this.#links.values()) link.tick();
  }

  unreachable(): string[] {
    return [...this.#links].filter(([, link]) => link.isUnreachable).map(([id]) => id);
  }
}
