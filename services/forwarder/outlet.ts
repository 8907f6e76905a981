import { setMaxListeners } from 'node:events';
import { setTimeout as sleep } from 'node:timers/promises';
import type { Connections } from '../lib/cluster/rule-set.ts';
import type { Block } from '../lib/formats/block.ts';
import { MAX_WRITE_RETRY_MS, MIN_WRITE_RETRY_MS } from '../lib/limits.ts';
import { DEAD_STREAM, type Stream } from '../lib/rules/model.ts';
import type { Log } from '../lib/runtime/log.ts';
import { messageOf } from '../lib/user-error.ts';
import { deadParcels, writeDeadLetters } from './dead-letters.ts';
import type { Outlet, WriteResult } from './destination.ts';
import { NamedSink } from './named-sink.ts';
import { recode } from './recode.ts';
import { type Outcome, type Parcel, rowCount } from './sink.ts';

export function openOutlet(connections: Connections, identity: string, log: Log): Outlet {
  return new RetryingOutlet(connections, identity, log);
}

class RetryingOutlet implements Outlet {
  error: string | undefined;
  readonly #closing = new AbortController();
  readonly #rows: NamedSink;
  readonly #dead: NamedSink | undefined;
  readonly #log: Log;

  constructor({ destination, deadLetters, envelope }: Connections, source: string, log: Log) {
    const context = { source, envelope, signal: this.#closing.signal };
    setMaxListeners(0, context.signal);
    this.#rows = new NamedSink(destination, { ...context, takesDeadLetters: !deadLetters });
    this.#dead = deadLetters ? new NamedSink(deadLetters, { ...context, takesDeadLetters: true }) : undefined;
    this.#log = log;
  }

  async prepare(streams: readonly Stream[]): Promise<void> {
    await this.#rows.prepare(this.#dead ? streams : [...streams, DEAD_STREAM]);
    await this.#dead?.prepare([DEAD_STREAM]);
  }

  async write(blocks: readonly Block[]): Promise<WriteResult> {
    this.#closing.signal.throwIfAborted();
    if (blocks.length === 0) return { rows: 0, rejected: 0, stale: [] };
    const deadSink = this.#dead ?? this.#rows;
    const writeDead = deadSink.write.bind(deadSink);
    const { parcels, apart } = this.#split(blocks);
    const lettersOf = ({ refusals, skipped }: Outcome): Parcel[] =>
      deadParcels(
        parcels.filter((parcel) => !skipped?.has(parcel)),
        apart,
        refusals,
        deadSink.encoding,
      );
    let areLettersSafe = false;
    const outcome = await this.#persist(() =>
      this.#rows.write(parcels, async (pending, writeHere) => {
        await writeDeadLetters(lettersOf(pending), deadSink.encoding, this.#dead ? writeDead : writeHere);
        areLettersSafe = true;
      }),
    );
    if (!areLettersSafe) {
      const letters = lettersOf(outcome);
      await this.#persist(() => writeDeadLetters(letters, deadSink.encoding, writeDead));
    }
    const { refusals, skipped, stale = [] } = outcome;
    if (refusals.length > 0) this.#log.verbose({ rows: refusals.length }, `rows were refused: ${refusals[0].message}`);
    const rows = blocks.reduce((sum, block, index) => sum + (skipped?.has(parcels[index]) ? 0 : rowCount(block)), 0);
    return { rows: rows - refusals.length, rejected: refusals.length, stale };
  }

  async close(): Promise<void> {
    this.#closing.abort(new Error('the outlet is closed'));
    await Promise.all([this.#rows.close(), this.#dead?.close()]);
  }

  /** Sets apart the dead letters that have their own destination. */
  #split(blocks: readonly Block[]): { parcels: Parcel[]; apart: Map<Parcel, Block['parts']> } {
    const apart = new Map<Parcel, Block['parts']>();
    const parcels = blocks.map((block) => {
      const { encoding, deadEncoding = encoding } = block.layout;
      const letters = block.parts.filter((part) => part.stream === DEAD_STREAM.name);
      const rows = block.parts.filter((part) => !letters.includes(part));
      const parcel = {
        ...block,
        parts: recode(rows, encoding, this.#rows.encoding),
      };
      const recoded = recode(letters, deadEncoding, (this.#dead ?? this.#rows).encoding);
      if (this.#dead) apart.set(parcel, recoded);
      else parcel.parts.push(...recoded);
      return parcel;
    });
    return { parcels, apart };
  }

  async #persist<Result>(attempt: () => Promise<Result>): Promise<Result> {
    const { signal } = this.#closing;
    for (let delayMs = MIN_WRITE_RETRY_MS; ; delayMs = Math.min(2 * delayMs, MAX_WRITE_RETRY_MS)) {
      try {
        const result = await attempt();
        if (this.error !== undefined) this.#log.info('the destination takes rows again');
        this.error = undefined;
        return result;
      } catch (error) {
        signal.throwIfAborted();
        if (this.error !== messageOf(error)) this.#log.warn(`${messageOf(error)}; trying again`);
        this.error = messageOf(error);
      }
      await sleep(delayMs * (0.5 + Math.random() / 2), undefined, { signal });
    }
  }
}
