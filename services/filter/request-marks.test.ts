import { expect, test } from 'vitest';
import { IDEMPOTENCY_KEY_MS, MAX_IDEMPOTENCY_KEYS } from '../../lib/cluster/limits.ts';
import { RequestMarks } from './request-marks.ts';

const request = (number, digest = undefined, part = 0) => ({ id: 2 ** 40 + 7919 * number, offset: 0, part, digest });

test('it keeps the latest keys up to its limit, also through a snapshot', () => {
  const marks = new RequestMarks();
  const count = MAX_IDEMPOTENCY_KEYS + 50_000;
  for (let i = 0; i < count; i++) marks.add(request(i, 1), 0);
  const restored = new RequestMarks(marks.save());
  let wrong = 0;
  for (let i = 0; i <= count; i++) if (restored.has(request(i, 1)) !== (i >= 50_000 && i < count)) wrong++;
  expect(wrong).toBe(0);
});

test('a request without a digest, as release 0.1 sends it, matches one with, in both directions', () => {
  const marks = new RequestMarks();
  marks.add(request(1), 0);
  marks.add(request(2, 5), 0);
  const asked = [request(1, 9), request(2), request(2, 9), request(2, 5, 1)];
  expect(asked.map((each) => marks.has(each))).toEqual([true, true, false, false]);
});

test("a key's second body is remembered for its own ten minutes", () => {
  const marks = new RequestMarks();
  marks.add(request(1, 5), 0);
  marks.elapse(1000);
  marks.add(request(1, 6), 0);
  const restored = new RequestMarks(marks.save());
  restored.elapse(IDEMPOTENCY_KEY_MS);
  expect([5, 6].map((digest) => restored.has(request(1, digest)))).toEqual([false, true]);
});

test('the columns that only release 0.1 needs are saved for it, even after a snapshot without them', () => {
  const marks = new RequestMarks();
  for (const number of [1, 2]) marks.add(request(number, 5), 1000 * number);
  expect(marks.save().offsets).toEqual([]);
  const { offsets, arrivalsMs } = new RequestMarks(marks.save()).save(true);
  expect([[...offsets], [...arrivalsMs]]).toEqual([
    [0, 0],
    [2000, 2000],
  ]);
});
