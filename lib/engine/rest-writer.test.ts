import { expect, test } from 'vitest';
import { EngineHarness, forSeeds, keepAll, rowsOf, rulesOf } from '../../test/support/engine.ts';
import { randomObject, spaced } from '../../test/support/json.ts';

const textOf = (rules, input, encoding = 'json', source = {}) =>
  new EngineHarness(rules, { encoding }).push(input, source).text();
const AT = 'time => {time, #{unit => second}}';
const START = '{"_stream":"d","time":"1970-01-01T00:00:01Z"';

test('JSON output has every member that JSON.parse finds, once', () => {
  const rules = keepAll(
    `format => json, rest => keep, fields => #{${AT}, a => json, inner => {json, #{from => "b.a"}}}`,
  );
  forSeeds(300, (rng) => {
    const message = randomObject(rng);
    const expected = structuredClone(message);
    if (expected.a === null) delete expected.a;
    if (expected.b?.constructor === Object) {
      const { a, ...others } = expected.b;
      expected.inner = a ?? undefined;
      expected.b = Object.keys(others).length > 0 ? others : undefined;
    }
    const text = textOf(rules, spaced(rng, { ...message, time: 1 }));
    const { _stream, time: _, ...row } = JSON.parse(text);
    expect(row).toEqual(expected);
    expect(text).toBe(`${JSON.stringify(JSON.parse(text))}\n`);
  });
});

test('names that would be doubled are renamed or replaced, and loose numbers are repaired', () => {
  const rules = rulesOf(`data(d) -> #{format => json, rest => keep, fields => #{${AT}, v => {float, #{from => "x"}}}}.
    filter(d, #{v := 1} = R, _) -> {keep, R#{mark => true}}; filter(d, _, _) -> keep.`);
  expect(
    textOf(
      rules,
      '{"time":1,"x":1,"v":2,"_v":3,"_stream":"s","mark":0,"n":1,"\\u006e":[NaN, 007,18446744073709551615]}',
    ),
  ).toBe(`${START},"v":1,"mark":true,"__v":2,"_v":3,"__stream":"s","n":[null,7,18446744073709551615]}\n`);
  expect(textOf(rules, '{"time":1,"mark":0}')).toBe(`${START},"mark":0}\n`);
  expect(rowsOf(rules, Buffer.from('{"time":1,"a":"\xff"}\n{"time":1}', 'latin1')).map((row) => row.reason)).toEqual([
    'bad_record',
    undefined,
  ]);
});

test.for([
  ['{keep, R#{v => 2.0}}', true],
  ['{keep, maps:remove(v, R)}', true],
  ['{keep, maps:merge(R, #{w => 1})}', true],
  ['{emit, other, if V > 0 -> R#{w => 1}; true -> R end}', true],
  ['{keep, #{v => V}}', false],
  ['{keep, maps:with([v], R)}', false],
])('%s has the rest: %s', ([action, hasRest]) => {
  const rules = `data(d) -> #{format => json, rest => keep, fields => #{v => float}}. filter(d, #{v := V} = R, _) -> ${action}.`;
  expect(rowsOf(rules, '{"v":1,"more":5}').map((row) => 'more' in row)).toEqual([hasRest]);
});

test('the rest of each format reaches each encoding', () => {
  const rulesFor = (options) => keepAll(`${options}, rest => keep, fields => #{${AT}}`);
  const json = rulesFor('format => json');
  const message = '{"time":1,"a b":2,"s":"x\\"y","o":{"k":[1]},"none":null,"ok":true}';
  expect(textOf(json, message, 'influx')).toBe('d a\\ b=2,s="x\\"y",o="{\\"k\\":[1]}",ok=true 1000000000\n');
  expect(textOf(json, '{"time":1,"s":"x\\ty"}\n{"time":1}', 'copy')).toBe(
    '1970-01-01T00:00:01Z\t{"s":"x\\\\ty"}\n1970-01-01T00:00:01Z\t\\N\n',
  );
  expect(textOf(json, '{"time":1,"n":2}', 'csv')).toBe('d,1970-01-01T00:00:01Z,"{""n"":2}"\n');
  expect(textOf(rulesFor('format => csv'), 'time,n,id,n,,empty\n1,2.5,007,3,x,\n')).toBe(
    `${START},"n":2.5,"id":"007","n_4":3,"column_5":"x"}\n`,
  );
  expect(textOf(rulesFor('format => influx, match => #{measurement => any}'), 'a\\ m,t=1 n=2i,s="x",b=T 1')).toBe(
    `${START},"_measurement":"a m","t":"1","n":2,"s":"x","b":true}\n`,
  );
  const each = keepAll(
    `format => json, each => "v", rest => keep, fields => #{time => {time, #{unit => second, from => {message, "t"}}}}`,
  );
  expect(textOf(each, '{"t":1,"other":0,"v":[{"t":5},7]}')).toBe(`${START},"t":5}\n${START}}\n`);
});

