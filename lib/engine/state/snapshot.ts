import { crc32 } from 'node:zlib';
import { checksumOf } from '../../base/checksum.ts';
import { UserError } from '../../base/user-error.ts';
import type { SlotStore } from './store.ts';

/**
 * A snapshot has this format. All numbers are little-endian.
 *
 * | bytes | contents |
 * | --- | --- |
 * | 4 | `STDF` |
 * | 4 | the format's version |
 * | 4 | the CRC-32 of all that follows |
 * | 4 | the CRC-32 of the state layout's definition |
 * | 8 each | the numbers that the store keeps outside its heap |
 * | the rest | the heap |
 *
 * Any change to a layout in `state/` or `keyed-state/`, to a definition or to the hash of keys needs a new version.
 */
const SNAPSHOT_VERSION = 1;

const MAGIC = Buffer.from('STDF').readUInt32LE();
const VERSION_AT = 4;
const CHECKSUM_AT = 8;
const DIGEST_AT = 12;
const NUMBERS_AT = 16;
const NUMBER_BYTES = 8;

type NumberField = readonly [owner: Record<string, number>, name: string];

function numberFields(store: SlotStore): NumberField[] {
  const fields = <Name extends string>(owner: Record<NoInfer<Name>, number>, ...names: Name[]): NumberField[] =>
    names.map((name) => [owner, name]);
  return [
    ...fields(store, 'clockMs', 'waiting', 'nextSerial', 'buckets', 'bucketCount'),
    ...fields(store.timers, 'block', 'capacity', 'length'),
    ...fields(store.expiryQueue, 'block', 'capacity', 'length'),
    ...fields(store.heap, 'usedWords'),
  ];
}

export function layoutDigest(definition: string): number {
  return crc32(definition);
}

/** Gives the snapshot in two parts. The second is the heap itself, and not a copy. */
export function writeSnapshot(store: SlotStore, digest: number): Buffer[] {
  const fields = numberFields(store);
  const { image } = store.heap;
  const header = Buffer.allocUnsafe(NUMBERS_AT + fields.length * NUMBER_BYTES);
  header.writeUInt32LE(MAGIC);
  header.writeUInt32LE(SNAPSHOT_VERSION, VERSION_AT);
  header.writeUInt32LE(digest, DIGEST_AT);
  for (const [i, [owner, name]] of fields.entries()) header.writeDoubleLE(owner[name], NUMBERS_AT + i * NUMBER_BYTES);
  header.writeUInt32LE(checksumOf([header.subarray(DIGEST_AT), image]), CHECKSUM_AT);
  return [header, image];
}

/** Loads a snapshot into an empty store. Throws a `UserError` if it is damaged or was made under other rules. */
export function readSnapshot(snapshot: Buffer, digest: number, store: SlotStore): void {
  if (snapshot.length < NUMBERS_AT || snapshot.readUInt32LE() !== MAGIC) {
    throw new UserError('the saved state is damaged: it does not start as a snapshot does');
  }
  const version = snapshot.readUInt32LE(VERSION_AT);
  if (version !== SNAPSHOT_VERSION) {
    throw new UserError(
      `the saved state has format version ${version}, and this release reads version ${SNAPSHOT_VERSION}: use a newer release`,
    );
  }
  if (snapshot.readUInt32LE(CHECKSUM_AT) !== crc32(snapshot.subarray(DIGEST_AT))) {
    throw new UserError('the saved state is damaged: its checksum does not match');
  }
  if (snapshot.readUInt32LE(DIGEST_AT) !== digest) throw new UserError('the saved state was made under other rules');
  const fields = numberFields(store);
  for (const [i, [owner, name]] of fields.entries()) {
    owner[name] = compact(snapshot.readDoubleLE(NUMBERS_AT + i * NUMBER_BYTES));
  }
  store.heap.load(snapshot.subarray(NUMBERS_AT + fields.length * NUMBER_BYTES));
}

/**
 * Converts a whole float to a small integer. Otherwise V8 would switch that field to floats in every store, which slows
 * the hot path.
 */
function compact(value: number): number {
  return (value | 0) === value ? value | 0 : value;
}
