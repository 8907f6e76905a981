import { describe, expect, test } from 'vitest';
import { runRuleTest } from '../../cli/rule-tests/runner.ts';
import { EngineHarness, forSeeds, rulesOf } from '../../test/support/engine.ts';
import { changeRules, DATA, problemsIn, reading, throughHandovers, timedRows } from '../../test/support/memory.ts';
import { MAX_TIMEOUTS_IN_A_ROW } from './limits.ts';

const shown = (harness, name = 'x') => harness.rows().map((row) => row.reason ?? row[name]);

test('last skips records without the field, and with kept also those that were dropped', () => {
  const rules = `${DATA} correlation(d) -> #{any => {last, s}, kept => {last, v, kept}}.
    filter(d, #{v := 0}, _) -> drop;
    filter(d, _, C) -> {keep, #{x => [maps:get(any, C, none), maps:get(kept, C, none)]}}.`;
  const records = [reading(1, 5, { s: 'one' }), reading(2, 0, { s: 'two' }), reading(3), reading(4, 6)];
  expect(shown(new EngineHarness(rules).send('d', ...records))).toEqual([
    ['none', 'none'],
    ['two', 5],
    ['two', 5],
  ]);
});

describe('state', () => {
  const withState = (initial, next) => `${DATA} correlation(d) -> #{x => {state, ${initial}}}.
    filter(d, #{v := V, n := N, s := S, at := At} = R, #{x := X}) -> _ = {V, N, S, At, R}, [{set, x, ${next}}, {emit, o, #{x => [X]}}].`;
  const records = [1, 2, 3].map((i) => reading(i, i + 0.5, { n: i, s: `s${i}` }));

  test.for([
    ['0', 'X + N', [0, 1, 3]],
    ['0', 'X + V', [0, 1.5, 4]],
    ['9007199254740991', 'X + N - N', [9007199254740991, 9007199254740991, 9007199254740991]],
    ['false', 'not X', [false, true, false]],
    ['a', 'case X of a -> b; b -> c; c -> a end', ['a', 'b', 'c']],
    ['none', 'At', ['none', '1970-01-01T00:00:00.001Z', '1970-01-01T00:00:00.002Z']],
    ['"first"', 'S', ['first', 's1', 's2']],
    [
      '#{sum => 0.0, n => 0}',
      'X#{sum := maps:get(sum, X) + V, n := N}',
      [
        { sum: 0, n: 0 },
        { sum: 1.5, n: 1 },
        { sum: 4, n: 2 },
      ],
    ],
    [
      'idle',
      'case X of idle -> {on, V, S}; {on, _, Was} -> {off, Was}; _ -> idle end',
      ['idle', ['on', 1.5, 's1'], ['off', 's1']],
    ],
    ['#{}', 'maps:put(S, N, X)', [{}, { s1: 1 }, { s1: 1, s2: 2 }]],
    ['#{}', 'maps:with([v, s], R)', [{}, { v: 1.5, s: 's1' }, { v: 2.5, s: 's2' }]],
    [
      '[]',
      '[{N, V} | X]',
      [
        [],
        [[1, 1.5]],
        [
          [2, 2.5],
          [1, 1.5],
        ],
      ],
    ],
    ['nil', '{N, X}', ['nil', [1, 'nil'], [2, [1, 'nil']]]],
  ])('%s, set to %s, is seen by the next record', ([initial, next, expected]) => {
    forSeeds(2, (rng) =>
      expect(throughHandovers(withState(initial, next), records, rng).map(({ x }) => x[0])).toEqual(expected),
    );
  });

  test('a number or a map of fixed shape needs no serialising', () => {
    const cellsOf = (initial, next) =>
      new EngineHarness(withState(initial, next)).rules.datasets[0].correlations[0].shape.cells;
    expect(cellsOf('0', 'X + V')).not.toContain('string');
    expect(cellsOf('none', '#{at => At, v => V}')).not.toContain('string');
  });

  test('a record that fails sets nothing, and one that only sets is dropped', () => {
    const harness = new EngineHarness(`${DATA} correlation(d) -> #{x => {state, ""}}.
      filter(d, #{s := S}, #{x := X}) -> {set, x, <<X/binary, S/binary>>};
      filter(d, _, #{x := X}) -> {keep, #{x => byte_size(X)}}.`);
    const long = reading(1, 0, { s: 'x'.repeat(40_000) });
    expect(shown(harness.send('d', long, long, reading(2)))).toEqual(['rule_error', 40_000]);
    expect(harness.counts().datasets[0].dropped).toEqual([{ name: 'unspecified', count: 1 }]);
  });

  test('it survives a change of rules that stores it differently, but not one of its initial value', () => {
    const harness = new EngineHarness(withState('0', 'X + N')).send('d', ...records);
    const after = (initial, next) => {
      changeRules(harness, withState(initial, next));
      return shown(harness.send('d', records[0]))[0][0];
    };
    expect([after('0', 'X + V'), after('0', 'X + V'), after('0', 'X + N'), after('7', 'X + N')]).toEqual([
      6, 7.5, 0, 7,
    ]);
  });

  test('expired keys leave nothing behind', () => {
    const harness = new EngineHarness(withState('#{}', 'maps:put(S, N, X)'), { keyExpiryMs: 10 });
    const sizes = [1, 2, 3].map((round) => {
      harness
        .elapse(6)
        .send('d', { ...records[0], id: 'stays' })
        .elapse(6)
        .send('d', { ...records[0], id: 'stays' });
      return harness.send('d', { ...records[0], id: `k${round}` }).partition.stateBytes;
    });
    expect(new Set(sizes).size).toBe(1);
  });
});

