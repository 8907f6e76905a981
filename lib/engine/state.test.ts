import { readFileSync } from 'node:fs';
import { describe, expect, test } from 'vitest';
import { EngineHarness, forSeeds, rulesOf } from '../../test/support/engine.ts';
import { times } from '../../test/support/records.ts';
import { KIB, MINUTE_MS } from '../base/units.ts';
import { totalOf } from './counts.ts';
import { MAX_KEY_BYTES, MAX_OPEN_PANES_PER_KEY, MAX_WAITING_PER_KEY, SEEN_ONCE_EXPIRY_MS } from './limits.ts';

const FIELDS = 'k => string, t => {time, #{unit => millisecond}}, v => integer, s => string';
const data = (name, key = 'k') =>
  `data(${name}) -> #{format => json, key => ${key}, time => t, fields => #{${FIELDS}}}. `;

/** Every kind of state. The stored snapshot was made under these rules. */
const RULES = `${data('d', '[k, v]')} ${data('o')}
  correlation(d) -> #{p => previous, h => {history, s, 4}, e => {ewma, v, 0.5},
                      l => {latest, o, 500}, n => {nearest, o, 50, #{wait => 700, keep => 8}}}.
  filter(d, #{v := V, s := S}, Context) ->
    [{keep, #{context => Context}},
     {aggregate, w, {sliding, 200, 100, #{idle => 1500, grace => 30}},
      #{n => count, total => {sum, V}, spread => {stddev, V}, top => {max, V}, s => {last, S}}}].
  filter(o, #{v := 0}, _) -> {drop, zero};
  filter(o, #{v := V}, _) -> {aggregate, ow, {tumbling, 100}, #{mean => {mean, V}}}.`;
const LIMITS = { keyExpiryMs: 3000 };

function script(rng, count) {
  let ms = 0;
  return times(count, () => {
    ms += rng.between(0, 40);
    const record = { k: `key${rng.between(1, 4)}`, t: ms - rng.pick([0, 0, 0, 300]), v: rng.between(0, 2) };
    const [name, wait] = [rng.pick(['d', 'd', 'o']), rng.chance(0.1) ? rng.pick([100, 800, 4000]) : 0];
    const s = 'x'.repeat(rng.pick([1, 9, 70, 3000]));
    return (harness) => harness.send(name, { ...record, s }).elapse(wait);
  });
}

function takeOver(rules, former) {
  const harness = new EngineHarness(rules, LIMITS);
  harness.partition = harness.engine.adopt(former.partition);
  return harness;
}

test('a snapshot, or a change to equal rules, at any point changes nothing', () => {
  const rules = rulesOf(RULES);
  const grown = rulesOf(`${data('a')} correlation(a) -> #{p => previous}. filter(a, _, _) -> keep. ${RULES}`);
  forSeeds(3, (rng) => {
    const [steady, restored] = [new EngineHarness(rules, LIMITS), new EngineHarness(rules, LIMITS)];
    let adopted = new EngineHarness(rules, LIMITS);
    for (const step of [...script(rng, 200), (harness) => harness.finish()]) {
      if (rng.chance(0.3)) restored.reload();
      if (rng.chance(0.03)) adopted = takeOver(rng.pick([rules, grown]), adopted);
      const [expected, ...others] = [steady, restored, adopted].map((harness) => {
        return [step(harness).text(), harness.partition.keys, harness.partition.waiting];
      });
      expect(others).toEqual([expected, expected]);
    }
    expect(restored.snapshot().equals(steady.snapshot())).toBe(true);
  });
});

test('the counters add up at every step, and all state is gone once every key has expired', () => {
  forSeeds(2, (rng) => {
    const harness = new EngineHarness(RULES, LIMITS);
    let rows = 0;
    for (const [i, step] of script(rng, 150).entries()) {
      rows += step(harness).rows().length;
      const { datasets, streams } = harness.counts();
      const settled = datasets.reduce((all, each) => all + each.passed + totalOf(each.dropped) + totalOf(each.dead), 0);
      expect([
        datasets[0].received + datasets[1].received,
        settled + harness.partition.waiting,
        totalOf(streams),
      ]).toEqual([i + 1, i + 1, rows]);
    }
    harness.elapse(1e6).elapse(1e6);
    expect([harness.partition.keys, harness.partition.stateBytes]).toEqual([0, 0]);
  });
});

describe('a stored snapshot of version 1', () => {
  const path = new URL('./snapshot-v1.base64', import.meta.url);
  const stored = Buffer.from(readFileSync(path, 'utf8'), 'base64');
  const before = (harness) =>
    harness
      .send('o', { k: 'a', t: 10, v: 5 }, { k: 'a', t: 120, v: 6 })
      .send('d', ...[20, 110, 130].map((t) => ({ k: 'a', t, v: 1, s: `at ${t}` })))
      .elapse(100);

  test('goes on as if nothing had happened', () => {
    const [harness, steady] = [new EngineHarness(RULES), before(new EngineHarness(RULES))];
    harness.partition = harness.engine.restore(stored);
    steady.text();
    const [rows, expected] = [harness, steady].map((each) => each.send('o', { k: 'a', t: 135, v: 7 }).finish().rows());
    expect(rows).toEqual(expected);
    expect(rows[0].context).toMatchObject({ h: ['at 20', 'at 110'], p: { s: 'at 110' }, l: { v: 6 }, n: { v: 7 } });
  });

  test('is refused if it is damaged, newer or of other rules', () => {
    const { engine } = new EngineHarness(RULES);
    expect(() => engine.restore(stored.subarray(0, 200))).toThrow('checksum');
    expect(() => engine.restore(Buffer.from(stored).fill(2, 4, 5))).toThrow('version 2');
    expect(() => new EngineHarness(RULES.replace('s, 4', 's, 5')).engine.restore(stored)).toThrow('other rules');
  });
});