test('a record keeps its rest while it waits for a join, and through a snapshot', () => {
  const harness = new EngineHarness(`data(d) -> #{format => csv, rest => keep, fields => #{${AT}}}.
    data(e) -> #{format => json, fields => #{${AT}, v => json}}.
    correlation(d) -> #{near => {nearest, e, 5000}}.
    filter(d, R, #{near := #{v := #{"k" := [_, K]}}}) -> {keep, R#{k => K}}.
    filter(e, _, _) -> drop.`);
  expect(harness.push('time,note\n1,hello\n', { dataset: 'd' }).text()).toBe('');
  harness.reload();
  expect(harness.send('e', { time: 2, v: { k: [1, 'two'] } }).text()).toBe(`${START},"k":"two","note":"hello"}\n`);
});

const SERIES = 'series => {string, #{from => {influx, series}}}';
const lineRules = (filter, fields = 'time => time') =>
  rulesOf(`data(d) -> #{format => influx, match => #{measurement => any}, rest => keep, key => series,
    fields => #{${SERIES}, m => {string, #{from => {influx, measurement}}}, host => string, n => integer, load => {float, #{from => "f"}}${fields && ', '}${fields}}}.
    filter(d, R, _) -> ${filter}.`);

function randomLine(rng) {
  const some = (names, make) => names.filter(() => rng.chance(0.6)).map((name) => `${name}=${make(name)}`);
  const tags = some(['zone', 'host', 'a\\ b', 'k\\=', 'é'], () =>
    rng.pick(['1', 'x\\,y', 'p\\ q', 'c:\\dir', 'a=b', '"']),
  );
  const numbers = ['-5i', '18446744073709551615u', '9007199254740993i', '7u', '1.0', '1e3'];
  const others = [...numbers, '0.10', 't', 'FALSE', '""', '"a, b=\\"c\\" 12"', '"\\\\"'];
  const fields = some(['n', 'f', 'x\\,', 'y'], (name) =>
    rng.pick(name.length === 1 && name !== 'y' ? numbers : others),
  );
  const stamp = rng.pick(['0', '-1', '1790000000123456789']);
  return [[rng.pick(['cpu', 'net\\ io', 'a\\,b']), ...tags].join(), ['v=1', ...fields].join(), stamp];
}

test('line protocol that is kept comes out as it went in, and a change touches nothing else', () => {
  const [same, rebuilt, marked] = [
    'keep',
    '{keep, maps:filter(fun(_, _) -> true end, R)}',
    '{keep, R#{mark => 1}}',
  ].map((filter) => lineRules(filter));
  const untimed = lineRules('keep', '');
  forSeeds(40, (rng) => {
    const lines = Array.from({ length: 20 }, () => randomLine(rng));
    const text = lines.map((parts) => `${parts.join(' ')}\n`).join('');
    for (const rules of [same, rebuilt, untimed]) expect(textOf(rules, text, 'influx')).toBe(text);
    expect(textOf(marked, text, 'influx')).toBe(
      lines.map(([series, fields, at]) => `${series} ${fields},mark=1i ${at}\n`).join(''),
    );
  });
});

test.for([
  ['{keep, R#{host => "b c", n => 8, load => 2.0}}', 'cpu,host=b\\ c,z=1 n=8u,f=2i,s="x" 5000000000'],
  ['{keep, maps:without([host, load], R)}', 'cpu,z=1 n=7u,s="x" 5000000000'],
  ['{keep, R#{m => "new", z => "2", time => 1}}', 'new,host=a,z=2 n=7u,f=1i,s="x" 1000000'],
  ['{emit, alarms, R}', 'alarms,host=a,z=1 n=7u,f=1i,s="x" 5000000000'],
])('%s changes a line in place', ([filter, expected]) => {
  expect(textOf(lineRules(filter), 'cpu,host=a,z=1 n=7u,f=1i,s="x" 5', 'influx', { precision: 'second' })).toBe(
    `${expected}\n`,
  );
});

test('a series is the same however its tags are ordered and escaped', () => {
  const lines = ['m,a=1,a-b=x=y,b=p\\ q', 'm,b=p\\ q,a-b=x\\=y,a=1', 'm,a-b=2,a=1', 'm,a=1,a-b=2', 'm'];
  const rows = rowsOf(
    keepAll(`format => influx, fields => #{${SERIES}}`),
    lines.map((line) => `${line} v=1\n`).join(''),
  );
  expect(rows.map(({ series }) => series)).toEqual([lines[0], lines[0], lines[3], lines[3], 'm']);
});