describe('timers', () => {
  const rules = (onTimeout = '[]') => `${DATA} correlation(d) -> #{count => {state, 0}}.
    filter(d, #{v := 0}, _) -> {timeout, quiet, cancel};
    filter(d, #{v := V}, #{count := C}) -> [{emit, o, #{x => C}}, {timeout, quiet, round(V)}].
    timeout(d, quiet, R, #{count := C}) -> [{emit, alarm, R}, {set, count, C + 1} | ${onTimeout}].`;
  const summary = (harness) => timedRows(harness).map((row) => row.reason ?? row.x ?? `${row.s}@${row.at}`);

  test('one is due before a record that is past it, which sees what it set', () => {
    const records = [
      reading(0, 100, { s: 'p' }),
      reading(100, 100, { s: 'q' }),
      reading(201, 100),
      reading(250, 0),
      reading(999, 5),
    ];
    expect(summary(new EngineHarness(rules()).send('d', ...records))).toEqual([0, 0, 'q@200', 1, 1]);
  });

  test('one is due once after a silence, through a snapshot and a change of rules, and a stop fires none', () => {
    const harness = new EngineHarness(rules()).send('d', reading(5, 100, { s: 'p' })).elapse(60);
    harness.reload();
    changeRules(harness, `${rules()} % edited`);
    expect(summary(harness.elapse(39).finish())).toEqual([]);
    expect([summary(harness.elapse(1)), summary(harness.elapse(1000))]).toEqual([['p@105'], []]);
  });

  test('one that restarts itself gives the same rows however time passes', () => {
    const started = () =>
      new EngineHarness(rules('[{timeout, quiet, 30}]')).send('d', reading(0, 100, { s: 'some text' }));
    const expected = [0, 'some text@100', 'some text@130', 'some text@160'];
    expect(summary(started().elapse(170))).toEqual(expected);
    expect(summary(started().elapse(101).elapse(45).elapse(24))).toEqual(expected);
    expect(summary(started().send('d', reading(170, 0)))).toEqual(expected);
    const endless = summary(started().send('d', reading(1e9, 0)));
    expect([endless.length, endless.at(-1)]).toEqual([MAX_TIMEOUTS_IN_A_ROW + 2, 'limit']);
  });

  test('a timeout that fails is a dead letter, and has no effect', () => {
    const harness = new EngineHarness(rules('[{emit, o, #{x => 1 div C}}]')).send('d', reading(0, 10), reading(20, 10));
    const [, dead, next] = harness.rows();
    expect(dead.message).toMatch(/^the timeout quiet: test.stdf:\d+: badarith/);
    expect([next.x, harness.counts().datasets[0].received]).toEqual([0, 3]);
  });

  test('its record keeps its rest, and an observer is told of it', () => {
    const harness = new EngineHarness(rules().replace('key => id', 'rest => keep, key => id'));
    const seen = [];
    harness.engine.observe({ wants: () => true, see: (decision) => seen.push(decision) });
    expect(
      harness
        .send('d', reading(0, 10, { more: [1] }))
        .elapse(10)
        .rows()[1].more,
    ).toEqual([1]);
    expect(seen.map(({ timer, context, actions }) => [timer, context, actions.at(-1)])).toEqual([
      [undefined, { count: 0 }, '{timeout, quiet, 10}'],
      ['quiet', { count: 0 }, '{set, count, 1}'],
    ]);
  });
});

describe('copy', () => {
  const rules = `${DATA} filter(d, #{v := V}, _) -> {keep, #{x => 1 / V}}.
    data(by_s) -> #{copy => d, key => s}. filter(by_s, _, _) -> {aggregate, counts, {tumbling, 10}, #{x => count}}.`;

  test('a copy gets every record under its own key, and a dead letter says that it has had it', () => {
    const records = [reading(1, 1, { s: 'p' }), reading(2, 0, { id: 'b', s: 'p' })];
    const rows = new EngineHarness(rules)
      .send('d', ...records)
      .finish()
      .rows();
    expect(rows.map((row) => row.x ?? row.context)).toEqual([1, '{"copied":true}', 2]);
    const replayed = new EngineHarness(rules).push(JSON.stringify(records[0]), {
      dataset: 'd',
      framedAs: { copied: true },
    });
    expect(shown(replayed.finish())).toEqual([1]);
  });
});

