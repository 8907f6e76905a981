import type { Correlation, Dataset, FieldType, Rules } from '../rules/model.ts';
import type { Outputs } from './outputs.ts';
import { Archive } from './parts/archive.ts';
import { Ewma } from './parts/ewma.ts';
import { History } from './parts/history.ts';
import { isJoin, Join, type JoinCorrelation } from './parts/join.ts';
import { byText, type SlotPart } from './parts/part.ts';
import { Previous } from './parts/previous.ts';
import { Waiters } from './parts/waiters.ts';
import { Waiting } from './parts/waiting.ts';
import { Windows } from './parts/windows.ts';
import type { Heap } from './state/heap.ts';
import { HEADER_WORDS } from './state/slot.ts';
import type { SlotKind } from './state/store.ts';

export type OwnMemory = Previous | History | Ewma;

/** What every key of one stateful dataset holds. Its layout does not depend on the order of anything in the rules. */
export class Table implements SlotKind {
  readonly id: number;
  readonly dataset: Dataset;
  /** Equal exactly when the keys of one table can serve the other. */
  readonly definition: string;
  readonly keyTypes: readonly FieldType[];
  readonly template: Float64Array;
  readonly parts: readonly SlotPart[];
  readonly memories: readonly OwnMemory[];
  readonly archives: readonly Archive[];
  readonly windows: readonly Windows[];
  readonly waiters: Waiters | undefined;
  readonly waiting: Waiting | undefined;
  /** What serves each of the dataset's correlations, once `connect` has run. */
  sources: readonly (OwnMemory | Join)[] = [];

  constructor(id: number, dataset: Dataset, rules: Rules, outputs: Outputs, woken: number[]) {
    this.id = id;
    this.dataset = dataset;
    this.definition = keyDefinition(dataset);
    this.keyTypes = dataset.key.map((index) => dataset.fields[index].type);

    const joinsHere = (joiner: Dataset): JoinCorrelation[] =>
      joiner.correlations.filter(isJoin).filter(({ other }) => other === dataset.name);
    const isAwaited = rules.datasets.some((joiner) => joinsHere(joiner).some((join) => canWait(joiner, join)));
    const awaited = dataset.correlations.filter(isJoin).filter((join) => canWait(dataset, join));
    this.memories = distinct(dataset.correlations.flatMap((each) => (isJoin(each) ? [] : memoryFor(dataset, each))));
    this.archives = distinct(rules.datasets.flatMap(joinsHere).map((join) => archiveFor(dataset, join)));
    this.windows = distinct(
      dataset.filter.aggregations.map((each) => new Windows(dataset, each, outputs.writerFor(each.stream))),
    );
    this.waiters = isAwaited ? new Waiters(woken) : undefined;
    const waits = awaited.map((join) => waitDefinition(rules, join)).sort(byText);
    this.waiting = waits.length > 0 ? new Waiting(this, dataset, waits) : undefined;

    const optional = [this.waiters, this.waiting].filter((part) => part !== undefined);
    this.parts = [...this.memories, ...this.windows, ...this.archives, ...optional];
    this.template = layOut(this.parts);
    for (const windows of this.windows) windows.keyAt = this.template.length;
  }

  connect(tableOf: (dataset: string) => Table): void {
    this.sources = this.dataset.correlations.map((each) =>
      isJoin(each) ? new Join(each, this, tableOf(each.other)) : sameAs(this.memories, memoryFor(this.dataset, each)),
    );
    if (this.waiting === undefined) return;
    const joins = this.sources.filter((source) => source instanceof Join);
    this.waiting.joins = joins.filter((join) => canWait(this.dataset, join.correlation));
  }

  archiveFor(join: JoinCorrelation): Archive {
    return sameAs(this.archives, archiveFor(this.dataset, join));
  }

  /** Where a slot's key starts in `ints`. */
  keyOf(slot: number): number {
    return 2 * (slot + this.template.length);
  }

  isWaiting(heap: Heap, slot: number): boolean {
    return this.waiting !== undefined && this.waiting.length(heap, slot) > 0;
  }

  /** When a silent key next has output. No window goes idle while records that may belong to it wait. */
  nextAlarmMs(heap: Heap, slot: number): number {
    if (this.waiting !== undefined && this.isWaiting(heap, slot)) return this.waiting.deadlineMs(heap, slot);
    let dueMs = Infinity;
    for (const windows of this.windows) dueMs = Math.min(dueMs, windows.idleAtMs(heap, slot));
    return dueMs;
  }
}

/** A dataset that waited for its own later records would wait for ever. */
function canWait(dataset: Dataset, join: JoinCorrelation): boolean {
  return join.kind === 'nearest' && join.other !== dataset.name;
}

function keyDefinition({ name, fields, key, routingKeyLength }: Dataset): string {
  return JSON.stringify([name, key.map((index) => [fields[index].name, fields[index].type]), routingKeyLength]);
}

function waitDefinition(rules: Rules, join: JoinCorrelation): string {
  const other = rules.datasets.find(({ name }) => name === join.other) as Dataset;
  return JSON.stringify([keyDefinition(other), archiveFor(other, join).definition, join.waitMs]);
}

function archiveFor(dataset: Dataset, { keptOnly, keep }: JoinCorrelation): Archive {
  return new Archive(dataset, keptOnly, keep);
}

function memoryFor(dataset: Dataset, correlation: Exclude<Correlation, JoinCorrelation>): OwnMemory {
  switch (correlation.kind) {
    case 'previous':
      return new Previous(dataset, correlation.keptOnly);
    case 'history':
      return new History(dataset, correlation.keptOnly, correlation.field, correlation.length);
    case 'ewma':
      return new Ewma(dataset, correlation.keptOnly, correlation.field, correlation.alpha);
  }
}

function sameAs<Part extends SlotPart>(parts: readonly Part[], { definition }: SlotPart): Part {
  return parts.find((part) => part.definition === definition) as Part;
}

function distinct<Part extends SlotPart>(parts: readonly Part[]): Part[] {
  const byDefinition = new Map(parts.map((part) => [part.definition, part]));
  return [...byDefinition.values()].sort((a, b) => byText(a.definition, b.definition));
}

/** Gives each part its place, and gives a new slot. */
function layOut(parts: readonly SlotPart[]): Float64Array {
  let words = HEADER_WORDS;
  for (const part of parts) {
    part.at = words;
    words += part.words;
  }
  const template = new Float64Array(words);
  for (const part of parts) part.initialise?.(template);
  return template;
}
