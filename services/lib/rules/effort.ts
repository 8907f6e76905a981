/** Bounds the work of one compilation, however it is spread over forms. A unit is about one value looked at. */
import { MAX_COMPILE_EFFORT } from '../limits.ts';

/** Compilations run one at a time. Between them nothing is bounded, since rules that compiled are known to be small. */
let left = Number.POSITIVE_INFINITY;
const EXHAUSTED = Symbol('exhausted');

export function spendEffort(units: number): void {
  left -= units;
  if (left < 0) throw EXHAUSTED;
}

/** Undefined if the work is too much. */
export function withBoundedEffort<Result>(work: () => Result): Result | undefined {
  left = MAX_COMPILE_EFFORT;
  try {
    return work();
  } catch (thrown) {
    if (thrown !== EXHAUSTED) throw thrown;
    return undefined;
  } finally {
    left = Number.POSITIVE_INFINITY;
  }
}
