import type { Block, Encoding, Part } from '../lib/formats/block.ts';
import { encodeDeadLetter } from '../lib/formats/encode/dead-letter.ts';
import { DEAD_STREAM } from '../lib/rules/model.ts';
import { rowsOf, streamOf } from './rows.ts';

/** Blocks that were on their way when the destination became one of another kind are kept, as dead letters. */
export function recode(parts: Block['parts'], from: Encoding, to: Encoding): Part[] {
  if (from === to) return [...parts];
  const message = `the row was encoded as ${from} for an earlier destination`;
  return parts.map((part) => {
    const letters = rowsOf(part.data).map((raw) =>
      encodeDeadLetter(to, { dataset: part.stream || streamOf(raw, from), reason: 'rejected', message, raw }),
    );
    return { stream: DEAD_STREAM.name, rows: letters.length, data: Buffer.concat(letters) };
  });
}