test.for([
  ['filter(d, _, _) -> {set, x, 1}.', 'unknown_context: d has no state x'],
  ['correlation(d) -> #{x => {state, fun(A) -> A end}}. filter(d, _, _) -> keep.', 'bad_option: x cannot be this'],
  ['filter(d, _, _) -> {timeout, t, 5}.', 'missing_form: no clause of timeout takes the timer t'],
  [
    'filter(d, _, _) -> {timeout, t, 5}. timeout(d, u, _, _) -> keep.',
    'missing_form: no clause of timeout takes the timer t',
  ],
  ['filter(d, _, _) -> {timeout, t, 0}. timeout(d, t, _, _) -> keep.', 'bad_action: the delay of a timer cannot be 0'],
  ['filter(d, _, _) -> [keep, {timeout, t, cancel}].', 'unused: nothing starts the timer t'],
  ['filter(d, #{v := V}, _) -> {compress, o, V, #{}}.', 'missing_option: compress needs tolerance'],
  [
    'filter(d, #{v := V}, _) -> [{compress, o, X, #{tolerance => 1}} || X <- [V, -V]].',
    'bad_action: the record is compressed into o twice',
  ],
  ['filter(d, #{s := S}, _) -> {compress, o, S, #{tolerance => 1}}.', 'bad_action: the value to compress is a string'],
  ['filter(d, _, _) -> {aggregate, o, {calendar, day, "Mars"}, #{}}.', 'bad_window: a window cannot be'],
  ['filter(d, _, _) -> {aggregate, o, {session, 5, #{fill => true}}, #{}}.', 'bad_window: fill cannot be true'],
  [
    'filter(d, #{v := V}, _) -> {aggregate, o, {tumbling, 5}, #{p => {percentile, V, 101}}}.',
    'bad_aggregate: a percentile cannot be 101',
  ],
  ['filter(d, #{at := At}, _) -> {keep, #{h => calendar:hour(At, "Mars")}}.', 'bad_option: a time zone cannot be'],
  [
    'filter(d, _, _) -> keep. data(c) -> #{copy => e}. filter(c, _, _) -> keep.',
    'unknown_dataset: there is no dataset e',
  ],
  [
    'correlation(d) -> #{c => {latest, c, 5}}. filter(d, _, _) -> keep. data(c) -> #{copy => d}. filter(c, _, _) -> keep.',
    'join_key: d and c get the same records',
  ],
  ['correlation(d) -> #{x => {lookup, t}}. filter(d, _, _) -> keep.', 'bad_table: there is no table t'],
])('%s is reported', ([text, problem]) => {
  expect(problemsIn(`${DATA} ${text}`).map((each) => each.slice(0, problem.length))).toEqual([problem]);
});

test('helpers may still be named timeout/4 and table/1', () => {
  const helpers = 'table(X) -> {timeout, X, 1}. timeout(A, _, _, _) -> element(2, A).';
  const rules = `${DATA} ${helpers} filter(d, #{v := V}, _) -> {keep, #{x => timeout(table(V), 0, 0, 0)}}.`;
  expect(shown(new EngineHarness(rules).send('d', reading(0, 3)))).toEqual([3]);
  expect(problemsIn(`${DATA} table(X) -> X. timeout(_, _, _, _) -> 1. filter(d, _, _) -> keep.`)).toEqual([
    'unused: table/1 is never called',
    'unused: timeout/4 is never called',
  ]);
});

test('the statistics of a long history are those of a plain list', () => {
  const statistics = (of) =>
    `[stats:median(${of}), stats:mad(${of}), stats:percentile(${of}, 90), stats:hampel(V, ${of}, 1)]`;
  const rules = `${DATA} correlation(d) -> #{h => {history, v, 50}}.
    filter(d, #{v := V}, #{h := H}) when length(H) > 0 -> {keep, #{x => ${statistics('H')}, y => ${statistics('lists:reverse(H)')}}};
    filter(d, _, _) -> drop.`;
  const median = (list) => {
    const sorted = list.toSorted((a, b) => a - b);
    return (sorted[(list.length - 1) >> 1] + sorted[list.length >> 1]) / 2;
  };
  forSeeds(4, (rng) => {
    const values = Array.from({ length: 200 }, () => rng.between(-9, 9) ** 3);
    const rows = throughHandovers(
      rules,
      values.map((v, i) => reading(i, v)),
      rng,
    );
    expect(rows.map(({ x }) => x)).toEqual(rows.map(({ y }) => y));
    const histories = rows.map(({ at }) => values.slice(Math.max(0, at - 50), at));
    expect(rows.map(({ x }) => x[1])).toEqual(
      histories.map((list) => median(list.map((v) => Math.abs(v - median(list))))),
    );
  });
});

test('a test with a clock can have a reading that is ahead of it', () => {
  const text = (clock) => `${DATA} filter(d, _, _) -> {aggregate, o, {tumbling, 1000}, #{count => count}}.
    test(t) -> #{${clock} input => [#{id => "a", at => At} || At <- [5000, 90000, 5001]], output => [#{count => 2}, #{count => 1}]}.`;
  const passes = (rules) => runRuleTest(rules, rules.tests[0]).faults.length === 0;
  expect(['clock => 5000,', ''].map((clock) => passes(rulesOf(text(clock))))).toEqual([true, false]);
});
