import { MAX_ATOM_LENGTH } from '../../limits.ts';
import { integer, toInteger } from '../terms/arithmetic.ts';
import { toList } from '../terms/collections.ts';
import { checkUtf8 } from '../terms/json.ts';
import { checkDepth, LimitError, spendBytes, spendSteps, spendWords } from '../terms/rule-error.ts';
import { showFloat } from '../terms/show.ts';
import { atom, Float, type Integer, isAtom, isBinary, isList, type List, type Term, Tuple } from '../terms/term.ts';
import { ATOM, BINARY, FLOAT, INTEGER, listOf } from '../type.ts';
import { badarg, gives, type Module, toBinary, toIndex, toItems } from './define.ts';

export function iolistToBinary(term: Term, depth = 0): Buffer {
  if (isBinary(term)) return toBinary(term);
  checkDepth(depth);
  const items = toList(term);
  spendSteps(items.length);
  const pieces = items.map((item) =>
    isBinary(item) || isList(item) ? iolistToBinary(item, depth + 1) : Buffer.of(toIndex(item, 0, 255)),
  );
  spendBytes(pieces.reduce((total, piece) => total + piece.length, 0));
  return Buffer.concat(pieces);
}

export function bytesToList(bytes: Buffer): List {
  spendWords(bytes.length);
  return [...bytes];
}

export function parseInteger(bytes: Buffer, base: number): Integer {
  const [, sign, digits] = /^([+-]?)([0-9a-z]+)$/i.exec(bytes.toString('latin1')) ?? badarg('an integer', bytes);
  spendSteps(digits.length);
  const values = [...digits].map((digit) => Number.parseInt(digit, base));
  if (values.some(Number.isNaN)) return badarg(`an integer in base ${base}`, bytes);
  const [radix, step] = [BigInt(base), sign === '-' ? -1n : 1n];
  return values.reduce<Integer>((total, digit) => integer(BigInt(total) * radix + step * BigInt(digit)), 0);
}

export function parseFloatText(bytes: Buffer): Float {
  const text = bytes.toString('latin1');
  const value = /^[+-]?\d+([.,]\d+(e[+-]?\d+)?)?$/i.test(text) ? Number(text.replace(',', '.')) : Number.NaN;
  return Number.isFinite(value) ? new Float(value) : badarg('a number', bytes);
}

function formatInteger(value: Term, base: Term = 10): Buffer {
  const digits = toInteger(value, 'badarg').toString(toIndex(base, 2, 36));
  return Buffer.from(digits.toUpperCase());
}

const MAX_DIGITS = 100;

/** Beyond 2^53, plain digits would claim a precision that a float does not have. */
function shortest(size: number): string {
  const scientific = size
    .toExponential()
    .replace(/^\d(?=e)/, '$&.0')
    .replace('+', '');
  const plain = showFloat(size);
  return size < 2 ** 53 && plain.length <= scientific.length ? plain : scientific;
}

function formatFloat(term: Term, options: Term = []): Buffer {
  if (!(term instanceof Float)) return badarg('a float', term);
  const sign = term.value < 0 || Object.is(term.value, -0) ? '-' : '';
  const size = Math.abs(term.value);
  const scientific = (digits: number): string => size.toExponential(digits).replace(/(?<=e.)\d$/, '0$&');
  let text = scientific(20);
  for (const option of toList(options)) {
    if (option === 'short') text = shortest(size);
    else if (option !== 'compact') {
      const [name, digits = -1] = option instanceof Tuple ? toItems(option) : [];
      if (name === 'scientific') text = scientific(toIndex(digits, 0, MAX_DIGITS));
      else if (name === 'decimals') text = size.toFixed(toIndex(digits, 0, MAX_DIGITS));
      else badarg('short, compact, {decimals, N} or {scientific, N}', option);
    }
  }
  return Buffer.from(sign + (toList(options).includes('compact') ? text.replace(/(\.\d+?)0+$/, '$1') : text));
}

function atomToBinary(term: Term): Buffer {
  return isAtom(term) ? Buffer.from(String(term)) : badarg('an atom', term);
}

function binaryToAtom(term: Term): Term {
  const name = checkUtf8(toBinary(term)).toString();
  if (name.length > MAX_ATOM_LENGTH) throw new LimitError(`an atom is longer than ${MAX_ATOM_LENGTH} characters`);
  return atom(name);
}

const BYTES = listOf(INTEGER);

export const CONVERSIONS: Module = {
  'atom_to_binary/1': gives(BINARY, atomToBinary),
  'atom_to_binary/2': gives(BINARY, atomToBinary),
  'atom_to_list/1': gives(BYTES, (x) => [...atomToBinary(x).toString()].map((char) => char.codePointAt(0) as number)),
  'binary_to_atom/1': gives(ATOM, binaryToAtom),
  'binary_to_atom/2': gives(ATOM, binaryToAtom),
  'binary_to_float/1': gives(FLOAT, (x) => parseFloatText(toBinary(x))),
  'binary_to_integer/1': gives(INTEGER, (x) => parseInteger(toBinary(x), 10)),
  'binary_to_integer/2': gives(INTEGER, (x, base) => parseInteger(toBinary(x), toIndex(base, 2, 36))),
  'binary_to_list/1': gives(BYTES, (x) => bytesToList(toBinary(x))),
  'float_to_binary/1': gives(BINARY, formatFloat),
  'float_to_binary/2': gives(BINARY, formatFloat),
  'float_to_list/1': gives(BYTES, (x) => bytesToList(formatFloat(x))),
  'float_to_list/2': gives(BYTES, (x, options) => bytesToList(formatFloat(x, options))),
  'integer_to_binary/1': gives(BINARY, formatInteger),
  'integer_to_binary/2': gives(BINARY, formatInteger),
  'integer_to_list/1': gives(BYTES, (x) => bytesToList(formatInteger(x))),
  'integer_to_list/2': gives(BYTES, (x, base) => bytesToList(formatInteger(x, base))),
  'iolist_size/1': gives(INTEGER, (x) => iolistToBinary(x).length),
  'iolist_to_binary/1': gives(BINARY, (x) => iolistToBinary(x)),
  'list_to_atom/1': gives(ATOM, (x) => binaryToAtom(iolistToBinary(x))),
  'list_to_binary/1': gives(BINARY, (x) => iolistToBinary(x)),
  'list_to_float/1': gives(FLOAT, (x) => parseFloatText(iolistToBinary(x))),
  'list_to_integer/1': gives(INTEGER, (x) => parseInteger(iolistToBinary(x), 10)),
  'list_to_integer/2': gives(INTEGER, (x, base) => parseInteger(iolistToBinary(x), toIndex(base, 2, 36))),
};
