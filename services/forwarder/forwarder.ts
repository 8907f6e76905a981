import { Batches } from '../lib/cluster/batches.ts';
import type { ForwardingFigures } from '../lib/cluster/control-messages.ts';
import type { BlockAck, Blocks } from '../lib/cluster/data-messages.ts';
import { type Downlink, Downlinks } from '../lib/cluster/downlinks.ts';
import type { LinkContext } from '../lib/cluster/gossip.ts';
import { BlockUnpacker, bytesOf } from '../lib/cluster/packed-blocks.ts';
import type { Connections } from '../lib/cluster/rule-set.ts';
import { type Acceptor, Alarm } from '../lib/cluster/world.ts';
import { type Block, type BlockId, standing } from '../lib/formats/block.ts';
import { FORWARDER_LEASE_MS, MAX_WRITE_BYTES, SECOND_MS } from '../lib/limits.ts';
import { messageOf } from '../lib/user-error.ts';
import type { Outlet, WriteResult } from './destination.ts';

export type OutletOpener = (connections: Connections, identity: string) => Outlet;

type Owner = Downlink<'Forward'>;

interface Waiting {
  readonly owner: Owner;
  readonly block: Block;
}

/**
 * Merges the owners' blocks into one stream of writes, one at a time, each with all that gathered during the last.
 * It keeps nothing that owners do not: they hold a block until it is acknowledged.
 */
export class Forwarder {
  readonly accept: Acceptor<'Forward'>;
  readonly #context: LinkContext;
  readonly #openOutlet: OutletOpener;
  readonly #owners: Downlinks<'Forward'>;
  readonly #unpackers = new WeakMap<Owner, BlockUnpacker>();
  /** By segment. This spares destinations that cannot tell a repeat most of them. */
  readonly #lastWritten = new Map<number, BlockId>();
  readonly #writeSoon: Alarm;
  #settings: { readonly connections: Connections; readonly identity: string } | undefined;
  #outlet: Outlet | undefined;
  #queue: Waiting[] = [];
  #writing: Outlet | undefined;
  #awakeAtMs: number;
  #failure: string | undefined;
  #rows = 0;
  #rejected = 0;

  constructor(context: LinkContext, openOutlet: OutletOpener) {
    this.#context = context;
    this.#openOutlet = openOutlet;
    this.#owners = new Downlinks(context, { acks: [] }, (owner, blocks) => this.#take(owner, blocks));
    this.#writeSoon = new Alarm(context.clock, () => this.#write());
    this.#awakeAtMs = context.clock.elapsedMs();
    this.accept = this.#owners.accept;
  }

