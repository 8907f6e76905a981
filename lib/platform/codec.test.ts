import { expect, test } from 'vitest';
import { Rng } from '../../test/support/rng.ts';
import { codecOf, definitions } from './protocol.ts';

const MESSAGES = Object.keys(definitions)
  .filter((name) => definitions[name].type?.field)
  .map((name) => name.slice('stdf.v1.'.length));

function randomMessage(rng, name) {
  const descriptorOf = (type) => definitions[`stdf.v1.${type}`].type;
  const random = ({ type, typeName }) =>
    ({
      TYPE_UINT32: () => rng.pick([0, 1, 127, 128, 2 ** 31, 2 ** 32 - 1]),
      TYPE_UINT64: () => rng.pick([0, 5, 2 ** 31 - 1, 2 ** 31, 1_700_000_000_123_456, Number.MAX_SAFE_INTEGER]),
      TYPE_BOOL: () => rng.chance(0.5),
      TYPE_DOUBLE: () => rng.pick([0, -1.5, rng.fraction()]),
      TYPE_STRING: () => rng.pick(['', 'node-1', 'node-2', 'größe', 'x'.repeat(rng.between(60, 300))]),
      TYPE_BYTES: () => Buffer.alloc(rng.pick([0, 3, 300]), rng.between(0, 255)),
      TYPE_ENUM: () => rng.pick(descriptorOf(typeName).value).name,
      TYPE_MESSAGE: () => randomMessage(rng, typeName),
    })[type]();
  const fields = descriptorOf(name).field.filter(() => rng.chance(0.7));
  return Object.fromEntries(
    fields.map((field) => [
      field.name,
      field.label === 'LABEL_REPEATED' ? Array.from({ length: rng.between(0, 3) }, () => random(field)) : random(field),
    ]),
  );
}

/** proto-loader gives null for an absent message, and we give undefined. */
const plain = (message) => JSON.parse(JSON.stringify(message, (_, value) => value ?? undefined));

test.for(MESSAGES)('%s is read and written as proto-loader does', (name) => {
  const rng = new Rng(1);
  const [ours, theirs] = [codecOf(name), definitions[`stdf.v1.${name}`]];
  for (let i = 0; i < 20; i++) {
    const message = randomMessage(rng, name);
    const expected = plain(theirs.deserialize(theirs.serialize(message)));
    expect(plain(ours.decode(theirs.serialize(message)))).toEqual(expected);
    expect(plain(theirs.deserialize(ours.encode(message)))).toEqual(expected);
    expect(Buffer.concat(ours.encodeInParts(message))).toEqual(ours.encode(message));
  }
});

test('a typed column of doubles is read back as a list', () => {
  const column = Float64Array.of(7, 1.5, -2, 2 ** 53);
  const codec = codecOf('DedupMarks');
  const bytes = codec.encode({ ids: column.subarray(1), offsets: new Float64Array(0), parts: [3] });
  expect(codec.decode(bytes)).toMatchObject({ ids: [1.5, -2, 2 ** 53], offsets: [], parts: [3] });
  expect(definitions['stdf.v1.DedupMarks'].deserialize(bytes).ids).toEqual([1.5, -2, 2 ** 53]);
});

test('unknown fields are skipped, and damaged bytes give a message or a RangeError', () => {
  const rng = new Rng(2);
  const codec = codecOf('Appends');
  const bytes = codec.encode(randomMessage(new Rng(3), 'Appends'));
  const later = Buffer.from([0xf8, 0x01, 7, 0xfa, 0x01, 2, 1, 2]);
  expect(codec.decode(Buffer.concat([later, bytes]))).toEqual(codec.decode(bytes));
  for (let i = 0; i < 2000 * Number(process.env.STDF_FUZZ ?? 1); i++) {
    const damaged = Buffer.from(bytes.subarray(0, rng.between(1, bytes.length)));
    damaged[rng.between(0, damaged.length - 1)] = rng.between(0, 255);
    try {
      codec.decode(damaged);
    } catch (error) {
      expect(error).toBeInstanceOf(RangeError);
    }
  }
});
