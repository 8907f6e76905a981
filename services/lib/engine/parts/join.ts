import { js } from '../../code.ts';
import type { Correlation } from '../../rules/model.ts';
import { NULL } from '../state/heap.ts';
import { prefixLength } from '../state/key.ts';
import type { Store } from '../state/store.ts';
import type { Table } from '../table.ts';
import type { Archive } from './archive.ts';
import { type Frame, type Recall, readRecord, timeOf } from './part.ts';

export type JoinCorrelation = Extract<Correlation, { kind: 'latest' | 'nearest' }>;

export function isJoin(correlation: Correlation): correlation is JoinCorrelation {
  return correlation.kind === 'latest' || correlation.kind === 'nearest';
}

/** Leads from a key of one dataset to the archive of another. It has no state of its own. */
export class Join {
  readonly correlation: JoinCorrelation;
  readonly other: Table;
  readonly archive: Archive;
  readonly #own: Table;

  constructor(correlation: JoinCorrelation, own: Table, other: Table) {
    this.correlation = correlation;
    this.other = other;
    this.archive = other.archiveFor(correlation);
    this.#own = own;
  }

  /** The other dataset's slot for this one's key, or `NULL`. */
  find(store: Store, slot: number): number {
    const { other } = this;
    const { ints } = store.heap;
    const at = this.#own.keyOf(slot);
    return store.find(other.id, other.template.length, ints, at, prefixLength(other.keyTypes, ints, at));
  }

  create(store: Store, slot: number): number {
    const { ints } = store.heap;
    const at = this.#own.keyOf(slot);
    return store.create(this.other, ints, at, prefixLength(this.other.keyTypes, ints, at));
  }

  recall(frame: Frame): Recall {
    const { scope } = frame;
    const { first, second } = timeOf(frame);
    const [other, item] = [scope.name('other'), scope.name('joined')];
    const search = this.correlation.kind === 'latest' ? js`latest` : js`nearest`;
    const prepare = js`
      const ${other} = ${scope.value('join', this)}.find(store, slot);
      const ${item} = ${other} === ${NULL}
        ? ${NULL}
        : ${scope.value('archive', this.archive)}.${search}(heap, ${other}, ${first}, ${second}, ${this.correlation.withinMs});`;
    const present = js`(${item} !== ${NULL})`;
    return { prepare, context: readRecord(frame, this.other.dataset, this.archive.layout, item, present) };
  }
}
