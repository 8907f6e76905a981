import type { Source } from '../../../lib/formats/run.ts';
import { MQTT_BATCH_MS, MQTT_QUIET_MS } from '../../../lib/limits.ts';
import { messageOf } from '../../../lib/user-error.ts';
import type { Batch, Entrance } from '../../gateway.ts';
import type { Meter } from '../input.ts';

/** The same four bytes in MQTT 3.1.1 and 5: this, then the message's id. */
const PUBACK_HEADER = 0x4002;
const PUBACK_BYTES = 4;

interface Group {
  readonly batch: Batch;
  readonly ids: number[];
  isSafe: boolean;
}

/** One connection's messages. Those at QoS 1 are acknowledged once they are safe, in the order in which they came. */
export class Deliveries {
  readonly #entrance: Entrance;
  readonly #meter: Meter;
  readonly #write: (packets: Buffer) => void;
  readonly #groups: Group[] = [];
  #open: Group | undefined;
  #source: Source = { kind: 'mqtt' };
  #onSettled: (() => void) | undefined;

  constructor(entrance: Entrance, meter: Meter, write: (packets: Buffer) => void) {
    this.#entrance = entrance;
    this.#meter = meter;
    this.#write = write;
  }

  /** A message at QoS 0 has no id. */
  take(topic: string, payload: Buffer, id: number | undefined): void {
    if (topic !== this.#source.topic) this.#source = { kind: 'mqtt', topic };
    try {
      if (id === undefined) this.#entrance.submit(this.#source, payload);
      else this.#join(id).add(this.#source, payload);
      this.#meter.take(payload.length);
    } catch (error) {
      this.#meter.lose(1, `a message on ${JSON.stringify(topic)}: ${messageOf(error)}`);
    }
  }

  skip(id: number | undefined): void {
    if (id !== undefined) this.#join(id);
  }

  /** Resolves once all that was taken is acknowledged. */
  settled(): Promise<void> {
    return new Promise((resolve) => {
      this.#onSettled = resolve;
      this.#acknowledge();
    });
  }

  #join(id: number): Batch {
    this.#open ??= this.#begin();
    this.#open.ids.push(id);
    return this.#open.batch;
  }

  /** A broker that has fallen quiet may be waiting for acknowledgements before it sends more. */
  #begin(): Group {
    const group: Group = { batch: this.#entrance.batch(), ids: [], isSafe: false };
    const endMs = performance.now() + MQTT_BATCH_MS;
    let seen = 0;
    const timer = setInterval(() => {
      const isQuiet = group.ids.length === seen;
      seen = group.ids.length;
      if (!isQuiet && performance.now() < endMs) return;
      clearInterval(timer);
      this.#open = undefined;
      group.batch.end(() => {
        group.isSafe = true;
        this.#acknowledge();
      });
    }, MQTT_QUIET_MS);
    this.#groups.push(group);
    return group;
  }

  #acknowledge(): void {
    while (this.#groups[0]?.isSafe) {
      const { ids } = this.#groups.shift() as Group;
      const packets = Buffer.allocUnsafe(ids.length * PUBACK_BYTES);
      for (let i = 0; i < ids.length; i++) packets.writeUInt32BE((PUBACK_HEADER << 16) | ids[i], i * PUBACK_BYTES);
      this.#write(packets);
    }
    if (this.#groups.length === 0) this.#onSettled?.();
  }
}
