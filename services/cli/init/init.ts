import { basename } from 'node:path';
import { compileOrThrow } from '../../lib/rules/compile.ts';
import { showAtom } from '../../lib/rules/terms/show.ts';
import { printable } from '../../lib/runtime/printable.ts';
import { counted } from '../../lib/wording.ts';
import { atomFor, type Guess, type GuessedField, guess } from './guess.ts';
import { readSample, type Sample } from './sample.ts';

const text = (value: string): string => JSON.stringify(value).replace(/\\u(\w{4})/g, '\\x{$1}');
const mapOf = (entries: readonly (string | false | undefined)[]): string => `#{${entries.filter(Boolean).join(', ')}}`;
const tagged = (tag: string, entries: readonly (string | false | undefined)[]): string =>
  entries.some(Boolean) ? `{${tag}, ${mapOf(entries)}}` : tag;

function typeText({ name, type, from: { names }, unit, pattern }: GuessedField, { format }: Sample): string {
  const isOwnName = names.length === 1 && (format === 'csv' ? names[0].toLowerCase() : names[0]) === name;
  const from = names.length === 1 ? text(names[0]) : `[${names.map(text).join(', ')}]`;
  const isUsualUnit = format === 'influx' && unit === 'nanosecond';
  return tagged(type, [
    !isOwnName && `from => ${from}`,
    unit && !isUsualUnit && `unit => ${unit}`,
    pattern && `pattern => ${text(pattern)}`,
  ]);
}

function dataForm(name: string, sample: Sample, { fields, key, time }: Guess): string {
  const { format, encoding, columns, separator, measurement } = sample;
  const options = [
    encoding && `encoding => ${text(encoding)}`,
    columns && `columns => [${columns.map(text).join(', ')}], separator => ${text(separator ?? ',')}`,
  ];
  const width = Math.max(...fields.map((field) => showAtom(field.name).length));
  const declared = fields.map((field, i) => {
    const example = printable(
      field.doubt ?? (field.values.length > 0 ? `as in ${field.values[0].slice(0, 40)}` : 'always empty'),
    );
    return `          ${showAtom(field.name).padEnd(width)} => ${typeText(field, sample)}${i < fields.length - 1 ? ',' : ''} % ${example}`;
  });
  const entries = [
    measurement && `match  => #{measurement => ${text(measurement)}}`,
    `${encoding ? '%% Guess: the file is not UTF-8.\n      ' : ''}format => ${tagged(format, options)}`,
    key && `%% Guess: each value of this field has its own history.\n      key    => ${showAtom(key.name)}`,
    time && `%% Guess: the event time. Without an offset it is read as UTC.\n      time   => ${showAtom(time.name)}`,
    `%% Guess: the types. Remove the fields that you do not need.\n      fields => #{\n${declared.join('\n')}\n      }`,
  ];
  return `data(${name}) ->\n    #{${entries.filter(Boolean).join(',\n      ')}}.\n`;
}

function filterForms(name: string, { value }: Guess): string {
  const keep = `filter(${name}, _, _) ->\n    keep.\n`;
  if (value === undefined) return keep;
  const field = showAtom(value.name);
  return `correlation(${name}) ->
    #{recent => {history, ${field}, 15}}.

%% Guess: ${field} is the reading to watch. A value far from its last 15 is a spike; raise the 5 to drop fewer.
filter(${name}, #{${field} := Value}, #{recent := Recent})
  when length(Recent) >= 5, stats:mad(Recent) > 0, stats:hampel(Value, Recent, 5) ->
    {drop, spike};
${keep}`;
}

export async function init(path: string, settings: { name?: string }): Promise<void> {
  const sample = await readSample(path);
  const guessed = guess(sample);
  const name = showAtom(settings.name ?? atomFor(sample.measurement ?? basename(path).replace(/\..*/, ''), 'readings'));
  const heading = `%% Guessed by stdf init from ${counted(sample.records.length, 'record')}. Check each guess.\n`;
  const rules = [heading, dataForm(name, sample, guessed), filterForms(name, guessed)].join('\n');
  compileOrThrow([{ name: 'the guessed rules', text: rules }]);
  process.stdout.write(rules);
}