describe('under new rules', () => {
  const rules = (length, size) => `${data('d')} correlation(d) -> #{h => {history, v, ${length}}}.
    filter(d, _, #{h := H}) -> [{keep, #{h => H}}, {aggregate, w, {tumbling, ${size}}, #{n => count}}].`;
  const change = (text) => {
    const former = new EngineHarness(rules(3, 100)).send('d', { k: 'a', t: 1, v: 1 });
    former.text();
    const harness = takeOver(text, former).send('d', { k: 'a', t: 2, v: 2 }).finish();
    return [former, harness].map((each) => each.rows().map(({ h, n }) => h ?? n));
  };

  test('a changed history starts again, and the window goes on', () =>
    expect(change(rules(4, 100))).toEqual([[], [[], 2]]));
  test('a changed window is output, and the history goes on', () =>
    expect(change(rules(3, 200))).toEqual([[1], [[1], 1]]));
});

describe('limits', () => {
  const COUNTING = `${data('d')} correlation(d) -> #{h => {history, v, 9}}. filter(d, _, #{h := H}) -> {keep, #{seen => length(H)}}.`;
  const record = (k, t = 0) => ({ k, t, v: 1 });

  test('a key is forgotten after its own silence', () => {
    const harness = new EngineHarness(COUNTING, LIMITS).send('d', record('a'), record('b')).elapse(2999);
    harness.send('d', record('a')).elapse(1).send('d', record('a'), record('b'));
    expect(harness.rows().map(({ seen }) => seen)).toEqual([0, 0, 1, 2, 0]);
  });

  test('at the state limit new keys are dead, known ones go on, and expiry makes room', () => {
    const harness = new EngineHarness(COUNTING, { ...LIMITS, stateBytes: 8 * KIB }).send(
      'd',
      ...times(500, (i) => record(`k${i}`)),
    );
    const rows = harness.rows();
    expect(rows.filter(({ reason }) => reason === 'limit')).toHaveLength(500 - harness.partition.keys);
    expect(harness.partition.stateBytes).toBeLessThan(10 * KIB);
    expect(harness.send('d', record('k0')).elapse(3000).send('d', record('k499')).rows()).toMatchObject([
      { seen: 1 },
      { seen: 0 },
    ]);
  });

  test('after a flood, keys that were seen once give way, and known keys and open windows stay', () => {
    const harness = new EngineHarness(
      `${data('d')} correlation(d) -> #{h => {history, v, 4}}.
      filter(d, #{k := <<"open">>}, _) -> {aggregate, w, {tumbling, 10, #{idle => 3600000}}, #{n => count}};
      filter(d, _, #{h := H}) -> {keep, #{seen => length(H)}}.`,
      { stateBytes: 8 * KIB },
    );
    harness
      .send('d', record('known'), record('known'), record('open'), ...times(500, (i) => record(`junk${i}`)))
      .rows();
    harness.reload();
    const sendNew = (waitMs) => harness.elapse(waitMs).send('d', record('new')).rows();
    expect(sendNew(SEEN_ONCE_EXPIRY_MS - MINUTE_MS)).toMatchObject([{ reason: 'limit' }]);
    expect(sendNew(MINUTE_MS)).toMatchObject([{ seen: 0 }]);
    expect(harness.partition.keys).toBe(3);
    // With room to spare, a key that reports rarely is not junk.
    expect(sendNew(2 * SEEN_ONCE_EXPIRY_MS)).toMatchObject([{ seen: 1 }]);
    expect(harness.send('d', record('known')).finish().rows()).toMatchObject([{ seen: 2 }, { k: 'open', n: 1 }]);
  });

  test('a long key is dead', () => {
    const rows = new EngineHarness(COUNTING).send('d', record('k'.repeat(MAX_KEY_BYTES + 1)), record('a')).rows();
    expect(rows).toMatchObject([{ reason: 'limit' }, { k: 'a' }]);
  });

  test('a key has only so many open windows', () => {
    const harness = new EngineHarness(
      `${data('d')} filter(d, _, _) -> {aggregate, w, {tumbling, 1, #{grace => 1000000}}, #{n => count}}.`,
    );
    harness.send('d', ...times(MAX_OPEN_PANES_PER_KEY + 1, (t) => record('a', t)));
    expect(harness.rows()).toMatchObject([{ reason: 'limit' }]);
  });

  test('only so many records of a key wait', () => {
    const harness = new EngineHarness(`${data('d')} ${data('o')} filter(o, _, _) -> drop.
      correlation(d) -> #{n => {nearest, o, 5}}. filter(d, _, _) -> keep.`);
    harness.send('d', ...times(MAX_WAITING_PER_KEY + 2, (t) => record('a', t)));
    expect([harness.rows().length, harness.partition.waiting]).toEqual([2, MAX_WAITING_PER_KEY]);
  });
});
