import { FieldReader } from '../../lib/formats/decode/field-reader.ts';
import { TEXT } from '../../lib/formats/decode/tokens.ts';
import { ABSENT, Row } from '../../lib/formats/row.ts';
import { patternsFor } from '../../lib/formats/time/spellings.ts';
import { MAX_NAME_BYTES } from '../../lib/limits.ts';
import type { Field, TimeUnit } from '../../lib/rules/model.ts';
import { type Sample, STAMP } from './sample.ts';

const MAX_FIELDS = 60;
const VALUES_TRIED = 5000;
/** A type is taken if this share of the values have it, so that a few bad records do not make everything text. */
const AGREEMENT = 0.9;
const TIME_NAME = /time|date|stamp|epoch|^(ts|t|at)$|_(at|ts)$/i;
const KEY_NAME = /sensor|device|station|host|machine|node|mote|meter|probe|asset|site|serial|eui|(^|_)id$/i;
const UNITS: readonly TimeUnit[] = ['second', 'millisecond', 'microsecond', 'nanosecond'];
const [PLAUSIBLE_FROM_MS, PLAUSIBLE_TO_MS] = [Date.UTC(1990, 0), Date.UTC(2100, 0)];

export interface GuessedField extends Field {
  readonly from: { readonly kind: 'record'; readonly names: readonly string[] };
  readonly values: readonly string[];
  /** What the user must look at. */
  readonly doubt?: string;
}

export interface Guess {
  readonly fields: readonly GuessedField[];
  readonly key?: GuessedField;
  readonly time?: GuessedField;
  /** The reading that the first filter watches. */
  readonly value?: GuessedField;
}

export function atomFor(text: string, fallback: string): string {
  const words =
    text
      .normalize('NFKD')
      .replace(/\p{M}/gu, '')
      .replace(/([a-z])([A-Z])/g, '$1_$2')
      .toLowerCase()
      .match(/[a-z\d]+/g) ?? [];
  const name = words.join('_').slice(0, MAX_NAME_BYTES - 12);
  return /^[a-z]/.test(name) ? name : [fallback, ...(name ? [name] : [])].join('_');
}

/** The values as the field reads them, with NaN for each that it refuses. */
function readings(field: Field, values: readonly string[]): number[] {
  const row = new Row(1);
  const reader = new FieldReader(field, 0, row, { unit: field.unit, comma: 'decimal', format: '' });
  return values.flatMap((value) => {
    const bytes = Buffer.from(value);
    if (reader.read(TEXT, bytes, 0, bytes.length) !== undefined) return [Number.NaN];
    return row.cells[0] === ABSENT ? [] : [row.numbers[0]];
  });
}

function guessField(name: string, names: readonly string[], sample: Sample): GuessedField {
  const texts = sample.records.map((record) =>
    names
      .map((each) => record.get(each) ?? '')
      .join(' ')
      .trim(),
  );
  const values = texts.filter((text) => text !== '');
  const tried = values.filter((_, i) => i % Math.ceil(values.length / VALUES_TRIED) === 0);
  const as = (more: Partial<GuessedField>): GuessedField => ({
    name,
    type: 'string',
    from: { kind: 'record', names },
    missing: [],
    values,
    ...more,
  });
  const share = (field: GuessedField, isRight = (value: number) => !Number.isNaN(value)): number => {
    const read = readings(field, tried);
    return read.length === 0 ? 0 : read.filter(isRight).length / read.length;
  };
  if (sample.tags?.has(names[0])) return as({});
  const isPlausible = (ms: number): boolean => ms >= PLAUSIBLE_FROM_MS && ms < PLAUSIBLE_TO_MS;
  const epochs = TIME_NAME.test(name) ? UNITS.map((unit) => as({ type: 'time', unit })) : [];
  const time = [as({ type: 'time' }), ...epochs].find(
    (field) => share(field, field.unit ? isPlausible : undefined) >= AGREEMENT,
  );
  if (time || (sample.format === 'influx' && names[0] === STAMP)) return time ?? as({ type: 'time' });

  const dates = (patternsFor(tried[0] ?? '') ?? []).map((pattern) => as({ type: 'time', pattern }));
  const fitting = dates.filter((field) => share(field) >= Math.max(AGREEMENT, ...dates.map((each) => share(each))));
  if (fitting.length > 0)
    return { ...fitting[0], doubt: fitting[1] && `CHECK: day first? If the month is, write "${fitting[1].pattern}"` };

  if (tried.some((text) => /^0\d+$/.test(text))) return as({});
  const isWhole = !sample.floats?.has(names[0]) && tried.every((text) => !/\d[.,]\d/.test(text));
  const number = as({ type: isWhole ? 'integer' : 'float' });
  return [number, as({ type: 'boolean' })].find((field) => share(field) >= AGREEMENT) ?? as({});
}

export function guess(sample: Sample): Guess {
  const columns = [...new Set(sample.records.flatMap((record) => [...record.keys()]))].slice(0, MAX_FIELDS);
  const taken = new Set<string>();
  let fields = columns.map((column) => {
    const base = atomFor(column, 'field');
    const name = taken.has(base) ? `${base}_${taken.size}` : base;
    taken.add(name);
    return guessField(name, [column], sample);
  });
  const date = fields.find(
    ({ type, values }) => type === 'time' && !/:/.test(values[0]) && /[-./]/.test(values[0].replace(/^\d+\.\d+$/, '')),
  );
  const clock = fields.find(({ type, values }) => type === 'string' && /^\d\d?:\d\d/.test(values[0] ?? ''));
  if (date && clock) {
    fields = fields.flatMap((field) =>
      field === clock
        ? []
        : field === date
          ? guessField(clock.name, [...date.from.names, ...clock.from.names], sample)
          : field,
    );
  }
  const isAlways = ({ values }: GuessedField): boolean => values.length >= AGREEMENT * sample.records.length;
  const time = fields.filter(isAlways).find(({ type }) => type === 'time');
  // Without an event time, the arrival takes this name.
  if (!time) fields = fields.map((field) => (field.name === 'time' ? { ...field, name: 'time_given' } : field));

  const repeats = ({ values }: GuessedField): boolean => new Set(values).size <= Math.max(1, values.length / 2);
  const keys = fields.filter((field) => isAlways(field) && (field.type === 'string' || field.type === 'integer'));
  const isNamedSo = ({ name }: GuessedField): boolean => KEY_NAME.test(name);
  const key =
    keys.filter(isNamedSo).find((field) => repeats(field) || (field.type === 'string' && sample.records.length < 10)) ??
    keys.find((field) => field.type === 'string' && repeats(field) && new Set(field.values).size > 1);
  const varying = fields.filter((field) => field !== key && isAlways(field) && new Set(field.values).size > 1);
  const value = [varying, fields.filter((field) => field !== key)].flatMap((all) =>
    ['float', 'integer'].flatMap((type) => all.filter((field) => field.type === type)),
  )[0];
  return { fields, key, time, value };
}