  get figures(): ForwardingFigures {
    return { rows: this.#rows, rejected: this.#rejected, error: this.#outlet?.error ?? this.#failure };
  }

  get isIdle(): boolean {
    return this.#queue.length === 0 && this.#writing === undefined;
  }

  configure(connections: Connections, identity: string): void {
    const settings = { connections, identity };
    if (JSON.stringify(settings) === JSON.stringify(this.#settings)) return;
    this.#settings = settings;
    const old = this.#outlet;
    this.#outlet = undefined;
    if (old !== this.#writing) void old?.close();
    this.#writeSoon.within(0);
  }

  tick(): void {
    this.#checkLease();
    this.#owners.tick();
    // A healthy write to an outlet that was replaced may finish. A failing one is tried on the new outlet.
    if (this.#writing?.error !== undefined && this.#writing !== this.#outlet) void this.#writing.close();
    const { current, id } = this.#context;
    if (this.#outlet === undefined || current.plan?.forwarders.includes(id)) return;
    if (this.isIdle || this.#outlet.error !== undefined) this.#resign();
  }

  async close(): Promise<void> {
    this.#writeSoon.cancel();
    this.#dropOwners();
    await Promise.all([this.#outlet?.close(), this.#writing?.close()]);
  }

  #take(owner: Owner, message: Blocks): void {
    if (!this.#checkLease()) return;
    const unpacker = this.#unpackers.get(owner) ?? new BlockUnpacker();
    this.#unpackers.set(owner, unpacker);
    for (const block of unpacker.unpack(message)) this.#queue.push({ owner, block });
    if (this.#queue.length > 0) this.#writeSoon.within(0);
  }

  /** After a pause, another node may have written what this one still holds or has yet to read from its sockets. */
  #checkLease(): boolean {
    const nowMs = this.#context.clock.elapsedMs();
    const isValid = nowMs - this.#awakeAtMs <= FORWARDER_LEASE_MS;
    this.#awakeAtMs = nowMs;
    if (!isValid) this.#resign();
    return isValid;
  }

  #resign(): void {
    if (!this.isIdle || this.#context.current.plan?.forwarders.includes(this.#context.id)) this.#dropOwners();
    void this.#writing?.close();
    void this.#outlet?.close();
    this.#outlet = undefined;
  }

  /** They connect again, and send whatever is still unwritten to whoever is the forwarder then. */
  #dropOwners(): void {
    this.#owners.closeAll();
    this.#queue = [];
  }

  #write(): void {
    if (this.#writing || this.#settings === undefined || !this.#checkLease() || this.#queue.length === 0) return;
    this.#outlet ??= this.#openOutlet(this.#settings.connections, this.#settings.identity);
    const outlet = this.#outlet;
    const batch = this.#takeBatch();
    const fresh = this.#withoutRepeats(batch);
    const finish = (delayMs: number): void => {
      this.#writing = undefined;
      if (outlet !== this.#outlet) void outlet.close();
      this.#writeSoon.within(delayMs);
    };
    this.#writing = outlet;
    outlet.write(fresh).then(
      (result) => {
        this.#failure = undefined;
        this.#acknowledge(batch, fresh, result);
        finish(0);
      },
      (error) => {
        const wasClosed = outlet !== this.#outlet;
        if (!wasClosed) this.#context.log.error(`cannot write to the destination: ${messageOf(error)}`);
        this.#failure = wasClosed ? undefined : messageOf(error);
        // Blocks behind these must not overtake them.
        this.#dropOwners();
        finish(wasClosed ? 0 : SECOND_MS);
      },
    );
  }

  #takeBatch(): Waiting[] {
    let count = 0;
    for (let bytes = 0; count < this.#queue.length && bytes < MAX_WRITE_BYTES; count++) {
      bytes += bytesOf(this.#queue[count].block);
    }
    return this.#queue.splice(0, count);
  }

  #withoutRepeats(batch: readonly Waiting[]): Block[] {
    const last = new Map(this.#lastWritten);
    const fresh: Block[] = [];
    for (const { block } of batch) {
      if (standing(block, last.get(block.segment)) !== 'new') continue;
      last.set(block.segment, block);
      fresh.push(block);
    }
    return fresh;
  }

  #acknowledge(batch: readonly Waiting[], written: readonly Block[], result: WriteResult): void {
    this.#rows += result.rows;
    this.#rejected += result.rejected;
    this.#context.log.debug({ blocks: written.length, rows: result.rows }, 'wrote');
    const newest = new Map(result.stale.map(({ segment, incarnation }) => [segment, incarnation]));
    for (const { segment, incarnation, epoch, position } of written) {
      if (incarnation >= (newest.get(segment) ?? 0)) this.#lastWritten.set(segment, { incarnation, epoch, position });
    }
    const acks = new Batches<Owner, BlockAck>((owner, list) => owner.send({ acks: list }));
    for (const { owner, block } of batch) {
      const { segment, incarnation, epoch, position } = block;
      const highest = Math.max(newest.get(segment) ?? 0, this.#lastWritten.get(segment)?.incarnation ?? 0);
      acks.add(owner, { segment, incarnation, epoch, position, outrankedBy: highest > incarnation ? highest : 0 });
    }
    acks.flush();
  }
}
