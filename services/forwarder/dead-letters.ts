import type { Encoding } from '../lib/formats/block.ts';
import { encodeDeadLetter } from '../lib/formats/encode/dead-letter.ts';
import { SHORT_DEAD_LETTER_BYTES } from '../lib/limits.ts';
import { DEAD_STREAM } from '../lib/rules/model.ts';
import { UserError } from '../lib/user-error.ts';
import type { BeforeCommit, Parcel, Refusal, Sink } from './sink.ts';

/** A parcel for each of `parcels` that has dead letters to its name: those given for it, and its refused rows. */
export function deadParcels(
  parcels: readonly Parcel[],
  given: ReadonlyMap<Parcel, Parcel['parts']>,
  refusals: readonly Refusal[],
  encoding: Encoding,
): Parcel[] {
  const letters = new Map<Parcel, Buffer[]>();
  for (const { parcel, stream, row, message } of refusals) {
    const list = letters.get(parcel) ?? [];
    letters.set(parcel, list);
    list.push(encodeDeadLetter(encoding, { dataset: stream, reason: 'rejected', message, raw: row }));
  }
  return parcels.flatMap((parcel) => {
    const list = letters.get(parcel);
    const rejected = list ? [{ stream: DEAD_STREAM.name, rows: list.length, data: Buffer.concat(list) }] : [];
    const parts = [...(given.get(parcel) ?? []), ...rejected];
    return parts.length > 0 ? [{ ...parcel, parts, isDead: true }] : [];
  });
}

/** A letter may be refused for the same cause as its row, such as its size. If a short one is too, senders must wait. */
export async function writeDeadLetters(
  parcels: readonly Parcel[],
  encoding: Encoding,
  write: Sink['write'],
): Promise<void> {
  if (parcels.length === 0) return;
  let isSettled = false;
  const settle: BeforeCommit = async ({ refusals }, writeShort) => {
    isSettled = true;
    if (refusals.length === 0) return;
    const short = refusals.map((refusal) => ({ ...refusal, row: refusal.row.subarray(0, SHORT_DEAD_LETTER_BYTES) }));
    const [again] = (await writeShort(deadParcels(parcels, new Map(), short, encoding))).refusals;
    if (again) throw new UserError(`dead letters are refused too, so give them another destination: ${again.message}`);
  };
  const outcome = await write(parcels, settle);
  if (!isSettled) await settle(outcome, write);
}
