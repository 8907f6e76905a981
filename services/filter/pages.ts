import { KIB } from '../../lib/base/units.ts';

const PAGE_BYTES = 16 * KIB;

/**
 * An append-only byte store. It copies what it is given, because a slice would keep the whole network message alive.
 * Pages are reused for each new snapshot and log, because only a full garbage collection frees long-lived buffers.
 */
export class Pages {
  readonly #pages: Buffer[] = [];
  #length = 0;

  get length(): number {
    return this.#length;
  }

  /** Returns the offset at which the bytes start. */
  add(bytes: Buffer): number {
    const start = this.#length;
    for (let done = 0; done < bytes.length; ) {
      const page = Math.floor(this.#length / PAGE_BYTES);
      if (page === this.#pages.length) this.#pages.push(Buffer.allocUnsafeSlow(PAGE_BYTES));
      const copied = bytes.copy(this.#pages[page], this.#length % PAGE_BYTES, done);
      done += copied;
      this.#length += copied;
    }
    return start;
  }

  /** Gives a copy, which stays valid when the pages are filled again. */
  read(start: number, end = this.#length): Buffer {
    const bytes = Buffer.allocUnsafe(end - start);
    for (let at = start; at < end; ) {
      at += this.#pages[Math.floor(at / PAGE_BYTES)].copy(bytes, at - start, at % PAGE_BYTES);
    }
    return bytes;
  }

  /** Empties the store, but keeps the pages that were in use so that they can be filled again. */
  clear(): void {
    this.#pages.length = Math.ceil(this.#length / PAGE_BYTES);
    this.#length = 0;
  }
}
