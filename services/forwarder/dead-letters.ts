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
  const byParcel = new Map(parcels.map((parcel): [Parcel, Refusal[]] => [parcel, []]));
  for (const refusal of refusals) byParcel.get(refusal.parcel)?.push(refusal);
  return [...byParcel].flatMap(([parcel, own]) => {
    const parts = [...(given.get(parcel) ?? [])];
    if (own.length > 0) {
      const data = Buffer.concat(own.map((refusal) => letterOf(refusal, encoding)));
      parts.push({ stream: DEAD_STREAM.name, rows: own.length, data });
    }
    return parts.length > 0 ? [{ ...parcel, parts, isDead: true, isShortened: parcel.isDead, refusals: own }] : [];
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
    const short = shorten(refusals, encoding);
    const [again] = (await writeShort(deadParcels(parcels, new Map(), short, encoding))).refusals;
    if (again) throw new UserError(`dead letters are refused too, so give them another destination: ${again.message}`);
  };
  const outcome = await write(parcels, settle);
  if (!isSettled) await settle(outcome, write);
}

/** Goes back to the row that each refused letter was about, where that is known. */
function shorten(refusals: readonly Refusal[], encoding: Encoding): Refusal[] {
  const earlier = [...new Set(refusals.map(({ parcel }) => parcel))].flatMap((parcel) => parcel.refusals ?? []);
  const byLetter = new Map(earlier.map((refusal) => [letterOf(refusal, encoding).toString('latin1'), refusal]));
  return refusals.map((refusal) => {
    const { stream, message, row } = byLetter.get(`${refusal.row.toString('latin1')}\n`) ?? refusal;
    return { parcel: refusal.parcel, stream, message, row: row.subarray(0, SHORT_DEAD_LETTER_BYTES) };
  });
}

function letterOf({ stream, message, row }: Refusal, encoding: Encoding): Buffer {
  return encodeDeadLetter(encoding, { dataset: stream, reason: 'rejected', message, raw: row });
}
