import { expect, test } from 'vitest';
import { unpackRow } from './store-rows.ts';

const COMPRESSED_SAMPLE =
  '/////wN9FwCAqqqq6t8cHBzAwQECICBOcSRwuMfBj3G6x4EPfDgxwd1v9zieAyDucYz/u+rfc291z6gub2O4K14sLCxsbKzqZUZ18OHDj8FgMI4zWVWDwWAwGAzmUGdEKkqjcFhoJ9l7gm///ziO75fP+/X09vfzfB7X8+vt/cbl8fs1Yzn6XdIEwA0=';

test('a compressed row of format 1 opens whole', () => {
  const [{ incarnation, append }] = unpackRow(Buffer.from(COMPRESSED_SAMPLE, 'base64'), 'the sample');
  expect([incarnation, append.segment, append.position]).toEqual([1, 3, 5]);
  expect(String(append.snapshot)).toBe('state '.repeat(2000));
});
