import type { Counts, DatasetCounts, Tally } from '../engine/contract.ts';
import type { Metric, Sample } from '../runtime/metrics.ts';

export interface RuleSetCounts {
  readonly name: string;
  readonly counts: Counts;
}

/** What became of records, under the same names but for the prefix on a node and for the whole cluster. */
export function countMetrics<Figures>(
  prefix: string,
  ruleSetsOf: (figures: Figures) => readonly RuleSetCounts[],
): Metric<Figures>[] {
  const samples = (figures: Figures, read: (dataset: DatasetCounts) => readonly Sample[]): Sample[] =>
    ruleSetsOf(figures).flatMap(({ name, counts }) =>
      counts.datasets.flatMap((dataset) =>
        read(dataset).map(([labels, value]): Sample => [{ rule_set: name, dataset: dataset.name, ...labels }, value]),
      ),
    );
  const plain = (what: 'received' | 'passed' | 'kept', help: string): Metric<Figures> => ({
    name: `${prefix}_records_${what}_total`,
    help,
    labels: ['rule_set', 'dataset'],
    read: (figures) => samples(figures, (dataset) => [[{}, dataset[what]]]),
  });
  const byReason = (what: 'dropped' | 'dead', help: string): Metric<Figures> => ({
    name: `${prefix}_records_${what}_total`,
    help,
    labels: ['rule_set', 'dataset', 'reason'],
    read: (figures) => samples(figures, (dataset) => dataset[what].map(reasonSample)),
  });
  return [
    plain('received', 'Records that reached the rules: passed + dropped + dead + waiting.'),
    plain('passed', 'Records that were kept, emitted or aggregated.'),
    plain('kept', 'Of the records passed, those that were kept.'),
    byReason('dropped', 'Records that a rule dropped.'),
    byReason('dead', 'Records that became dead letters.'),
    {
      name: `${prefix}_stream_rows_total`,
      help: 'Rows output to a stream.',
      labels: ['rule_set', 'stream'],
      read: (figures) =>
        ruleSetsOf(figures).flatMap(({ name, counts }) =>
          counts.streams.map((stream): Sample => [{ rule_set: name, stream: stream.name }, stream.count]),
        ),
    },
  ];
}

function reasonSample({ name, count }: Tally): Sample {
  return [{ reason: name }, count];
}
