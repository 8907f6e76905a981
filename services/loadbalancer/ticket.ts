import type { Receipt } from './gateway.ts';

/** Follows the spans of one request, message or connection, and tells its sender when all of them are safe. */
export class Ticket {
  records = 0;
  #unreadable = 0;
  #firstMessage: string | undefined;
  /** Its spans in flight, and one more until it is closed. */
  #holds = 1;
  #onSafe: ((receipt: Receipt) => void) | undefined;

  hold(): void {
    this.#holds++;
  }

  release(): void {
    if (--this.#holds > 0) return;
    this.#onSafe?.({ records: this.records, unreadable: this.#unreadable, firstMessage: this.#firstMessage });
  }

  noteUnreadable(count: number, message: string): void {
    this.#unreadable += count;
    this.#firstMessage ??= message;
  }

  /** No more records will come. */
  close(onSafe: ((receipt: Receipt) => void) | undefined): void {
    this.#onSafe = onSafe;
    this.release();
  }
}

export function joinReceipts(first: Receipt, second: Receipt): Receipt {
  return {
    records: first.records + second.records,
    unreadable: first.unreadable + second.unreadable,
    firstMessage: first.firstMessage ?? second.firstMessage,
  };
}
