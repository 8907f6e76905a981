/** What an intake needs to know of the rules for one source. It is remembered, as each message gets an intake of its own. */
import type { Dataset, Rules } from '../rules/model.ts';
import { layoutText, type RunLayout } from './context.ts';
import { type Candidate, candidates, likenessOf, type RecordTest, recordTest } from './recognition.ts';
import type { Source } from './run.ts';

const REMEMBERED_SOURCES = 256;

/** How records get to one dataset. */
export interface Way {
  readonly dataset: Dataset;
  /** A record must pass one of these. Absent when every record will do. */
  readonly tests: readonly RecordTest[] | undefined;
  readonly layout: RunLayout;
  readonly layoutText: string;
  /** The fields whose values come from the source. */
  readonly sourceFields: Dataset['fields'];
}

export interface Ways {
  /** In the order in which they are tried. */
  readonly ways: readonly Way[];
  /** The context of records that take none of them. Absent if there can be no such record. */
  readonly strayContext: string | undefined;
}

const remembered = new WeakMap<Rules['datasets'], Map<string, Ways>>();

export function waysFor(rules: Pick<Rules, 'datasets'>, source: Source): Ways {
  let known = remembered.get(rules.datasets);
  if (known === undefined) {
    known = new Map();
    remembered.set(rules.datasets, known);
  }
  const likeness = likenessOf(rules, source);
  let ways = known.get(likeness);
  if (ways === undefined) {
    ways = waysTo(candidates(rules, source), source.precision);
    if (known.size === REMEMBERED_SOURCES) known.clear();
    known.set(likeness, ways);
  }
  return ways;
}

function waysTo(found: readonly Candidate[], precision: Source['precision']): Ways {
  const ways = found.map((candidate) => wayTo(candidate, found.length === 1, precision));
  if (ways.some(({ tests }) => tests === undefined)) return { ways, strayContext: undefined };
  const names = found.map(({ dataset }) => dataset.name).join(' or ');
  const message =
    found.length > 0
      ? `the record has neither the header nor the measurement of ${names}`
      : 'no dataset takes this source';
  return { ways, strayContext: layoutText({ dead: { reason: 'unrecognised', message }, framed: true }) };
}

function wayTo({ dataset, conditions }: Candidate, isAlone: boolean, precision: Source['precision']): Way {
  // The decoder reads the measurement anyway, so with one dataset no line need be looked at here.
  const isDeferred = isAlone && conditions?.every(({ header }) => header === undefined);
  const measurements = isDeferred ? conditions?.map(({ measurement }) => measurement as string) : undefined;
  const layout = (precision ?? measurements) ? { precision, measurements } : {};
  return {
    dataset,
    tests: isDeferred ? undefined : conditions?.map(recordTest),
    layout,
    layoutText: layoutText(layout),
    sourceFields: dataset.fields.filter(({ from }) => from.kind !== 'record' && from.kind !== 'arrival'),
  };
}
