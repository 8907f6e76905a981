import { redactUrl } from '../../../lib/runtime/redact.ts';
import type { Demand } from '../../gateway.ts';
import { brokerOf } from '../broker-url.ts';
import { type Input, Meter, type Surroundings } from '../input.ts';
import { keepConnected } from '../keep-connected.ts';

/** A member of the rule set's consumer group. After any failure it joins afresh, at the offsets last committed. */
export class KafkaInput implements Input {
  readonly meter: Meter;
  readonly #closing = new AbortController();
  readonly #closed: Promise<void>;

  constructor({ log }: Surroundings, demand: Demand, url: string) {
    this.meter = new Meter({ kind: 'kafka', address: redactUrl(url), ruleSet: demand.ruleSet }, log);
    this.#closed = keepConnected(this.meter, this.#closing.signal, async () => {
      const { GroupMember } = await import('./group-member.ts');
      await new GroupMember(demand, brokerOf('kafka', url), this.meter).run(this.#closing.signal);
    });
  }

  close(): Promise<void> {
    this.#closing.abort();
    return this.#closed;
  }
}
