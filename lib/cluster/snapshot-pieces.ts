/** A snapshot can be larger than a message or a database row may be, so it travels and is stored in pieces. */
import { sum } from '../base/collections.ts';
import type { Append } from './data-messages.ts';
import { SNAPSHOT_PIECE_BYTES } from './limits.ts';

export function bytesOfAppend({ snapshot, entries }: Append): number {
  return snapshot?.length ?? sum(entries, ({ chunk }) => chunk?.data.length ?? 0);
}

export function hasLargeSnapshot({ snapshot }: Pick<Append, 'snapshot'>): boolean {
  return snapshot !== undefined && snapshot.length > SNAPSHOT_PIECE_BYTES;
}

/** Gives the append itself unless it is too large. The pieces share the snapshot's memory. */
export function splitSnapshot(append: Append): Append[] {
  if (!hasLargeSnapshot(append)) return [append];
  const snapshot = append.snapshot as Buffer;
  return Array.from({ length: Math.ceil(snapshot.length / SNAPSHOT_PIECE_BYTES) }, (_, i) => {
    const offset = i * SNAPSHOT_PIECE_BYTES;
    const piece = { offset, snapshotBytes: snapshot.length };
    return { ...append, piece, snapshot: snapshot.subarray(offset, offset + SNAPSHOT_PIECE_BYTES) };
  });
}

/** Puts snapshots together again, one at a time. The pieces of one snapshot may come in any order. */
export class SnapshotJoiner {
  #snapshot: Buffer | undefined;
  #missingBytes = 0;

  /** Gives a whole append, or undefined while pieces are missing. */
  add(append: Append): Append | undefined {
    const { piece } = append;
    if (piece === undefined) return append;
    if (this.#snapshot === undefined) this.#missingBytes = piece.snapshotBytes;
    const snapshot = this.#snapshot ?? Buffer.allocUnsafeSlow(piece.snapshotBytes);
    this.#missingBytes -= (append.snapshot as Buffer).copy(snapshot, piece.offset);
    this.#snapshot = this.#missingBytes > 0 ? snapshot : undefined;
    return this.#missingBytes > 0 ? undefined : { ...append, snapshot, piece: undefined };
  }
}

interface HasAppend {
  readonly append: Append;
}

export function splitRecords<Record extends HasAppend>(records: readonly Record[]): Record[] {
  return records.flatMap((record) => splitSnapshot(record.append).map((append) => ({ ...record, append })));
}

/** Leaves out a snapshot whose pieces have not all come yet. */
export function joinRecords<Record extends HasAppend>(records: readonly Record[], joiner: SnapshotJoiner): Record[] {
  return records.flatMap((record) => {
    const append = joiner.add(record.append);
    return append ? { ...record, append } : [];
  });
}
